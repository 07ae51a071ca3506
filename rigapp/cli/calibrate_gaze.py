"""rigapp calibrate-gaze"""

import os
from pathlib import Path
from typing import Annotated, Literal

import typer

from rigapp.errors import RigError

_SHARE_OF_SCREEN = 0.6


def command(
    profile: Annotated[str, typer.Option(help="The rig's profile: a file, or the name of a shipped one.")],
    points: Annotated[int, typer.Option(help="5 or 9.")] = 9,
    fit: Annotated[Literal["affine", "quadratic"], typer.Option(help="Quadratic needs 9 points.")] = "affine",
    extent_deg: Annotated[
        tuple[float, float] | None,
        typer.Option(
            metavar="X Y", help="Where the top right point is. [default: 60% of the way to the corner]"
        ),
    ] = None,
    dwell_s: Annotated[float, typer.Option(help="How long each point is shown.")] = 1.5,
    tolerance_deg: Annotated[
        float, typer.Option(help="A point that the others place further off than this is rejected.")
    ] = 1.0,
    out: Annotated[
        Path | None,
        typer.Option(help="The file to write. [default: the profile's, or gaze-calibration.toml]"),
    ] = None,
    headless: Annotated[bool, typer.Option("--headless", help="Use a virtual screen.")] = False,
) -> None:
    """Calibrate the eye tracker on 5 or 9 fixation points."""
    from contextlib import closing

    from rigapp.config.loading import load_profile
    from rigapp.config.shipped import find
    from rigapp.devices.gaze_calibration_file import write_calibration
    from rigapp.rig.devices import RigDevices
    from rigapp.rig.gaze_calibration import KINDS, Plan, calibrate, describe
    from rigapp.session.bus import Bus

    if points not in (5, 9) or (fit == "quadratic" and points != 9):
        raise RigError(f"--points is {points}. Use 5 or 9 for an affine fit, and 9 for a quadratic one.")
    if not (0.2 <= dwell_s <= 60 and 0 < tolerance_deg <= 90):
        raise RigError("--dwell-s must be from 0.2 to 60, and --tolerance-deg above 0 and at most 90.")
    path = find("profile", profile)
    rig = load_profile(path)
    if rig.gaze is None:
        raise RigError(f"{path} has no [gaze] table. Add one that names the tracker and its port.")
    right, top = (size_px / 2 / rig.display.px_per_deg for size_px in rig.display.size_px)
    extent_deg = extent_deg or (round(_SHARE_OF_SCREEN * right, 1), round(_SHARE_OF_SCREEN * top, 1))
    if not (0 < extent_deg[0] < right and 0 < extent_deg[1] < top):
        raise RigError(
            f"--extent-deg must be above 0 and on the screen, which ends at {right:.1f} {top:.1f}."
        )
    out = (out or rig.gaze.calibration or Path("gaze-calibration.toml")).absolute()
    if (
        out.is_dir()
        or not (out.parent.is_dir() and os.access(out.parent, os.W_OK))
        or out.resolve() == path.resolve()
    ):
        raise RigError(
            f"{out} cannot take the calibration. Give --out a file of its own in a writable folder."
        )

    plan = Plan(points, extent_deg, fit, dwell_s, tolerance_deg, reward=rig.reward is not None)
    # The profile's file may not exist yet, and only raw values are used.
    uncalibrated = rig.model_copy(update={"gaze": rig.gaze.model_copy(update={"calibration": None})})
    with RigDevices(uncalibrated, headless) as devices, closing(Bus(devices.address, KINDS)) as bus:
        for early in devices.alerts:
            if early.fields["level"] == "error":
                typer.echo(early.fields["message"])
        result = calibrate(bus, plan, typer.echo, devices.poll)
    table = describe(result, plan)
    typer.echo("\n".join(["", *table]))
    earlier = write_calibration(out, result.calibration, table)
    typer.echo(f"Wrote {out}." + (f" The earlier file is now {earlier.name}." if earlier else ""))
    if out != rig.gaze.calibration:
        typer.echo(f'To use it, add this line to [gaze] in {path}:\ncalibration = "{out.as_posix()}"')
