"""rigapp schema"""

from pathlib import Path
from typing import Annotated, Literal

import typer


def command(
    kind: Annotated[
        Literal["protocol", "profile", "cells"], typer.Argument(help="Which to print.")
    ] = "protocol",
    out: Annotated[
        Path | None, typer.Option(help="Write all three, and the reference of keys, into this folder.")
    ] = None,
) -> None:
    """Print a JSON Schema, with which an editor completes and checks keys."""
    from rigapp.config.reference import generated_files

    files = generated_files()
    if out is None:
        print(files[f"{kind}.schema.json"], end="")
        return
    out.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (out / name).write_text(text, encoding="utf-8", newline="\n")
        print(f"Wrote {out / name}")
