"""What the movies of gratings share."""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np
from numpy.typing import NDArray

from rigapp.stimuli.movie import Grating, Layout, Place, Screen, Trial
from rigapp.stimuli.stimulus import BaseMovie, Stimulus

MAX_CONDITIONS = 2000
_SAMPLES = (64, 512)


def check_conditions(lists: Mapping[str, Sequence[float]]) -> None:
    """Refuse lists of values that repeat themselves, or that have too many combinations."""
    for key, values in lists.items():
        if len(set(values)) < len(values):
            raise ValueError(f"{key} lists a value twice. Remove one.")
    if (count := math.prod(map(len, lists.values()))) > MAX_CONDITIONS:
        raise ValueError(
            f"the lists give {count} conditions, and the limit is {MAX_CONDITIONS}. Shorten them."
        )


def conditions(lists: Mapping[str, Sequence[float]], blank: bool) -> dict[str, tuple[float, ...]]:
    """Every combination, the last key varying fastest, and then the blank: see `Layout.conditions`."""
    rows = list(product(*lists.values()))
    if blank:
        rows.append(tuple(0.0 if key == "contrast" else math.nan for key in lists))
    return dict(zip(lists, zip(*rows, strict=True), strict=True))


class GratingMovie(BaseMovie):
    """The display draws gratings pixel by pixel. `frames` samples them on a square grid over their place."""

    def __init__(self, stimulus: Stimulus, screen: Screen, layout: Layout, trials: Sequence[Trial]) -> None:
        super().__init__(stimulus, screen, layout, trials)
        assert layout.place is not None
        self._place = layout.place
        fewest, most = _SAMPLES
        self._side = min(max(fewest, math.ceil(2 * max(self._place.size_deg) / stimulus.finest_deg)), most)

    @abstractmethod
    def picture(self, step: int) -> Grating | None: ...

    def frames(self, steps: NDArray[np.int64]) -> NDArray[np.float32]:
        frames = np.zeros((len(steps), self._side, self._side), np.float32)
        last: tuple[Place, NDArray[np.float64], NDArray[np.bool_]] | None = None
        for frame, step in zip(frames, np.asarray(steps).tolist(), strict=True):
            if (grating := self.picture(step)) is None:
                continue
            if last is None or last[0] != grating.place:
                last = (grating.place, *self._coordinates(grating.place))
            _, along, inside = last
            cycles = (grating.cycles_per_deg * along - grating.phase_cycles).astype(np.float32)
            frame[:] = grating.contrast * np.cos(2 * np.pi * cycles) * inside
        return frames

    def _coordinates(self, place: Place) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
        """Each sample's position across the stripes, and whether the aperture shows it."""
        centres = (np.arange(self._side) + 0.5) / self._side - 0.5
        x, y = centres * self._place.size_deg[0], -centres[:, None] * self._place.size_deg[1]
        turn = math.radians(place.orientation_deg - self._place.orientation_deg)
        along, across = x * math.cos(turn) + y * math.sin(turn), y * math.cos(turn) - x * math.sin(turn)
        u, v = 2 * along / place.size_deg[0], 2 * across / place.size_deg[1]
        return along, (np.hypot(u, v) if place.aperture == "circle" else np.maximum(abs(u), abs(v))) <= 1
