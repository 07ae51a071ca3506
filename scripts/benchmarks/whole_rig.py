"""The whole rig, viewer included, on virtual screens, with a look at its processes once a second."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from rigapp.config.loading import load_profile
from rigapp.config.profile import Profile
from rigapp.config.protocol import Protocol
from rigapp.config.shipped import find
from rigapp.rig.devices import RigDevices
from rigapp.rig.plan import Plan
from rigapp.rig.processes import ROLES
from rigapp.rig.run import Run
from rigapp.rig.window import ViewerWindow
from rigapp.session.bus import Bus, Hub
from rigapp.session.events import now


@dataclass(frozen=True)
class Look:
    stimulus_s: float
    backlog_s: float
    #: By role.
    memory_mb: dict[str, float]
    files: dict[str, int]
    cpu_s: dict[str, float]


def simulated(name: str = "simulated", refresh_hz: float = 160, **simulation: Any) -> Profile:
    fields = load_profile(find("profile", name)).model_dump()
    fields["display"]["refresh_hz"] = refresh_hz
    fields["simulation"] |= simulation
    return Profile.model_validate(fields)


def noise(seconds: float, side: int, frames_per_step: int = 1, lags: int = 32) -> Protocol:
    """At 160 Hz."""
    grid = {"rows": side, "columns": side, "size_deg": (16, 10), "frames_per_step": frames_per_step}
    window = {"window_ms": (0, (lags - 1) * frames_per_step * 1000 / 160)}
    block = {
        "name": "noise",
        "stimulus": {"kind": "noise", "duration_s": seconds, **grid},
        "analysis": window,
    }
    return Protocol.model_validate({"name": "benchmark", "blocks": [block]})


def watched(protocol: Protocol, profile: Profile, folder: Path) -> Iterator[Look]:
    with ExitStack() as stack:
        address = stack.enter_context(closing(Hub())).address
        bus = stack.enter_context(closing(Bus(address, ["state", "progress"])))
        viewer = stack.enter_context(ViewerWindow(profile, address, headless=True))
        devices = stack.enter_context(RigDevices(profile, True, address))
        viewer.wait_ready()
        run = stack.enter_context(Run(devices, Plan(protocol, folder)))
        latest: dict[str, Any] = {"stimulus_s": 0.0, "backlog_s": 0.0}
        looked_s = now()
        while run.phase != "done":
            run.poll()
            for event in bus.read():
                latest |= event.fields
            if now() - looked_s > 1 and run.phase == "running":
                looked_s = now()
                yield _look(latest["stimulus_s"], latest["backlog_s"])
        if run.failed:
            raise SystemExit(f"The run failed: {run.alerts}")


def _look(stimulus_s: float, backlog_s: float) -> Look:
    look = Look(stimulus_s, backlog_s, {}, {}, {})
    for process in (psutil.Process(), *psutil.Process().children(recursive=True)):
        with suppress(psutil.Error):
            role = "main" if process == psutil.Process() else process.cmdline()[-1]
            role = "fits" if "fit_process" in role else role
            if role in (*ROLES, "main", "fits"):
                look.memory_mb[role] = process.memory_info().rss / 1e6
                look.files[role], look.cpu_s[role] = process.num_fds(), sum(process.cpu_times()[:2])
    return look
