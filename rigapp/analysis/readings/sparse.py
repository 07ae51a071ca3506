"""Sparse noise: the response to a bright spot and to a dark one, and the linear kernel between them."""

import math
from dataclasses import replace

import numpy as np

from rigapp.analysis.baseline import Baseline
from rigapp.analysis.readings.reading import Average, Reading, reciprocal, strongest_lag, typical


class SparseReader:
    """on = (rate after a bright spot - mean rate) / contrast, off likewise, and kernel = (on - off) / 2."""

    note = ""

    def __init__(self, baseline: Baseline) -> None:
        self._baseline = baseline
        layout = baseline.layout
        self.layout = replace(layout, kind="checks", shape=layout.shape[:2], scale=1.0, channels=())
        self._per_share = reciprocal(baseline.mean)
        self._noise_gain = math.sqrt(typical(self._per_share) / layout.scale / 2) / layout.contrast

    def read(self, average: Average) -> Reading:
        layout = self._baseline.layout
        response = (average.mean - self._baseline.mean) * self._per_share * average.rate_hz / layout.contrast
        on, off = np.moveaxis(response.reshape(-1, *layout.shape).astype(np.float32), -1, 0)
        sta = (average.mean[:, 0::2] - average.mean[:, 1::2]) * layout.scale * layout.contrast
        peak_lag = strongest_lag(response * np.sqrt(self._baseline.mean), self._baseline)
        noise_floor = average.error_hz * self._noise_gain
        return Reading(sta, (on - off) / 2, noise_floor, peak_lag, {"on": on, "off": off})
