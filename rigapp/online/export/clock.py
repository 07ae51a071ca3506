"""One clock for a whole session."""

import numpy as np
from numpy.typing import NDArray

from rigapp.online.alignment import by_epoch
from rigapp.online.stored import Session
from rigapp.session.events import Table


class SessionClock:
    """The acquisition clock, with each epoch shifted so that the session began at about 0.

    Times on the stimulus computer's clock are carried over by the flips. They take on the display's
    lag, since the sync line cannot tell that from the clocks' offset.
    """

    def __init__(self, session: Session, flips: Table) -> None:
        aligned = flips[~np.isnan(flips["start_s"])]
        self._zero_s = min(session.header.started_s, session.origin_s)
        #: What to subtract from the acquisition seconds of each epoch that has an aligned flip.
        self.shifts_s = {
            epoch: float(part["start_s"][0] - part["time_s"][0]) + self._zero_s
            for epoch, part in by_epoch(aligned)
        }
        self._host_s = np.ascontiguousarray(aligned["time_s"])
        self._ahead_s = self.of_flips(aligned, "start_s") - self._host_s

    def of_flips(self, flips: Table, field: str) -> NDArray[np.float64]:
        """`start_s` or `stop_s`; NaN where a flip is not aligned."""
        times_s = np.full(len(flips), np.nan)
        for epoch, shift_s in self.shifts_s.items():
            within = flips["epoch"] == epoch
            times_s[within] = flips[field][within] - shift_s
        return times_s

    def of_host(self, times_s: NDArray[np.float64]) -> NDArray[np.float64]:
        if not len(self._host_s):
            return times_s - self._zero_s
        carried: NDArray[np.float64] = times_s + np.interp(times_s, self._host_s, self._ahead_s)
        return carried
