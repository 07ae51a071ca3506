"""SMI iView X: "ET_SPL x y" for one eye, or "ET_SPL left-x right-x left-y right-y" for two."""

import re

from rigapp.config.profile.gaze import GazeSettings
from rigapp.devices.trackers.parser import Sample
from rigapp.devices.trackers.text import Lines, sample_of

_SAMPLE = b"ET_SPL"
_ONE_EYE = ("x", "y")
_LEFT_OF_TWO = ("x", "-", "y", "-")


class SmiParser:
    """The tracker streams only when asked to, and sends the fields that it is asked for."""

    start = b'ET_FRM "%SX %SY"\t\nET_STR\t\n'
    stop = b"ET_EST\t\n"

    def __init__(self, settings: GazeSettings) -> None:
        self.discarded = 0
        self._columns = settings.columns
        self._lines = Lines(whole=True)

    def feed(self, data: bytes) -> list[Sample]:
        samples = []
        for line in self._lines.feed(data):
            _, found, values = line.rpartition(_SAMPLE)
            fields = values.split()
            columns = self._columns or (_LEFT_OF_TWO if len(fields) == len(_LEFT_OF_TWO) else _ONE_EYE)
            if found and (sample := sample_of(fields, columns)) is not None:
                samples.append(sample)
            elif found or not line.startswith(b"ET_"):
                self.discarded += len(line) + 1
        self.discarded += self._lines.take_dropped()
        return samples

    @staticmethod
    def recognise(data: bytes) -> str | None:
        lines = re.findall(_SAMPLE + rb"([^\r\n]*)[\r\n]", data)
        if len(lines) < 4:
            return None
        count = len(lines[-1].split())
        return f'SMI samples of {count} values. Set tracker = "smi", and name each value in "columns"'
