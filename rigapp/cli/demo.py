"""`rigapp demo`"""

from pathlib import Path
from typing import Annotated

import typer

from rigapp.cli._options import Headless, Out, Seconds


def command(
    headless: Headless = False,
    seconds: Seconds = None,
    out: Out = None,
    awake: Annotated[
        bool, typer.Option("--awake", help="Add a model eye, fixation trials and reward.")
    ] = False,
) -> None:
    """Watch the receptive fields of model cells appear. It needs no hardware."""
    from rigapp.config.loading import load_profile, load_protocol
    from rigapp.config.shipped import find
    from rigapp.rig.plan import Plan
    from rigapp.rig.sitting import run_protocol
    from rigapp.session.folder import default_folder

    protocol = find("protocol", "demo_awake" if awake else "demo")
    profile = find("profile", "simulated-awake" if awake else "simulated")
    sources = {"protocol.toml": protocol, "profile.toml": profile}
    plan = Plan(load_protocol(protocol), out or default_folder("demo"), sources, "model cells", seconds)
    run_protocol(plan, load_profile(profile), headless, with_viewer=True, linger=True)
    _draw_first_block(plan.folder)


def _draw_first_block(folder: Path) -> None:
    """The viewer's own picture is of the last block, and the first has the receptive fields."""
    from rigapp import open_session
    from rigapp.session.figures import maps_figure

    session = open_session(folder)
    if session.blocks:
        maps_figure(session.maps()).savefig(folder / "maps.png")
        print(f"A picture of the maps: {folder / 'maps.png'}")
