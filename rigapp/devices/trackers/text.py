"""One line a sample: numbers between commas, semicolons, tabs or spaces."""

import math
import re
from collections import Counter
from collections.abc import Sequence

from rigapp.config.profile.gaze import GazeSettings
from rigapp.devices.trackers.parser import Sample

_LONGEST_LINE = 1024
_LINE_END = re.compile(rb"[\r\n]")
_MISSING = (b"", b".", b"-")
_LARGEST = 1e18


class TextParser:
    """A line must hold exactly the profile's columns, so that a cut or joined one cannot pass."""

    start = stop = b""

    def __init__(self, settings: GazeSettings) -> None:
        self.discarded = 0
        self._columns = settings.columns or ("x", "y")
        # The stream may begin in the middle of a number, so the first line is dropped.
        self._lines = Lines(whole=False)

    def feed(self, data: bytes) -> list[Sample]:
        samples = []
        for line in self._lines.feed(data):
            if (sample := sample_of(split(line), self._columns)) is None:
                self.discarded += len(line) + 1
            else:
                samples.append(sample)
        self.discarded += self._lines.take_dropped()
        return samples

    @staticmethod
    def recognise(data: bytes) -> str | None:
        lines = [line for line in _LINE_END.split(data)[1:-1] if line]
        counts = Counter(len(split(line)) for line in lines if line.isascii() and re.search(rb"\d", line))
        for count, times in counts.most_common(1):
            if times >= max(4, 0.8 * len(lines)):
                example = lines[-1][:60].decode(errors="replace")
                return (
                    f"lines of text with {count} values, such as {example!r}. "
                    'Set tracker = "text" and name each value in "columns", with "-" for those to skip'
                )
        return None


class Lines:
    """Cuts a stream at CR, LF or both, and drops empty and endless lines."""

    def __init__(self, whole: bool) -> None:
        self._whole = whole
        self._rest = b""
        self._dropped = 0

    def feed(self, data: bytes) -> list[bytes]:
        *lines, self._rest = _LINE_END.split(self._rest + data)
        if lines and not self._whole:
            self._dropped += len(lines.pop(0))
            self._whole = True
        if len(self._rest) > _LONGEST_LINE:
            self._dropped += len(self._rest)
            self._rest, self._whole = b"", False
        return [line for line in lines if line]

    def take_dropped(self) -> int:
        dropped, self._dropped = self._dropped, 0
        return dropped


def split(line: bytes) -> list[bytes]:
    """Between tabs or semicolons, a comma is a decimal one."""
    line = line.strip(b" ")
    if b"\t" in line or b";" in line:
        fields = [field.strip(b", ").replace(b",", b".") for field in re.split(rb"[\t;]", line)]
    else:
        fields = [field.strip() for field in line.split(b",")] if b"," in line else line.split()
    return fields


def sample_of(fields: list[bytes], columns: Sequence[str]) -> Sample | None:
    """None if the fields are not these columns. A missing value is NaN."""
    if len(fields) < len(columns) or any(fields[len(columns) :]):
        return None
    values = []
    for name, field in zip(columns, fields, strict=False):
        try:
            value = math.nan if name == "-" or field in _MISSING else float(field)
        except ValueError:
            return None
        if abs(value) > _LARGEST or (name == "counter" and math.isnan(value)):
            return None
        values.append(value)
    return Sample.of(columns, values)
