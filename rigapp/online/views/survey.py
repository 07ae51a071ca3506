"""Every unit's quality and thumbnail in one block, refreshed a slice at a time."""

from collections.abc import Collection
from time import thread_time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rigapp.analysis.quality import Quality
from rigapp.online.mapper import Mapper
from rigapp.online.views.wire import View
from rigapp.session.events import now

#: What a viewer is told of every unit.
COLUMNS = {"n_spikes": "<i8", "rate_hz": "<f4", "peak_z": "<f4", "reliability": "<f4", "significant": "?"}
_ROW = np.dtype([*COLUMNS.items(), ("looked_s", "<f8"), ("stimulus_s", "<f8"), ("version", "<i8")])
_VISIBLE_S, _HIDDEN_S = 0.4, 1.0
_SLICE_S, _MEMORY = 0.015, 0.8
#: A unit may be this much overdue while it waits for others to fill a slice.
_BATCHING = 1.25
#: Full colour is never less than this many noise floors, so that noise looks faint.
FAINT = 7.0


class Survey:
    def __init__(self, mapper: Mapper, block: int) -> None:
        self._mapper, self._block, self._sums = mapper, block, mapper.blocks[block]
        self.rows = np.zeros(0, _ROW)
        #: Each row holds the version at which it last changed.
        self.version = 0
        #: Whether units fall due faster than they are looked at.
        self.pressed = False
        self._thumbnails: dict[int, NDArray[np.int8]] = {}
        #: Fading sums of the processor time that slices took, and of their units.
        self._spent_s, self._n_read, self._shared_s = _SLICE_S, 4.0, 0.0

    def refresh(self, visible: Collection[int]) -> None:
        """Look again at as many of the most overdue units as take about 15 ms."""
        n_units = len(self._mapper.labels)
        n_units = n_units if self._sums.unit_limit is None else min(n_units, self._sums.unit_limit)
        if n_units > len(self.rows):
            self.rows = np.concatenate([self.rows, np.zeros(n_units - len(self.rows), _ROW)])
        period_s = np.full(n_units, _HIDDEN_S)
        period_s[[unit for unit in visible if unit < n_units]] = _VISIBLE_S
        overdue = (now() - self.rows["looked_s"]) / period_s
        self.pressed = bool((overdue >= 1).sum() > 2 * self._slice)
        n_due, most = int((overdue >= 1).sum()), self._slice
        if n_due >= most or overdue.max(initial=0) >= _BATCHING:
            self._look(np.argsort(-overdue, kind="stable")[: min(most, n_due)])

    def changes(self, since: int) -> View:
        units = np.flatnonzero(self.rows["version"] > since)
        columns = {name: self.rows[name][units] for name in COLUMNS}
        return View("survey", {"block": self._block}, {"units": units, **columns})

    def thumbnails(self, units: list[int]) -> View:
        layout = self._sums.movie.layout
        # The other thumbnails are plots against lag.
        on_screen = layout.kind in ("checks", "sparse", "hartley") and layout.shape[0] > 1
        place = layout.place and on_screen and (layout.place.size_deg, layout.place.orientation_deg)
        images = np.stack([self._thumbnails[unit] for unit in units])
        return View("thumbnails", {"block": self._block, "units": units, "place": place}, {"images": images})

    @property
    def _slice(self) -> int:
        """A slice takes at least as long as what must be done once for it, whatever its size."""
        return max(int(max(_SLICE_S, self._shared_s) * self._n_read / max(self._spent_s, 1e-3)), 1)

    def _look(self, units: NDArray[np.intp]) -> None:
        began_s, accumulator = thread_time(), self._sums.accumulator
        self._mapper.settle(units)
        self.rows["looked_s"][units] = now()
        n_spikes, rows = accumulator.n_spikes(units), self.rows[units]
        changed = (rows["n_spikes"] != n_spikes) | (rows["stimulus_s"] != self._sums.stimulus_s)
        if not changed.any():
            return
        settled_s = thread_time()
        duration_s = accumulator.maps([]).duration_s
        shared_s = thread_time() - settled_s
        self._read(units[changed], n_spikes[changed], duration_s)
        self._shared_s += (shared_s - self._shared_s) * (1 - _MEMORY)
        self._spent_s = self._spent_s * _MEMORY + thread_time() - began_s - shared_s
        self._n_read = self._n_read * _MEMORY + int(changed.sum())

    def _read(self, units: NDArray[np.intp], n_spikes: NDArray[np.int64], duration_s: float) -> None:
        quality, images = self._sums.accumulator.overview(units)
        self.version += 1
        for name in ("peak_z", "reliability", "significant"):
            self.rows[name][units] = getattr(quality, name)
        self.rows["n_spikes"][units] = n_spikes
        self.rows["rate_hz"][units] = n_spikes / duration_s if duration_s else 0.0
        self.rows["stimulus_s"][units], self.rows["version"][units] = self._sums.stimulus_s, self.version
        self._thumbnails.update(zip(units.tolist(), _levels(images, quality), strict=True))


def _levels(images: NDArray[Any], quality: Quality) -> NDArray[np.int8]:
    floor = np.where(quality.significant, 0.0, FAINT * quality.noise_floor)
    peak = np.abs(images).max(axis=(1, 2))
    full = np.maximum(np.where(quality.significant, peak, 2 * peak), floor)
    return np.asarray(np.rint(images * (127 / np.where(full > 0, full, 1))[:, None, None]), np.int8)
