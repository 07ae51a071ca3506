"""Every unit's quality and thumbnail in one block, refreshed a slice at a time."""

from collections.abc import Collection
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
#: The work in one batch, and in one slice of it. The selected unit waits for no more than a slice.
_BATCH_S, _SLICE_S = 0.06, 0.005
_FADING = 0.2
#: A unit may be this much overdue while it waits for others to fill a batch.
_BATCHING = 1.25
#: Full colour is never less than this many noise floors, so that noise looks faint.
FAINT = 7.0


class Survey:
    """Units are settled in batches, since part of that work is shared, and then read in slices."""

    def __init__(self, mapper: Mapper, block: int) -> None:
        self._mapper, self._block, self._sums = mapper, block, mapper.blocks[block]
        self.rows = np.zeros(0, _ROW)
        #: Each row holds the version at which it last changed.
        self.version = 0
        #: Whether units fall due faster than they are looked at.
        self.pressed = False
        self._thumbnails: dict[int, NDArray[np.int8]] = {}
        #: The rest of the batch, when it was settled, and how much stimulus it had had by then.
        self._unread: NDArray[np.intp] = np.zeros(0, np.intp)
        self._settled_s = self._stimulus_s = 0.0
        #: Fading means of the time that reading takes for each unit, and of a batch's shared work.
        self._unit_s, self._shared_s = _SLICE_S, 0.0

    @property
    def busy(self) -> bool:
        return bool(len(self._unread)) or self.pressed

    def refresh(self, visible: Collection[int]) -> None:
        """Do the next few milliseconds of work for the most overdue units."""
        if len(self._unread):
            count = max(int(_SLICE_S / self._unit_s), 1)
            units, self._unread = self._unread[:count], self._unread[count:]
            self._read(units)
        elif len(units := self._due(visible)):
            self._settle(units)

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

    def _due(self, visible: Collection[int]) -> NDArray[np.intp]:
        n_units = len(self._mapper.labels)
        n_units = n_units if self._sums.unit_limit is None else min(n_units, self._sums.unit_limit)
        if n_units > len(self.rows):
            self.rows = np.concatenate([self.rows, np.zeros(n_units - len(self.rows), _ROW)])
        period_s = np.full(n_units, _HIDDEN_S)
        period_s[[unit for unit in visible if unit < n_units]] = _VISIBLE_S
        overdue = (now() - self.rows["looked_s"]) / period_s
        n_due, most = int((overdue >= 1).sum()), max(int(max(_BATCH_S, 2 * self._shared_s) / self._unit_s), 1)
        self.pressed = n_due > 2 * most
        if n_due < most and overdue.max(initial=0) < _BATCHING:
            return np.zeros(0, np.intp)
        return np.argsort(-overdue, kind="stable")[: min(most, n_due)]

    def _settle(self, units: NDArray[np.intp]) -> None:
        self._settled_s, accumulator, rows = now(), self._sums.accumulator, self.rows[units]
        self._mapper.settle(units)
        self._stimulus_s = self._sums.stimulus_s
        changed = (rows["n_spikes"] != accumulator.n_spikes(units)) | (rows["stimulus_s"] != self._stimulus_s)
        self.rows["looked_s"][units[~changed]] = self._settled_s
        self._unread = units[changed]
        if changed.any():
            accumulator.maps([])  # prepares what all units share
            self._shared_s += (now() - self._settled_s - self._shared_s) * _FADING

    def _read(self, units: NDArray[np.intp]) -> None:
        accumulator, rows = self._sums.accumulator, self.rows
        duration_s, n_spikes = accumulator.maps([]).duration_s, accumulator.n_spikes(units)
        began_s = now()
        quality, images = accumulator.overview(units)
        self._unit_s += ((now() - began_s) / len(units) - self._unit_s) * _FADING
        self.version += 1
        for name in ("peak_z", "reliability", "significant"):
            rows[name][units] = getattr(quality, name)
        rows["n_spikes"][units] = n_spikes
        rows["rate_hz"][units] = n_spikes / duration_s if duration_s else 0.0
        rows["looked_s"][units], rows["stimulus_s"][units] = self._settled_s, self._stimulus_s
        rows["version"][units] = self.version
        self._thumbnails.update(zip(units.tolist(), _levels(images, quality), strict=True))


def _levels(images: NDArray[Any], quality: Quality) -> NDArray[np.int8]:
    floor = np.where(quality.significant, 0.0, FAINT * quality.noise_floor)
    peak = np.abs(images).max(axis=(1, 2))
    full = np.maximum(np.where(quality.significant, peak, 2 * peak), floor)
    return np.asarray(np.rint(images * (127 / np.where(full > 0, full, 1))[:, None, None]), np.int8)
