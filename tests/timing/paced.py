"""A display paced by software on a loaded machine, and three ways of watching its patch."""

import numpy as np

from scripts.benchmarks.sync import DISPLAY_LAG_S, Faults, Rig, code, light_edges, record


def paced(refresh_hz, signal, seconds=20, seed=0, sensor="model", faults=None, load=1.0):
    """`sensor` is "model" (exact), "repeating" (a CRT that pulses again while a frame stays), "delayed",
    "poller" (reads pixels whenever it gets the CPU) or "midpoint" (dates changes between its reads).
    """
    rng = np.random.default_rng(seed)
    count = int(seconds * refresh_hz)
    intervals_s = rng.uniform(0.9, 1.1, count) / refresh_hz
    intervals_s += (rng.random(count) < 0.3) * rng.exponential(0.004, count)
    intervals_s += (rng.random(count) < 1 / refresh_hz) * rng.uniform(0.02, 0.3, count)
    flip_s = 1000 + np.append(0, np.cumsum(intervals_s))
    light_s, patch = flip_s + DISPLAY_LAG_S, code(count)
    edge_s, rising = light_edges(light_s[:-1], patch, signal)
    if sensor in ("poller", "midpoint"):
        polls = int((flip_s[-1] - 1000) / 0.0005)
        naps_s = rng.uniform(0.0005, 0.001, polls)
        naps_s += (rng.random(polls) < 0.1 * load) * rng.uniform(0.001, 0.008, polls)
        naps_s += (rng.random(polls) < 0.003 * load) * rng.uniform(0.02, 0.08, polls)
        poll_s = light_s[0] + np.cumsum(naps_s)
        poll_s = poll_s[poll_s < light_s[-1]]
        seen = patch[light_s.searchsorted(poll_s) - 1]
        edge_s, rising = light_edges(poll_s - (sensor == "midpoint") * naps_s[: len(seen)] / 2, seen, "lcd")
        if signal == "crt":
            edge_s, rising = pulses(edge_s, rising[:-1], refresh_hz)
    elif sensor == "repeating":
        edge_s, rising = pulses(light_s, patch, refresh_hz)
    elif sensor == "delayed":
        delay_s = rng.exponential(0.002 * load, len(edge_s)) + (rng.random(len(edge_s)) < 0.005) * 0.03
        edge_s = np.maximum.accumulate(edge_s + delay_s)
    faults = faults or Faults(drift_ppm=150)
    rig = Rig(refresh_hz, signal, False, faults, patch, flip_s[:-1], light_s, *np.empty((4, 0)))
    return record(rig, edge_s, rising, rng)


def pulses(borders_s, lit, refresh_hz):
    """One pulse at the start of each lit stretch, and one for each further refresh that fits into it."""
    spans = zip(borders_s[:-1][lit], borders_s[1:][lit], strict=True)
    onset_s = np.concatenate(
        [np.arange(a, max(b - 0.5 / refresh_hz, a + 1e-6), 1 / refresh_hz) for a, b in spans]
    )
    return light_edges(onset_s, np.ones(len(onset_s), bool), "crt")
