"""Made-up flips for the model rig, and a slow, obvious map of what comes back."""

import numpy as np

from rigapp.config.profile import Profile
from rigapp.config.protocol import Block
from rigapp.config.record import BlockRecord
from rigapp.session.events import FLIP, Event
from rigapp.stimuli.movie import Screen
from rigapp.timing.code import patch_lit

REFRESH_HZ = 160
START_S = 5000.0


def profile(display=(), spikes=(), sync=(), **simulation):
    monitor = {"refresh_hz": REFRESH_HZ, "size_px": (640, 480), "pacing": "software", **dict(display)}
    source = {"address": "tcp://127.0.0.1:*", **dict(spikes)}
    return Profile(display=monitor, spikes=source, sync=dict(sync), simulation=simulation)


def record(screen=None, **stimulus):
    block = Block.model_validate({"name": "test", "stimulus": stimulus})
    return BlockRecord.of(block, screen or Screen(REFRESH_HZ))


def noise(**changes):
    grid = {"rows": 8, "columns": 16, "size_deg": (16, 8), "frames_per_step": 2}
    return record(**{"kind": "msequence", "order": 15, "tap": 53, **grid, **changes})


def flips(seconds, frames_per_step=2):
    table = np.zeros(round(seconds * REFRESH_HZ), FLIP)
    table["index"] = np.arange(len(table))
    table["time_s"] = START_S + table["index"] / REFRESH_HZ
    table["step"] = table["index"] // frames_per_step
    table["patch"] = [patch_lit(index) for index in range(len(table))]
    table["gaze_deg"] = np.nan
    return table


def events(record, table):
    return [Event.of("block", block=0, record=record.model_dump(mode="json")), Event.of_table("flips", table)]


def joined(bursts, name):
    return np.concatenate([getattr(burst, name) for burst in bursts])


def since_first_flip_s(samples):
    """Undoes the default model clock."""
    return (samples / 30_000 - 1234.5) / (1 + 40e-6)


def spike_times_s(bursts, unit):
    """From the light of the first flip."""
    return since_first_flip_s(joined(bursts, "spike_sample")[joined(bursts, "spike_unit") == unit]) - 0.012


def sta(record, times_s, n_lags=10):
    step = (times_s / record.bin_s).astype(int)
    step = step[step >= n_lags]
    frames = record.movie().regressors(np.arange(step.max() + 1)) * record.movie().layout.scale
    frames, share = frames - frames.mean(axis=0), np.bincount(step) / len(step)
    return np.array([np.tensordot(share[lag:], frames[: len(share) - lag], 1) for lag in range(n_lags)])


def correlation(a, b):
    return np.corrcoef(np.ravel(a), np.ravel(b))[0, 1]
