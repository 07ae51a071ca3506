"""`rigapp replay`"""

import math
from pathlib import Path
from typing import Annotated

import typer

from rigapp.cli._options import Headless, NoViewer, SessionFolder
from rigapp.errors import RigError


def command(
    session: SessionFolder,
    simulate: Annotated[bool, typer.Option("--simulate", help="Take the spikes from model cells.")] = False,
    cells: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The model cells, as TOML. Implies --simulate.")
    ] = None,
    speed: Annotated[str, typer.Option(metavar="X|max", help="Times real time.")] = "1",
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Keep the replay as a session.")] = None,
    no_viewer: NoViewer = False,
    headless: Headless = False,
) -> None:
    """Play a session through the live worker and viewer."""
    from rigapp import open_session
    from rigapp.rig.sitting import replay_session
    from rigapp.simulate.cell_sets import load_cells

    if cells:
        load_cells(cells)
    simulate = simulate or cells is not None
    replay_session(open_session(session), out, _speed(speed), simulate, cells, headless, not no_viewer)


def _speed(text: str) -> float | None:
    if text.lower() == "max":
        return None
    try:
        speed = float(text)
    except ValueError:
        speed = math.nan
    if not 0 < speed < math.inf:
        raise RigError(f'--speed is "{text}". Give a positive number, such as 2 or 0.5, or "max".')
    return speed
