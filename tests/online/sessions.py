"""Sessions made faster than real time, and a slow, obvious map to check ours against."""

import numpy as np

from rigapp.config.profile import Profile
from rigapp.config.protocol import Protocol
from scripts.benchmarks.dry_rig import DryRig

NOISE = {"kind": "noise", "rows": 5, "columns": 8, "size_deg": (12, 7.5), "frames_per_step": 2}


def profile(display=(), awake=False, **simulation):
    monitor = {"refresh_hz": 160, "size_px": (640, 480), "pacing": "software", **dict(display)}
    if awake:
        simulation["eye"] = {"blinks_hz": 0.4}
    gaze = {"port": "loop://"} if awake else None
    return Profile(display=monitor, gaze=gaze, simulation=simulation)


def protocol(seconds=8, window_ms=(0, 100), stimuli=(NOISE,), **keys):
    blocks = [
        {
            "name": f"b{n}",
            "stimulus": {**stimulus, "duration_s": seconds},
            "analysis": {"window_ms": window_ms},
            **keys,
        }
        for n, stimulus in enumerate(stimuli)
    ]
    return Protocol.model_validate({"name": "test", "blocks": blocks})


def eventful(seconds=12):
    """Two blocks, late frames, blinks, negative lags and a restart of acquisition."""
    stimuli = (NOISE, {**NOISE, "distribution": "gaussian", "seed": 2})
    rig = profile(awake=True, faults={"restart_s": seconds * 0.4})
    return DryRig(protocol(seconds / 2, (-25, 100), stimuli), rig, late=0.03)


def obvious_sta(spikes_s, start_s, stop_s, frames, lags_s):
    """`frames[i]` was on from `start_s[i]` to `stop_s[i]`. Returns the STA and its spike count."""
    kept = []
    for time_s in spikes_s:
        first, last = time_s - max(lags_s[-1], 0), time_s - min(lags_s[0], 0)
        rows = np.flatnonzero((stop_s > first) & (start_s <= last))
        covered = len(rows) and start_s[rows[0]] <= first and stop_s[rows[-1]] > last
        if covered and np.array_equal(start_s[rows[1:]], stop_s[rows[:-1]]):
            kept.append([frames[rows[start_s[rows] <= time_s - lag_s][-1]] for lag_s in lags_s])
    return np.mean(kept, axis=0), len(kept)


def assert_same_maps(ours, theirs):
    """Either may be `Maps` or a loaded MAPS.npz."""
    for name in ("units", "lags_s", "n_spikes", "sta", "kernel"):
        one, other = (
            getattr(maps, name) if hasattr(maps, "layout") else maps[name] for maps in (ours, theirs)
        )
        np.testing.assert_array_equal(one, other, err_msg=name)
    assert one.any()
