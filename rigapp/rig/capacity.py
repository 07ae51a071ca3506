"""What this computer can hold: a short form of the benchmarks."""

import time
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from rigapp.analysis.accumulator import Accumulator
from rigapp.config.profile import Profile
from rigapp.config.profile.spikes import SourceName, SpikeSettings
from rigapp.config.protocol import Protocol
from rigapp.devices.sources.intake import Intake
from rigapp.errors import RigError
from rigapp.rig.devices import RigDevices
from rigapp.session.bus import Bus
from rigapp.session.events import Event, now
from rigapp.simulate.amplifier import Burst
from rigapp.simulate.wire import Wire
from rigapp.stimuli.movie import Layout

N_LAGS, RATE_HZ = 32, 10
#: The share of a core that one task may take, leaving the rest for alignment and the views.
_CORE_SHARE = 0.5
_TRIED_UNITS, _STEPS = 200, 160
_CUT_SHORT = (
    "The test of frames did not run to its end. Unless you stopped it, run `rigapp check --profile` on "
    "this profile."
)


@dataclass(frozen=True)
class UnitCapacity:
    by_time: int
    by_memory: int


def unit_capacity(side: int, memory_bytes: float) -> UnitCapacity:
    """How many units can be mapped live on `side` x `side` checks of 8-bit noise, in 1 s batches."""
    random, layout = np.random.default_rng(0), Layout("checks", (side, side), 1.0)
    accumulator, costs_s = Accumulator(layout, range(N_LAGS), 1 / _STEPS), []
    regressors = random.integers(-127, 128, (_STEPS + N_LAGS, side, side), np.int8)
    for _ in range(5):
        steps = np.sort(random.integers(N_LAGS, _STEPS + N_LAGS, _TRIED_UNITS * RATE_HZ))
        rows = (steps[:, None] - np.arange(N_LAGS)).astype(np.int32)
        units = random.integers(0, _TRIED_UNITS, len(rows), np.int32)
        began_s = now()
        accumulator.add_spikes(regressors, rows, units, np.zeros(len(rows), np.uint8))
        costs_s.append(now() - began_s)
    by_time = _TRIED_UNITS * _CORE_SHARE / float(np.median(costs_s))
    return UnitCapacity(int(by_time), int(memory_bytes // Accumulator.bytes_per_unit(layout, N_LAGS)))


def intake_per_s(source: SourceName) -> int:
    """How many spikes a second can be parsed."""
    random, wire = np.random.default_rng(0), Wire(source, 30_000, 0, False)
    messages, no_edges = [], (np.empty(0, np.int64), np.empty(0, bool))
    for first in range(0, 12_000, 600):
        spikes = (first + random.integers(0, 600, 500), random.integers(1, 385, 500))
        messages += wire.messages(Burst(0, first, 600, *spikes, *no_edges))
    intake, began_s = Intake(SpikeSettings(source=source, sample_rate_hz=30_000), None), now()
    for frames in messages:
        intake.add(frames, began_s)
    intake.take(began_s)
    return int(20 * 500 * _CORE_SHARE / (now() - began_s))


def late_share(profile: Profile, headless: bool, seconds: float) -> float:
    """The share of late frames while the display alone shows 64 x 64 noise at the profile's rate."""
    side_deg = 0.6 * min(profile.display.size_px) / profile.display.px_per_deg
    noise = {"kind": "noise", "rows": 64, "columns": 64, "size_deg": side_deg, "duration_s": seconds}
    protocol = Protocol.model_validate({"name": "bench", "blocks": [{"stimulus": noise}]})
    alone = Profile(display=profile.display, sync=profile.sync)
    with RigDevices(alone, headless) as devices, closing(Bus(devices.address, ["state"])) as bus:
        bus.post(Event.of("command", action="start", protocol=protocol.model_dump(mode="json")))
        while devices.display_alive:
            time.sleep(0.2)
            for state in (event.fields for event in bus.read()):
                if state["reason"] == "complete":
                    return float(state["late_flips"] / state["flips"])
                if state["reason"]:
                    raise RigError(_CUT_SHORT)
    raise RigError(_CUT_SHORT)
