"""From a tracker's samples to the gaze table: calibrated, and marked good or not."""

import math
from collections.abc import Iterable

import numpy as np

from rigapp.analysis.blinks import BlinkGate
from rigapp.analysis.gaze_calibration import GazeCalibration
from rigapp.config.profile.gaze import GazeSettings
from rigapp.devices.trackers.parser import Sample
from rigapp.session.events import GAZE, Table

#: Keeps any garbage within what a float32 holds.
_LARGEST_DEG = 1e6


class GazeConverter:
    """`gaze_deg` is NaN where the tracker has lost the eye; a wild value is kept, and is not `good`."""

    def __init__(self, settings: GazeSettings, calibration: GazeCalibration) -> None:
        self.calibration = calibration
        self._zero_is_blink = settings.zero_is_blink
        self._gate = BlinkGate(settings.steady_deg, settings.blink_after_ms / 1000)

    def table(self, samples: Iterable[tuple[float, Sample]]) -> Table:
        """One row for each time and sample, which must come in order."""
        rows = []
        for time_s, (x, y, pupil, counter) in samples:
            x_deg, y_deg = self.calibration.degrees(x, y)
            zeros = self._zero_is_blink and (x == y == 0 or pupil == 0)
            if zeros or not abs(x_deg) + abs(y_deg) < _LARGEST_DEG:
                x_deg = y_deg = math.nan
            rows.append(
                (time_s, (x, y), pupil, counter, (x_deg, y_deg), self._gate.judge(time_s, x_deg, y_deg))
            )
        return np.array(rows, GAZE)
