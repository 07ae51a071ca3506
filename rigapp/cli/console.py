"""`rigapp console`, which is also what `rigapp` alone does"""

from pathlib import Path
from typing import Annotated

import typer

from rigapp.cli._options import Headless
from rigapp.errors import RigError


def command(
    listen: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Let consoles on other computers connect here.")
    ] = None,
    connect: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Open the window alone, on a rig that listens.")
    ] = None,
    keys: Annotated[Path | None, typer.Option(metavar="DIR", help="The files from `rigapp keys`.")] = None,
    headless: Headless = False,
) -> None:
    """Run the day from one window: check the rig, map by hand, record, and replay."""
    from rigapp.display.virtual import has_screen

    if connect is not None and (listen is not None or headless):
        raise RigError("--connect opens only a window. Give --listen or --headless at the rig's computer.")
    if (listen is None and connect is None) != (keys is None):
        raise RigError("--listen and --connect need --keys, and --keys needs one of them. See `rigapp keys`.")
    if not headless and not has_screen():
        raise RigError(
            "The console needs a screen, and DISPLAY is not set. Without one, try `rigapp demo --headless`; "
            "`rigapp --help` lists the other commands."
        )
    if connect is not None and keys:
        from rigapp.viewer.console.application import attend

        attend(connect, keys)
    else:
        from rigapp.rig.day import hold_console

        hold_console(headless, (listen, keys) if listen is not None and keys else None)
