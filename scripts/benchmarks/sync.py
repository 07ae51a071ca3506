"""Put random spikes on frames in a simulated hour, for each monitor and each fault.

The simulated rig shares only the patch's code with the aligner.
"""

import argparse
import functools
import time
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rigapp.timing.aligner import Aligner, Onsets, Signal
from rigapp.timing.code import patch_lit

Array = NDArray[Any]

BORDER_S = 0.2e-3
SAMPLE_RATE_HZ = 30_000
DISPLAY_LAG_S = 0.012
FIRST_INDEX = 12_345


@dataclass(frozen=True)
class Faults:
    """Shares are of flips or of edges. Breaks are at a share of the run."""

    missing: float = 0.0
    extra: float = 0.0
    chatter: float = 0.0
    inverted: bool = False
    fall_delay_s: float = 0.0
    drift_ppm: float = 0.0
    stamp_jitter_s: float = 0.0  # stamps are late by up to this
    edge_jitter_s: float = 0.0  # edges are early or late by up to this
    logged_holds: float = 0.0
    unlogged_holds: float = 0.0  # each is made up for by a skipped frame, up to 500 flips later
    restart_at: float = 0.0  # acquisition stops for a second, and begins a new epoch at 0
    jump_at: float = 0.0
    jump_s: float = 0.0
    outage_at: float = 0.0
    outage_s: float = 0.0
    burst_s: float = 0.0  # edges are delivered this often, and up to 20 ms out of order


FAULTS = {
    "none": Faults(),
    "1% of edges missing": Faults(missing=0.01),
    "1% extra edges": Faults(extra=0.01),
    "10% of edges chatter": Faults(chatter=0.1),
    "inverted": Faults(inverted=True),
    "falls 1.5 ms late": Faults(fall_delay_s=1.5e-3),
    "150 ppm drift": Faults(drift_ppm=150),
    "stamps 0 to 5 ms late": Faults(stamp_jitter_s=5e-3),
    "edges jitter over 3 ms": Faults(edge_jitter_s=1.5e-3),
    "holds in the log": Faults(logged_holds=0.0005),
    "holds and skips not in the log": Faults(unlogged_holds=0.0005),
    "new epoch": Faults(restart_at=0.5),
    "unannounced clock jump": Faults(jump_at=0.75, jump_s=1.2345),
    "edges stop for 5 s": Faults(outage_at=0.2, outage_s=5.0),
    "bursts out of order": Faults(burst_s=0.3),
}
FAULTS["all together"] = Faults(
    **{field.name: max(getattr(faults, field.name) for faults in FAULTS.values()) for field in fields(Faults)}
)


@dataclass(frozen=True)
class Rig:
    """One simulated run. True times are on the stimulus computer's clock."""

    refresh_hz: float
    signal: Signal
    vsync: bool
    faults: Faults
    patch: Array
    stamp_s: Array
    light_s: Array  # true onsets, with one more for the end
    edge_s: Array  # the edges are in order of arrival
    rising: Array
    epoch: Array
    arrival_s: Array

    def at_s(self, share: float) -> float:
        return float(self.light_s[0] + share * (self.light_s[-1] - self.light_s[0])) if share else np.inf

    def clock(self, true_s: Array) -> tuple[Array, Array]:
        """The acquisition system's seconds and epoch."""
        restart_s = self.at_s(self.faults.restart_at)
        epoch = (true_s >= restart_s).astype(int)
        jump_s = self.faults.jump_s * (true_s >= self.at_s(self.faults.jump_at))
        since_s = true_s - np.where(epoch, restart_s + 1, -321.0)
        return since_s * (1 + 1e-6 * self.faults.drift_ppm) + jump_s, epoch

    def alignable(self, true_s: Array) -> Array:
        """All the time in which the sync line is recorded."""
        restart_s, outage_s = self.at_s(self.faults.restart_at), self.at_s(self.faults.outage_at)
        stopped = (true_s >= restart_s) & (true_s < restart_s + 1)
        return np.asarray(~stopped & ~((true_s >= outage_s) & (true_s < outage_s + self.faults.outage_s)))


@functools.lru_cache(maxsize=2)
def code(count: int) -> Array:
    return np.array([patch_lit(FIRST_INDEX + flip) for flip in range(count)])


def simulate(refresh_hz: float, signal: Signal, faults: Faults, seconds: float, seed: int = 0) -> Rig:
    """A monitor with vertical sync."""
    rng = np.random.default_rng(seed)
    count, period_s = int(seconds * refresh_hz), 1 / refresh_hz
    patch = code(count)
    logged = 1 + (rng.random(count) < faults.logged_holds) * rng.choice([1, 1, 1, 2, 7], count)
    shown = logged.copy()
    held = np.flatnonzero(rng.random(count) < faults.unlogged_holds)
    np.add.at(shown, held, 1)
    shown[np.minimum(held + rng.integers(5, 500, len(held)), count - 1)] -= 1
    stamp_s = 1000 + (np.cumsum(logged) - logged) * period_s + rng.random(count) * faults.stamp_jitter_s
    light_s = 1000 + DISPLAY_LAG_S + np.append(0, np.cumsum(shown)) * period_s
    lit = np.repeat(patch, shown)
    refresh_s = light_s[0] + np.arange(len(lit)) * period_s
    if signal == "ttl":
        lit, refresh_s = patch, stamp_s + DISPLAY_LAG_S
    rig = Rig(
        refresh_hz, signal, True, faults, patch, np.maximum.accumulate(stamp_s), light_s, *np.empty((4, 0))
    )
    return record(rig, *light_edges(refresh_s, lit, signal), rng)


def light_edges(onset_s: Array, lit: Array, signal: Signal) -> tuple[Array, Array]:
    if signal == "crt":
        return np.add.outer(onset_s[lit], [0, 0.8e-3]).ravel(), np.tile([True, False], lit.sum())
    changed = np.diff(lit, prepend=False)
    return onset_s[changed], lit[changed]


def record(rig: Rig, true_s: Array, rising: Array, rng: np.random.Generator) -> Rig:
    """The rig with these edges as a faulty sensor, amplifier and network deliver them."""
    faults = rig.faults
    # Both ends of a CRT's pulse move together.
    jitter_s = np.repeat(faults.edge_jitter_s * rng.uniform(-1, 1, len(true_s)), 1 + (rig.signal == "crt"))
    true_s = true_s + faults.fall_delay_s * ~rising + jitter_s[: len(true_s)]
    kept = rng.random(len(true_s)) >= faults.missing
    true_s, rising = true_s[kept], rising[kept]
    bounces = np.flatnonzero(rng.random(len(true_s)) < faults.chatter)
    gap_s = rng.uniform(0.04e-3, 0.2e-3, len(bounces))
    stray_s = rng.uniform(rig.light_s[0], rig.light_s[-1], int(faults.extra * len(true_s)))
    true_s = np.concatenate([true_s, true_s[bounces] + gap_s, true_s[bounces] + 2 * gap_s, stray_s])
    rising = np.concatenate([rising, ~rising[bounces], rising[bounces], rng.random(len(stray_s)) < 0.5])
    true_s, rising = true_s[rig.alignable(true_s)], rising[rig.alignable(true_s)]
    edge_s, epoch = rig.clock(true_s)
    edge_s = np.rint(edge_s * SAMPLE_RATE_HZ) / SAMPLE_RATE_HZ
    arrival_s = arrival(true_s, faults, rng)
    order = np.lexsort((true_s, arrival_s))
    rising = rising ^ faults.inverted
    return replace(
        rig, edge_s=edge_s[order], rising=rising[order], epoch=epoch[order], arrival_s=arrival_s[order]
    )


def arrival(true_s: Array, faults: Faults, rng: np.random.Generator) -> Array:
    """Acquisition sends what it has every 10 ms, or in bursts."""
    every_s = faults.burst_s or 0.01
    return np.asarray(
        np.ceil((true_s + bool(faults.burst_s) * rng.uniform(0, 0.02, len(true_s))) / every_s) * every_s
    )


def feed(rig: Rig, aligner: Aligner, batch_s: float) -> Iterator[tuple[float, Onsets]]:
    """The time of each call, and what it released."""
    events_s = np.concatenate([rig.stamp_s, rig.arrival_s])
    calls_s = np.arange(events_s.min(), events_s.max() + batch_s, batch_s) + batch_s
    flips = edges = 0
    for now_s, flip_stop, edge_stop in zip(
        calls_s, rig.stamp_s.searchsorted(calls_s), rig.arrival_s.searchsorted(calls_s), strict=True
    ):
        part, flips = slice(flips, flip_stop), flip_stop
        aligner.add_flips(FIRST_INDEX + np.arange(part.start, part.stop), rig.stamp_s[part], rig.patch[part])
        part, edges = slice(edges, edge_stop), edge_stop
        for epoch in sorted(set(rig.epoch[part].tolist())):
            ours = rig.epoch[part] == epoch
            aligner.add_edges(rig.edge_s[part][ours], rig.rising[part][ours], epoch)
        yield now_s, aligner.advance()
    yield calls_s[-1], aligner.finish()


@dataclass(frozen=True)
class Score:
    """Percentages of spikes. `kept` is of those in alignable time, the others of those given a frame."""

    right: float
    kept: float
    counting: float
    arrival: float


def score(rig: Rig, onsets: Onsets, spikes: int = 200_000) -> Score:
    rng = np.random.default_rng(1)
    true_s = np.sort(rng.uniform(rig.light_s[0], rig.light_s[-1], spikes))
    true_s = true_s[rig.clock(true_s)[0] >= 0]  # nothing is recorded during a restart
    spike_s, epoch = rig.clock(true_s)

    def right(flip: Array) -> float:
        near = (rig.light_s[flip] - BORDER_S <= true_s) & (true_s < rig.light_s[flip + 1] + BORDER_S)
        return 100 * float(np.mean(near[flip >= 0])) if (flip >= 0).any() else np.nan

    flip = np.full(len(true_s), -1)
    for number in (0, 1):
        ours, theirs = np.flatnonzero((onsets.epoch == number) & np.isfinite(onsets.start_s)), epoch == number
        if len(ours):
            found = ours[np.maximum(onsets.start_s[ours].searchsorted(spike_s[theirs], "right") - 1, 0)]
            inside = (onsets.start_s[found] <= spike_s[theirs]) & (spike_s[theirs] < onsets.stop_s[found])
            flip[theirs] = np.where(inside, found, -1)

    # Counting pairs the nth edge with the nth change of the patch, and interpolates between them.
    used = rig.rising if rig.signal == "crt" else np.ones(len(rig.rising), bool)
    edge_s = np.sort(rig.edge_s[used] + 1e5 * rig.epoch[used])
    givers = np.flatnonzero(rig.patch if rig.signal == "crt" else np.diff(rig.patch, prepend=False))
    pairs = min(len(edge_s), len(givers))
    counted = (
        np.interp(spike_s + 1e5 * epoch, edge_s[:pairs], givers[:pairs]).astype(int)
        if pairs
        else flip * 0 - 1
    )

    # Arrival times are given the true mean delay and display lag, which no real rig knows.
    arrived_s = arrival(true_s, rig.faults, rng)
    arrived_s += np.mean(true_s - arrived_s) + np.mean(rig.stamp_s - rig.light_s[:-1])
    arrived = rig.stamp_s.searchsorted(arrived_s, "right") - 1
    return Score(
        right(flip), 100 * float(np.mean(flip[rig.alignable(true_s)] >= 0)), right(counted), right(arrived)
    )


def align(rig: Rig, batch_s: float) -> Onsets:
    aligner = Aligner(rig.refresh_hz, rig.signal, rig.vsync)
    return Onsets.joined([onsets for _, onsets in feed(rig, aligner, batch_s)])


def live(rig: Rig) -> tuple[float, float, float]:
    """Fed 40 times a second: seconds to lock, and the medians of CPU time a call and of a flip's wait."""
    aligner = Aligner(rig.refresh_hz, rig.signal, rig.vsync)
    calls = feed(rig, aligner, 0.025)
    costs_s, waits_s, locked_s = [], [], np.inf
    started_s = time.thread_time()
    for now_s, onsets in calls:
        costs_s.append(time.thread_time() - started_s)
        if aligner.status.state == "locked":
            locked_s = min(locked_s, now_s - rig.stamp_s[0])
        waits_s.append(now_s - rig.light_s[onsets.index - FIRST_INDEX + 1])
        started_s = time.thread_time()
    return locked_s, float(np.median(costs_s)), float(np.median(np.concatenate(waits_s)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=3600.0, help="length of each run")
    parser.add_argument("--batch-s", type=float, default=2.0, help="how much the aligner is fed at once")
    options = parser.parse_args()
    monitors: list[tuple[float, Signal]] = [(160, "crt"), (160, "lcd"), (270, "crt"), (270, "lcd")]
    print("| Monitor | Fault | Right % | Kept % | Counting edges, right % | Arrival times, right % |")
    print("|---|---|---:|---:|---:|---:|")
    for refresh_hz, signal in monitors:
        for seed, (name, faults) in enumerate(FAULTS.items()):
            rig = simulate(refresh_hz, signal, faults, options.seconds, seed)
            got = score(rig, align(rig, options.batch_s))
            figures = f"{got.right:.3f} | {got.kept:.2f} | {got.counting:.1f} | {got.arrival:.1f}"
            print(f"| {refresh_hz} Hz {signal.upper()} | {name} | {figures} |", flush=True)
    print("\n| Monitor | Lock, s | CPU a call, ms | Wait after a flip's end, ms |\n|---|---:|---:|---:|")
    monitors[:0] = [(60, "crt"), (60, "lcd")]
    for refresh_hz, signal in monitors:
        locked_s, cost_s, wait_s = live(simulate(refresh_hz, signal, Faults(), min(options.seconds, 60)))
        print(
            f"| {refresh_hz} Hz {signal.upper()} | {locked_s:.2f} | {1e3 * cost_s:.2f} | {1e3 * wait_s:.0f} |"
        )


if __name__ == "__main__":
    main()
