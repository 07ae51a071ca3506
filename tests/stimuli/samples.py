"""One stimulus for each generator, on grids that are not square."""

from rigapp.stimuli.movie import Screen
from rigapp.stimuli.registry import stimulus_class

SCREEN = Screen(160.0, ((0.3, 0.6, 0.1), (0.15, 0.7, 0.15), (0.02, 0.1, 0.88)))
GRID = {"rows": 6, "columns": 10}
SAMPLES = {
    "msequence": ("msequence", {**GRID, "order": 12, "tap": 83}),
    "msequence passes": ("msequence", {**GRID, "order": 11, "tap": [5, 23], "inverse_repeat": True}),
    "msequence cones": ("msequence", {**GRID, "color": "LMS", "contrast": 0.05}),
    "binary": ("noise", GRID),
    "ternary": ("bars", {"distribution": "ternary"}),
    "gaussian": ("noise", {**GRID, "distribution": "gaussian", "contrast": 0.5}),
    "uniform RGB": ("noise", {**GRID, "distribution": "uniform", "color": "RGB"}),
    "one_over_f": ("bars", {"distribution": "one_over_f"}),
    "autoregressive": ("bars", {"distribution": "autoregressive"}),
    "sparse": ("sparse_noise", {**GRID, "spots": 5}),
    "hartley": ("hartley", {"max_cycles": 3, "checks": 12}),
    "flashed": ("flashed_gratings", {"cycles_per_deg": [0.5, 1]}),
    "drifting": ("drifting_gratings", {"temporal_hz": [3, 7], "diameter_deg": [2, 5], "trial_s": 0.25}),
    "band-limited walk": ("random_walk", {"cutoff_hz": 12}),
    "gaussian walk": ("random_walk", {"walk": "gaussian"}),
    "band noise": ("band_noise", {"rows": 12, "columns": 20}),
    "scenes": ("scenes", {"rows": 12, "columns": 20}),
    "blank": ("blank", {}),
}


def make(kind, screen=SCREEN, **keys):
    return stimulus_class(kind)(**keys).movie(screen)


def sample(name):
    kind, keys = SAMPLES[name]
    return make(kind, **keys)
