"""`rigapp bench`"""

from typing import Annotated

import typer

from rigapp.cli._options import Headless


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
    from rigapp.online.worker import MEMORY_SHARE
    from rigapp.rig import capacity

    rig = load_profile(find("profile", profile)) if profile else None
    print(
        f"Units whose sums keep up on half a core, at {capacity.RATE_HZ} spikes/s and {capacity.N_LAGS} lags:"
    )
    for side in (16, 32, 64):
        units = capacity.unit_capacity(side, psutil.virtual_memory().available * MEMORY_SHARE)
        count = _rounded(min(units.by_time, units.by_memory))
        limit = "processor" if units.by_time < units.by_memory else "memory"
        print(f"  {side} x {side} checks   {count:>9}, limited by the {limit}")
    print("  The viewer takes more time for each unit, so with thousands it refreshes them more slowly.")
    print("Spikes a second that can be parsed, on half a core:")
    print(f"  Own format       {_rounded(capacity.intake_per_s('rigapp')):>9}")
    print(f"  Open Ephys       {_rounded(capacity.intake_per_s('open-ephys')):>9}", flush=True)
    if rig:
        late = capacity.late_share(rig, headless, seconds=5)
        print(f"Late frames at {rig.display.refresh_hz:g} Hz, with 64 x 64 checks: {late:.2%}")


def _rounded(count: int) -> str:
    return f"{float(f'{count:.2g}'):,.0f}"
