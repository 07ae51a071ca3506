"""A session folder: its header, its journal, and copies of the files that it was run from."""

import json
import platform
import re
import shutil
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, suppress
from datetime import datetime
from importlib import metadata
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from rigapp import __version__
from rigapp.config.profile import Profile
from rigapp.errors import RigError
from rigapp.session.events import now
from rigapp.session.journal import Journal, JournalWriter

FORMAT_VERSION = 1
HEADER = "session.json"
JOURNAL = "journal.sqlite"
SPIKE_SETS = "spike_sets"
_LARGEST_COPY_BYTES = 16 * 2**20


def _versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in ("psychopy", "numpy", "numba", "pyzmq")}
    system = {"python": platform.python_version(), "system": platform.platform()}
    return {"rigapp": __version__, **libraries, **system}


class Header(BaseModel):
    """What was known when the run began."""

    model_config = ConfigDict(frozen=True)

    format_version: int = FORMAT_VERSION
    started: datetime = Field(default_factory=lambda: datetime.now().astimezone())
    #: The same moment on the clock of the journal's events.
    started_s: float = Field(default_factory=now)
    subject: str = ""
    versions: dict[str, str] = Field(default_factory=_versions)
    #: As run, with every default and seed. Plain data, so that it opens without a lab's plug-ins.
    protocol: dict[str, Any]
    profile: Profile
    #: What the display measured when its window opened.
    display: dict[str, Any] = Field(default_factory=dict)
    overrides: tuple[str, ...] = ()
    first_block: int = 0
    resumed_from: Path | None = None
    replayed_from: Path | None = None


def as_measured(profile: Profile, display: Mapping[str, Any]) -> Profile:
    """The profile with the timing that the monitor really had, where it was allowed to differ."""
    if not display:
        return profile
    timing = (
        {"pacing": "vsync", "refresh_hz": display["refresh_hz"]}
        if display["vsync"]
        else {"pacing": "software"}
    )
    return profile.model_copy(update={"display": profile.display.model_copy(update=timing)})


def default_folder(*words: str) -> Path:
    """An unused name under ./sessions, from the time and the words given."""
    parts = [
        f"{datetime.now():%Y-%m-%d_%H%M%S}",
        *(re.sub(r"\W+", "-", word).strip("-")[:40] for word in words),
    ]
    name = "_".join(part for part in parts if part)
    folder, attempt = Path("sessions", name), 1
    while folder.exists():
        attempt += 1
        folder = Path("sessions", f"{name}_{attempt}")
    return folder


def require_unused(folder: Path) -> None:
    if (folder / HEADER).exists() or (folder / JOURNAL).exists():
        raise RigError(f"{folder} already holds a session, which is never overwritten. Choose another --out.")
    if folder.exists() and not folder.is_dir():
        raise RigError(f"{folder} is a file, but --out names a folder. Choose another --out.")


def create(folder: Path, header: Header, sources: Mapping[str, Path]) -> None:
    """Make a session with an empty journal. `sources` are copied into it under the names given."""
    require_unused(folder)
    tables = {f"{key}{path.suffix}": path for key, path in _named_files(header.profile)}
    try:
        (folder / "inputs").mkdir(parents=True, exist_ok=True)
        # Exclusive, so that two runs started together cannot share a folder.
        (folder / JOURNAL).touch(exist_ok=False)
        JournalWriter(folder / JOURNAL).close()
        (folder / HEADER).write_text(header.model_dump_json(indent=2), encoding="utf-8")
        for name, path in {**tables, **sources}.items():
            if path.is_file() and path.stat().st_size <= _LARGEST_COPY_BYTES:
                shutil.copyfile(path, folder / "inputs" / name)
    except (OSError, sqlite3.Error) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        remedy = "Start rigapp in another folder, or give the command another --out."
        raise RigError(f"{folder} cannot be written ({cause}). {remedy}") from None


def discard_if_empty(folder: Path) -> None:
    """Undo `create` for a run that never recorded anything, so that the same --out can be used again."""
    if not (folder / JOURNAL).exists():  # the operator has moved the folder
        return
    with closing(Journal(folder / JOURNAL)) as journal:
        if journal.last():
            return
    # Windows deletes no file that another program has open. That must not hide why the run did not start.
    with suppress(OSError):
        for path in (*folder.glob(f"{JOURNAL}*"), folder / HEADER):
            path.unlink()


def read_header(folder: Path) -> Header:
    path = folder / HEADER
    if not path.is_file():
        problem = f"has no {HEADER}" if folder.exists() else "does not exist"
        raise RigError(f"{folder} {problem}. Choose the folder that a run left.")
    try:
        fields = json.loads(path.read_bytes())
        if fields["format_version"] > FORMAT_VERSION:
            raise RigError(
                f"{folder} has session format {fields['format_version']}, and rigapp {__version__} "
                f"reads up to format {FORMAT_VERSION}. Install a newer rigapp."
            )
        return Header.model_validate(fields)
    except (ValueError, KeyError, TypeError) as error:
        cause = error.errors()[0]["loc"] if isinstance(error, ValidationError) else error
        raise RigError(f"{path} is damaged ({cause}). Restore it from a copy of the session.") from None


def journal_path(folder: Path, spike_set: str | None = None) -> Path:
    """The journal as recorded, or the one that holds an imported set of spikes."""
    if spike_set is None:
        return folder / JOURNAL
    if spike_set not in spike_sets(folder):
        known = ", ".join(spike_sets(folder)) or "none; `rigapp import` adds one"
        raise RigError(f'{folder} has no spike set "{spike_set}". It has: {known}.')
    return folder / SPIKE_SETS / f"{spike_set}.sqlite"


def spike_sets(folder: Path) -> list[str]:
    return sorted(path.stem for path in (folder / SPIKE_SETS).glob("*.sqlite"))


def _named_files(settings: BaseModel, prefix: str = "") -> Iterator[tuple[str, Path]]:
    for key, value in settings:
        if isinstance(value, Path):
            yield prefix + key, value
        elif isinstance(value, BaseModel):
            yield from _named_files(value, f"{prefix}{key}.")
