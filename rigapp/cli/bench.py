"""`rigapp bench`"""

from typing import Annotated

import typer

from rigapp.cli._options import Headless

_SHOWN_S = 5.0


def command(
    profile: Annotated[
        str | None, typer.Option(metavar="FILE", help="Also count late frames on this profile's monitor.")
    ] = None,
    headless: Headless = False,
) -> None:
    """Say how many units and spikes this computer can map live."""
    import psutil

    from rigapp.config.loading import load_profile
    from rigapp.config.shipped import find
    from rigapp.devices.sources.packet import MAX_UNITS
    from rigapp.display.virtual import has_screen
    from rigapp.online.worker import MEMORY_SHARE
    from rigapp.rig import capacity

    # First, so that a monitor's refusal comes at once.
    if profile:
        rig = load_profile(find("profile", profile))
        headless = headless or (rig.simulation is not None and not has_screen())
        late = capacity.late_share(rig, headless, _SHOWN_S)
        where = " on a virtual screen" if headless else ""
        print(f"Late frames at {rig.display.refresh_hz:g} Hz{where}, with 64 x 64 checks: {late:.2%}")
    print(
        f"Units whose sums keep up on half a core, at {capacity.RATE_HZ} spikes/s and {capacity.N_LAGS} lags:"
    )
    for side in (16, 32, 64):
        units = capacity.unit_capacity(side, psutil.virtual_memory().available * MEMORY_SHARE)
        count, limit = min(
            (units.by_time, "limited by the processor"),
            (units.by_memory, "limited by the memory"),
            (MAX_UNITS, "the most that rigapp takes"),
        )
        print(f"  {side} x {side} checks   {_rounded(count):>9}, {limit}", flush=True)
    print("  The viewer takes more time for each unit, so with thousands it refreshes them more slowly.")
    print("Spikes a second that can be parsed, on half a core:")
    for name, per_s in (
        ("Own format", capacity.intake_per_s("rigapp")),
        ("Open Ephys", capacity.intake_per_s("open-ephys")),
    ):
        enough = _rounded(min(per_s // capacity.RATE_HZ, MAX_UNITS))
        print(f"  {name}       {_rounded(per_s):>9}, enough for {enough} such units")


def _rounded(count: int) -> str:
    return f"{float(f'{count:.2g}'):,.0f}"
