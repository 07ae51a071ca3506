"""Running spike-triggered sums for any number of units."""

import math
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rigapp.analysis.baseline import TickSums
from rigapp.analysis.maps import Maps
from rigapp.analysis.quality import Quality
from rigapp.analysis.readings import MapMaker
from rigapp.analysis.summing.grouping import grouped
from rigapp.analysis.summing.rows import RowAdder, aligned_zeros
from rigapp.analysis.thumbnails import thumbnails
from rigapp.stimuli.movie import Layout

#: Units are kept in pages of about this size, so that a new unit never moves the old ones.
_PAGE_BYTES = 8 << 20
#: Adding is bound by memory, so a page holds the narrowest integers that are safe for this many spikes,
#: and is widened when it has had more.
_LEAST_SPIKES = 10_000

Units = Sequence[int] | NDArray[np.integer[Any]]


class Accumulator:
    """Sums the regressors that came before each spike, apart for two halves of the time.

    All sums are integers, so no result depends on how the calls were batched or ordered. In both
    `add_spikes` and `add_ticks`, `regressors` is int8 (n, *layout.shape), `rows` (spike, lag) says
    which of them was on the screen at each lag, and `half` (spike,) is 0 and 1 in turn, for about 2 s each.
    """

    def __init__(self, layout: Layout, lags: range, bin_s: float) -> None:
        if not lags or lags.step != 1:
            raise ValueError(f"lags must be consecutive, and at least one: {lags}")
        self.layout, self.lags, self.bin_s = layout, lags, bin_s
        #: Added to the note of every map.
        self.note = ""
        self._shape = (2, len(lags), math.prod(layout.shape))
        self._page_units = min(max(_PAGE_BYTES // self.bytes_per_unit(layout, len(lags)), 1), 1024)
        self._pages: dict[int, NDArray[Any]] = {}
        self._n_spikes = np.zeros((0, 2), np.int64)
        #: The largest size of any regressor so far.
        self._peak = 1
        self._ticks = TickSums(layout, lags, bin_s)
        self._maker: MapMaker | None = None

    @staticmethod
    def bytes_per_unit(layout: Layout, n_lags: int) -> int:
        """The memory that one unit's sums take in 32 bits, which hold 16 million spikes or more."""
        return 2 * n_lags * math.prod(layout.shape) * 4

    def add_spikes(
        self,
        regressors: NDArray[np.int8],
        rows: NDArray[np.int32],
        unit: NDArray[np.int32],
        half: NDArray[np.uint8],
    ) -> None:
        """Add spikes. `unit` (spike,) counts from 0, and a new one may come at any time."""
        rows = self._checked(regressors, rows, half)
        if unit.shape != half.shape or unit.min(initial=0) < 0:
            raise ValueError("each spike needs a unit, counted from 0")
        if not len(rows):
            return
        per_page = self._page_units
        n_units = max((int(unit.max()) // per_page + 1) * per_page, len(self._n_spikes))
        if n_units > len(self._n_spikes):
            self._n_spikes = np.pad(self._n_spikes, ((0, n_units - len(self._n_spikes)), (0, 0)))
        order, bounds = grouped(2 * unit.astype(np.int64) + half, 2 * n_units)
        self._n_spikes += np.diff(bounds).reshape(-1, 2)
        adder = RowAdder(regressors.reshape(-1, self._shape[2]))
        rows, self._peak = adder.join(rows), max(self._peak, adder.peak)
        for page in np.flatnonzero(np.diff(bounds[:: 2 * per_page])).tolist():
            within = bounds[2 * page * per_page : 2 * (page + 1) * per_page + 1]
            adder.add(self._page(page).reshape(2 * per_page, rows.shape[1], -1), rows, order, within)

    def add_ticks(
        self, regressors: NDArray[np.int8], rows: NDArray[np.int32], half: NDArray[np.uint8], tick_s: float
    ) -> None:
        """Add one imaginary spike for each usable `tick_s`: they give the stimulus's own statistics."""
        rows = self._checked(regressors, rows, half)
        values = np.ascontiguousarray(regressors).reshape(-1, self._shape[2])
        for which in np.unique(half).tolist():
            self._ticks.add(values, rows[half == which], which, tick_s)
            self._maker = None

    def n_spikes(self, units: Units) -> NDArray[np.int64]:
        """How many spikes each of `units` has had."""
        return np.asarray(self._half_counts(units).sum(axis=1))

    def maps(self, units: Units, labels: Sequence[int | str] | NDArray[Any] | None = None) -> Maps:
        """The maps of `units`, with their quality in `extras`. `labels` names those units, one each."""
        names = np.asarray(units if labels is None else labels)
        if names.shape != (len(units),):
            raise ValueError(f"{len(units)} units need as many labels, not {names.shape}")
        if self._maker is None:
            self._maker = MapMaker(self._ticks.baseline())
        names = names if names.dtype.kind == "U" else names.astype(np.int64)
        return self._maker.maps(map(self._sums, units), self._half_counts(units), names).noting(self.note)

    def quality(self, units: Units) -> Quality:
        """How far each map can be believed."""
        return self.overview(units)[0]

    def overview(self, units: Units) -> tuple[Quality, NDArray[np.float32]]:
        """The quality and a thumbnail (unit, height, width) of `units`, holding few whole maps at once."""
        qualities, images = [], []
        for start in range(0, max(len(units), 1), self._page_units):
            maps = self.maps(units[start : start + self._page_units])
            qualities.append(Quality.of(maps))
            images.append(thumbnails(maps))
        columns = (np.concatenate([getattr(q, field.name) for q in qualities]) for field in fields(Quality))
        return Quality(*columns), np.concatenate(images)

    def _checked(self, regressors: NDArray[Any], rows: NDArray[Any], half: NDArray[Any]) -> NDArray[np.int32]:
        if regressors.dtype != np.int8 or regressors.shape[1:] != self.layout.shape:
            raise ValueError(f"regressors must be int8 (n, *{self.layout.shape}), not {regressors.shape}")
        if half.ndim != 1 or rows.shape != (len(half), len(self.lags)) or rows.dtype != np.int32:
            raise ValueError(f"rows must be int32 ({len(half)}, {len(self.lags)}), not {rows.shape}")
        rows = np.ascontiguousarray(rows)
        # As unsigned, a negative row is a huge one.
        if len(rows) and (rows.view(np.uint32).max() >= len(regressors) or half.min() < 0 or half.max() > 1):
            raise ValueError("a row lies outside the regressors, or a half is neither 0 nor 1")
        return rows

    def _page(self, page: int) -> NDArray[Any]:
        """The page, in integers that cannot overflow with the spikes counted so far."""
        n_spikes = int(self._n_spikes[page * self._page_units : (page + 1) * self._page_units].max())
        reach = self._peak * max(n_spikes, _LEAST_SPIKES)
        dtype = np.int16 if reach < 2**15 else np.int32 if reach < 2**31 else np.int64
        old = self._pages.get(page)
        if old is None or old.dtype != dtype:
            self._pages[page] = aligned_zeros((self._page_units, *self._shape), dtype)
            if old is not None:
                self._pages[page][...] = old
        return self._pages[page]

    def _sums(self, unit: int) -> NDArray[Any]:
        page, place = divmod(int(unit), self._page_units)
        return (
            np.asarray(self._pages[page][place]) if page in self._pages else np.zeros(self._shape, np.int32)
        )

    def _half_counts(self, units: Units) -> NDArray[np.int64]:
        index = np.asarray(units, dtype=np.int64)
        if index.min(initial=0) < 0:
            raise ValueError("units are counted from 0")
        counts = np.zeros((len(index), 2), np.int64)
        known = index < len(self._n_spikes)
        counts[known] = self._n_spikes[index[known]]
        return counts
