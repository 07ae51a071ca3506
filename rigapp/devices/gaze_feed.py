"""How well a tracker's samples arrive, and the likely cause when they do not."""

from dataclasses import dataclass

import numpy as np

from rigapp.config.profile.gaze import GazeSettings
from rigapp.devices.trackers import PARSERS
from rigapp.errors import RigError
from rigapp.session.events import Table

_WINDOW_S = 1.0
_KEPT_BYTES = 1024
_MOST_GARBAGE = 0.25
_LEAST_GOOD = 0.25
#: A long blink, or a tracker that takes a moment to start, is no fault.
_PATIENCE = {"silent": 2, "garbage": 1, "poor": 3}


@dataclass(frozen=True)
class FeedStatistics:
    rate_hz: float
    #: The mean number of samples that arrive together; 1 is ideal.
    samples_per_clump: float
    #: The median time between clumps, which is the oldest that a newest sample gets.
    clump_interval_ms: float
    good_share: float

    @property
    def clumped(self) -> bool:
        """Samples wait for each other long enough to matter, as behind a USB adapter's latency timer."""
        return self.samples_per_clump >= 1.5 and self.clump_interval_ms >= 4


def feed_statistics(gaze: Table) -> FeedStatistics:
    """Measure a second or more of a gaze table. Samples under a quarter of the mean interval apart clump."""
    time_s = gaze["time_s"]
    if len(time_s) < 2 or time_s[-1] <= time_s[0]:
        raise RigError("Too few gaze samples came to measure their rate. Check that the tracker is sending.")
    intervals_s = np.diff(time_s)
    firsts = np.append(0, 1 + np.flatnonzero(intervals_s > intervals_s.mean() / 4))
    return FeedStatistics(
        rate_hz=float(firsts[-1] / (time_s[firsts[-1]] - time_s[0])),
        samples_per_clump=len(time_s) / len(firsts),
        clump_interval_ms=float(1000 * np.median(np.diff(time_s[firsts]))),
        good_share=float(gaze["good"].mean()),
    )


class FeedWatch:
    """Judges one connection a second at a time."""

    def __init__(self, settings: GazeSettings, start_s: float) -> None:
        #: What is wrong: "silent", "garbage", "poor", "none", or None before it is known.
        self.fault: str | None = None
        self.message = ""
        self._settings = settings
        self._due_s = start_s + _WINDOW_S
        self._bytes = self._discarded = self._samples = self._good = 0
        self._recent = b""
        self._run = ("none", 0)

    def add(self, data: bytes, gaze: Table) -> None:
        self._bytes += len(data)
        self._recent = (self._recent + data)[-_KEPT_BYTES:]
        self._samples += len(gaze)
        self._good += int(np.count_nonzero(gaze["good"]))

    def changed(self, time_s: float, discarded: int) -> bool:
        """Whether `fault` and `message` are new. `discarded` is the parser's count."""
        if time_s < self._due_s:
            return False
        fault = "none"
        if not self._bytes:
            fault = "silent"
        elif not self._samples or discarded - self._discarded > _MOST_GARBAGE * self._bytes:
            fault = "garbage"
        elif self._good < _LEAST_GOOD * self._samples:
            fault = "poor"
        self._due_s, self._discarded = time_s + _WINDOW_S, discarded
        self._bytes = self._samples = self._good = 0
        self._run = (fault, self._run[1] + 1 if fault == self._run[0] else 1)
        if self._run[1] < _PATIENCE.get(fault, 1):
            return False
        # More bytes can show a cause that the first few did not, but the cause is not taken back.
        if fault == self.fault and (fault != "garbage" or "baud rate" not in self.message):
            return False
        previous, self.fault, self.message = self.message, fault, self._describe(fault)
        return self.message != previous

    def _describe(self, fault: str) -> str:
        settings = self._settings
        tracker = f"The eye tracker on {settings.port}"
        if fault == "none":
            return f"{tracker} is sending."
        if fault == "silent":
            return (
                f"{tracker} sends nothing. Check its cable and that its serial output is on; some trackers "
                'need a start byte ("send_at_start" in [gaze]).'
            )
        if fault == "poor":
            return (
                f"{tracker} is sending, but the eye is lost, unsteady or far off the screen. Check the "
                "tracker's picture of the eye, and the calibration (rigapp calibrate-gaze)."
            )
        return f"{tracker} {diagnose(self._recent, settings)}"


def diagnose(data: bytes, settings: GazeSettings) -> str:
    """The likely cause of a stream that does not parse, as the rest of a sentence about the tracker."""
    for parser in PARSERS.values():
        if found := parser.recognise(data):
            trial = PARSERS[settings.tracker](settings)
            if trial.feed(data) and parser is type(trial):
                return "sends damaged packets. Check its cable, and that no other program reads the port."
            return f"does not match [gaze] in the profile: it sends {found}."
    return (
        f"sends bytes that are no tracker's packets. The likely cause is a wrong baud rate: [gaze] has "
        f'{settings.baud_rate}. Set "baud" to the rate chosen on the tracker.'
    )
