"""How spike-triggered sums become maps: one file for each kind of `Layout`."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rigapp.analysis.baseline import Baseline
from rigapp.analysis.maps import Maps
from rigapp.analysis.readings.checks import ChecksReader
from rigapp.analysis.readings.drifting import DriftingReader
from rigapp.analysis.readings.flashed import FlashedReader
from rigapp.analysis.readings.hartley import HartleyReader
from rigapp.analysis.readings.phase import PhaseReader
from rigapp.analysis.readings.reading import Average, Reader
from rigapp.analysis.readings.sparse import SparseReader
from rigapp.analysis.significance import PeakTest

_READERS: dict[str, Callable[[Baseline], Reader]] = {
    "checks": ChecksReader,
    "sparse": SparseReader,
    "hartley": HartleyReader,
    "flashed": FlashedReader,
    "drifting": DriftingReader,
    "phase": PhaseReader,
}


class MapMaker:
    """Turns any unit's sums into its maps and their quality, against one baseline."""

    def __init__(self, baseline: Baseline) -> None:
        self._baseline = baseline
        self._reader = _READERS[baseline.layout.kind](baseline)
        self._test = PeakTest(baseline)

    def maps(self, sums: Iterable[NDArray[Any]], n_spikes: NDArray[np.int64], labels: NDArray[Any]) -> Maps:
        """`sums` gives (half, lag, regressor) for each unit, and `n_spikes` is (unit, half)."""
        silent = self._read(np.zeros(self._baseline.half_mean.shape), np.zeros(2, np.int64))
        arrays = {
            name: np.empty((len(labels), *np.shape(value)), np.asarray(value).dtype)
            for name, value in silent.items()
        }
        arrays["reason"] = arrays["reason"].astype(object)
        for index, unit_sums in enumerate(sums):
            for name, value in self._read(unit_sums, n_spikes[index]).items():
                arrays[name][index] = value
        arrays["reason"] = arrays["reason"].astype(np.str_)
        sta, kernel = arrays.pop("sta"), arrays.pop("kernel")
        return Maps(
            labels,
            self._baseline.lags_s,
            n_spikes.sum(axis=1),
            self._baseline.duration_s,
            sta,
            kernel,
            self._reader.layout,
            arrays,
            self._reader.note,
        )

    def _read(self, sums: NDArray[Any], n_spikes: NDArray[np.int64]) -> dict[str, Any]:
        sums = np.ascontiguousarray(sums, np.float64)
        verdict = self._test(sums, n_spikes)
        n = int(n_spikes.sum())
        duration_s = self._baseline.duration_s
        mean = (sums[0] + sums[1]) / max(n, 1)
        average = Average(mean, n, n / duration_s if duration_s else 0.0, verdict.dispersion)
        reading = self._reader.read(average)
        shape = (len(self._baseline.lags), *self._reader.layout.shape)
        return {
            "sta": reading.sta.reshape(shape).astype(np.float32),
            "kernel": reading.kernel.reshape(shape).astype(np.float32),
            "noise_floor": float(reading.noise_floor),
            "peak_z": verdict.peak_z,
            "p_value": verdict.p_value,
            "significant": not verdict.reason,
            "reliability": verdict.reliability,
            "peak_lag": np.int64(reading.peak_lag if verdict.pooled_lag is None else verdict.pooled_lag),
            "reason": verdict.reason,
            **reading.extras,
        }
