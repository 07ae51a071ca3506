"""rigapp new"""

from pathlib import Path
from typing import Annotated, Literal

import typer

from rigapp.errors import RigError

_STARTERS = {"protocol": "dense_noise", "profile": "crt-160hz"}


def command(
    kind: Annotated[Literal["protocol", "profile"] | None, typer.Argument(help="What to start.")] = None,
    file: Annotated[Path | None, typer.Argument(help="The TOML file to write.")] = None,
    source: Annotated[str | None, typer.Option("--from", help="The shipped one to start from.")] = None,
) -> None:
    """Start a protocol or a profile from a shipped one. With no file, list the shipped ones."""
    from rigapp.config.messages import suggestion
    from rigapp.config.shipped import companions, shipped
    from rigapp.config.text import read_toml

    if kind is None or (file is None and source is None):
        for listed in [kind] if kind else ("protocol", "profile"):
            print(f"Shipped {listed}s:")
            for path in shipped(listed):
                print(f"  {path.stem:<24}{read_toml(path).get('name', '')}")
        print(f"Start your own with: rigapp new {kind or 'protocol'} FILE.toml --from NAME")
        return
    by_name = {path.stem: path for path in shipped(kind)}
    name = (source or _STARTERS[kind]).removesuffix(".toml")
    if name not in by_name:
        raise RigError(f'no shipped {kind} is named "{name}". {suggestion(name, by_name)}')
    file = file or Path(name)
    if file.is_dir():
        file /= name
    file = file if file.suffix.lower() == ".toml" else file.with_name(f"{file.name}.toml")
    if file.exists():
        raise RigError(f"{file} exists. Choose another name.")
    beside = {
        file.parent / path.relative_to(by_name[name].parent): path for path in companions(by_name[name])
    }
    for target, original in beside.items():
        if target.exists() and target.read_bytes() != original.read_bytes():
            raise RigError(
                f"{name} needs its own {target.name}, and {target} differs. Choose another folder."
            )
    for target, original in {**beside, file: by_name[name]}.items():
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(original.read_bytes())
        print(f"Wrote {target}")
    print(f"Edit it, then: rigapp check {'--profile ' if kind == 'profile' else ''}{file}")
