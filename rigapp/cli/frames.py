"""rigapp frames"""

from pathlib import Path
from typing import Annotated

import typer

from rigapp.errors import RigError

_BYTES_AT_ONCE = 2**23


def command(
    protocol: Annotated[str, typer.Argument(help="A file, or a shipped protocol's name.")],
    steps: Annotated[int, typer.Option(min=1, max=2**40, help="How many steps to write.")],
    out: Annotated[Path, typer.Option(help="The .npy file to write.")],
    profile: Annotated[str | None, typer.Option(help="The rig. The default is a 60 Hz monitor.")] = None,
    block: Annotated[int, typer.Option(min=1, help="Which block, counted from 1.")] = 1,
    first_step: Annotated[int, typer.Option(min=0, max=2**40, help="Where to start.")] = 0,
    changes: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a value, as for run.")
    ] = None,
) -> None:
    """Write a block's contrast values as float32 (step, row, column[, channel])."""
    import shutil

    import numpy as np
    from rich.console import Console
    from rich.progress import track

    from rigapp.config.loading import load_profile, load_protocol
    from rigapp.config.messages import refuse
    from rigapp.config.protocol_file import where
    from rigapp.config.screen import screen_of
    from rigapp.config.shipped import find
    from rigapp.session.maps_file import replacing

    experiment = load_protocol(find("protocol", protocol), changes or [])
    if block > len(experiment.blocks):
        raise RigError(f"{protocol} has no block {block}. Give a number from 1 to {len(experiment.blocks)}.")
    if out.suffix.lower() != ".npy" or out.is_dir() or not out.parent.is_dir():
        raise RigError(f"{out} cannot be written. Give a name that ends in .npy, in a folder that exists.")
    screen = screen_of(load_profile(find("profile", profile)) if profile else None, experiment)
    chosen = experiment.blocks[block - 1]
    # The lag window has no bearing on the frames.
    faults = chosen.stimulus.faults(screen, window_steps=0)
    refuse([f"{where(experiment.file, chosen.written_as)}: {fault.text}" for fault in faults])
    movie = chosen.stimulus.movie(screen)
    frame = movie.frames(np.array([first_step]))[0]
    if steps * frame.nbytes > shutil.disk_usage(out.parent).free:
        raise RigError(
            f"{out} would take {steps * frame.nbytes / 1e9:.1f} GB, which is not free. Use fewer steps."
        )
    shape, stop, batch = (steps, *frame.shape), first_step + steps, max(1, _BYTES_AT_ONCE // frame.nbytes)
    console = Console(stderr=True)
    starts = range(first_step, stop, min(batch, 2**16))
    with replacing(out) as partial, partial.open("wb") as file:
        header = {"descr": "<f4", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
        quiet = not console.is_terminal
        for start in track(starts, "Frames", console=console, transient=True, disable=quiet):
            frames = movie.frames(np.arange(start, min(start + starts.step, stop)))
            file.write(frames.astype("<f4", copy=False).tobytes())
    print(f"Wrote {out}: {shape}, {1000 * movie.step_s:.4g} ms a step at {screen.refresh_hz:g} Hz.")
