"""The protocols and profiles that come with rigapp."""

import re
from pathlib import Path
from typing import Literal

from rigapp.config.messages import suggestion
from rigapp.errors import RigError

Kind = Literal["protocol", "profile"]

_FOLDERS = {"protocol": "protocols", "profile": "hardware_profiles"}


def folder(kind: Kind) -> Path:
    """Inside the package when installed from a wheel; beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    installed = package / "shipped" / _FOLDERS[kind]
    return installed if installed.is_dir() else package.parent / _FOLDERS[kind]


def shipped(kind: Kind) -> list[Path]:
    return sorted(folder(kind).glob("*.toml"), key=lambda path: path.stem)


def companions(file: Path) -> list[Path]:
    """The files beside a shipped one that it names, and that a copy of it needs too."""
    named = (file.parent / text for text in re.findall(r'= *"([\w./-]+)"', file.read_text(encoding="utf-8")))
    return [path for path in named if path.is_file()]


def find(kind: Kind, name_or_path: str | Path) -> Path:
    """A user's file if there is one at that path, or else the shipped file of that name."""
    path = Path(name_or_path)
    if path.is_file():
        return path
    by_name = {file.stem: file for file in shipped(kind)}
    # A path into some other folder is the user's own, and a shipped file must not stand in for it.
    if path.parent in (Path(), Path(_FOLDERS[kind])) and path.name.removesuffix(".toml") in by_name:
        return by_name[path.name.removesuffix(".toml")]
    if path.is_dir():
        raise RigError(f"{path} is a folder. Name a {kind} file.")
    raise RigError(
        f"{path} does not exist, and no shipped {kind} has that name. {suggestion(path.stem, by_name)}"
    )
