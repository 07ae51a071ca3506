"""rigapp emulate"""

from pathlib import Path
from typing import Annotated

import typer


def command(
    profile: Annotated[str, typer.Option(help="The hardware profile to stand in for: a file or a name.")],
    screen: Annotated[
        Path | None, typer.Option(help="The Xvfb_screen0 file of an `Xvfb -fbdir`. By default, start one.")
    ] = None,
    cells: Annotated[Path | None, typer.Option(help="A file of model cells.")] = None,
    seconds: Annotated[float | None, typer.Option(min=0, help="Stop after so long.")] = None,
) -> None:
    """Stand in for the amplifier, with a photodiode and cells that watch a virtual screen's pixels."""
    import signal
    import struct
    import threading
    from contextlib import ExitStack, closing

    from rigapp.config.loading import load_profile
    from rigapp.config.profile.simulation import SimulationSettings
    from rigapp.config.shipped import find
    from rigapp.display.gamma import Gamma
    from rigapp.display.virtual import VirtualScreen, map_pixels
    from rigapp.errors import RigError
    from rigapp.simulate.control_server import ControlServer
    from rigapp.simulate.pixel_rig import PixelRig
    from rigapp.simulate.publisher import Publisher

    rig = load_profile(find("profile", profile))
    settings = rig.simulation or SimulationSettings()
    settings = settings.model_copy(update={"cells": cells or settings.cells})
    rig = rig.model_copy(update={"simulation": settings})
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    with ExitStack() as stack:
        publisher = stack.enter_context(closing(Publisher(rig, settings)))
        lines = []
        if rig.spikes.control_url:
            server = stack.enter_context(closing(ControlServer(rig.spikes.control_url)))
            lines.append(f"Open Ephys's HTTP API is at {server.url}.")
        if screen is None:
            virtual = stack.enter_context(closing(VirtualScreen(rig.display.size_px)))
            screen = virtual.path
            lines.append(f"Run rigapp with DISPLAY={virtual.name} to show stimuli to the cells.")
        try:
            pixels = map_pixels(screen)
        except (ValueError, struct.error):
            raise RigError(
                f"{screen} is not a 24-bit virtual screen. Give the Xvfb_screen0 file of `Xvfb -fbdir`."
            ) from None
        watcher = PixelRig(rig, pixels, Gamma.of(rig.display.gamma).light)
        lines.append(f'Publishing {len(watcher.cells)} cells as "{rig.spikes.source}" at {publisher.address}')
        print(*lines, sep="\n", flush=True)
        watcher.run(publisher, stop, seconds)
