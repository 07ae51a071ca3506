"""`rigapp preview`"""

import math
from pathlib import Path
from typing import Annotated

import typer

from rigapp.errors import RigError


def command(
    protocol: Annotated[str, typer.Argument(help="A protocol file, or the name of a shipped one.")],
    profile: Annotated[
        str | None, typer.Option(metavar="FILE", help="The rig. By default, the simulated one.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A contact sheet (.png, .pdf, .svg) or a movie (.mp4, .gif)."),
    ] = None,
    block: Annotated[int | None, typer.Option(metavar="N", help="Only this block, counted from 1.")] = None,
    seconds: Annotated[
        float | None, typer.Option(metavar="S", help="Stop after this much stimulus. A movie lasts 10 s.")
    ] = None,
    overrides: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a protocol's value.")
    ] = None,
) -> None:
    """Show a protocol in a window, or write a contact sheet or a movie. Nothing is recorded."""
    from rigapp.config.compatibility import check_compatible
    from rigapp.config.loading import load_profile, load_protocol
    from rigapp.config.screen import screen_of
    from rigapp.config.shipped import find
    from rigapp.display import sketch
    from rigapp.display.preview import play
    from rigapp.display.virtual import has_screen

    loaded = load_protocol(find("protocol", protocol), overrides or ())
    rig = load_profile(find("profile", profile or "simulated"))
    check_compatible(loaded, rig if profile else None)
    if seconds is not None and not 0 < seconds < math.inf:
        raise RigError(f"--seconds is {seconds:g}. Give a positive number of seconds.")
    if block is not None:
        if not 1 <= block <= len(loaded.blocks):
            raise RigError(f"--block is {block}. {loaded.file} has blocks 1 to {len(loaded.blocks)}.")
        loaded = loaded.model_copy(update={"blocks": loaded.blocks[block - 1 : block]})
    if out is None:
        if not has_screen():
            raise RigError("There is no screen. Write a picture with --out sheet.png, or --out movie.mp4.")
        play(loaded, rig, seconds)
        return
    if out.suffix.lower() in sketch.SHEET_SUFFIXES:
        sketch.write_sheet(
            loaded.name, loaded.blocks[: sketch.MOST_SHEET_BLOCKS], screen_of(rig, loaded), out
        )
        if len(loaded.blocks) > sketch.MOST_SHEET_BLOCKS:
            print(f"A sheet holds the first {sketch.MOST_SHEET_BLOCKS} blocks. See the others with --block.")
    elif out.suffix.lower() in sketch.MOVIE_SUFFIXES:
        if (seconds or 0) > sketch.LONGEST_MOVIE_S:
            raise RigError(f"A movie lasts at most {sketch.LONGEST_MOVIE_S} s. Lower --seconds.")
        sketch.write_movie(loaded.blocks, screen_of(rig, loaded), seconds or 10.0, out)
    else:
        known = ", ".join(sketch.SHEET_SUFFIXES + sketch.MOVIE_SUFFIXES)
        raise RigError(f"--out {out}: the name must end in one of {known}.")
    print(f"Wrote {out}.")
