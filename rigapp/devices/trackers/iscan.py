"""ISCAN binary: "DD", then a fixed number of little-endian 16-bit words. No length, counter or checksum."""

import itertools
import struct

from rigapp.config.profile.gaze import GazeSettings
from rigapp.devices.trackers.parser import Sample

_HEADER = b"DD"
_HEADERS_TO_LOCK = 3
_SIZES = range(6, 36, 2)


class IscanParser:
    """Locks on where headers recur at the packet's size, then reads by length.

    Nothing escapes a "D" in the body, and a steady eye repeats its imitation of a header in every packet.
    So all places that recur are compared, and the one that gives the most likely words wins.
    """

    start = stop = b""

    def __init__(self, settings: GazeSettings) -> None:
        self.discarded = 0
        self._packet = struct.Struct(f"<2x{settings.words}{'h' if settings.signed else 'H'}")
        self._columns = settings.columns or ("x", "y")
        self._divisors = [1.0 if name == "counter" else settings.words_per_unit for name in self._columns]
        self._buffer = bytearray()
        self._locked = self._doubt_weighed = False

    def feed(self, data: bytes) -> list[Sample]:
        buffer, size, samples = self._buffer, self._packet.size, []
        buffer += data
        while len(buffer) >= size and (self._locked or self._lock(len(data) % size == 0)):
            # After a lost byte, an imitation can take the header's place and push a "D" into a high byte.
            doubtful = _HEADER[0] in buffer[3:size:2]
            if not buffer.startswith(_HEADER) or (doubtful and not self._doubt_weighed):
                self._locked = False
                continue
            self._doubt_weighed = doubtful
            words = zip(self._packet.unpack_from(buffer), self._divisors, strict=False)
            samples.append(Sample.of(self._columns, [word / divisor for word, divisor in words]))
            del buffer[:size]
        return samples

    @staticmethod
    def recognise(data: bytes) -> str | None:
        for size in _SIZES:
            if any(_recurs(data, start, size, 8) for start in range(min(len(data), 4 * size))):
                words = size // 2 - 1
                return f'ISCAN packets of {words} words. Set tracker = "iscan" and words = {words}'
        return None

    def _lock(self, whole_packets: bool) -> bool:
        buffer, size = self._buffer, self._packet.size
        while True:
            first = buffer.find(_HEADER)
            self._discard(first if first >= 0 else max(len(buffer) - 1, 0))
            if len(buffer) <= _HEADERS_TO_LOCK * size:
                return False
            if self._could_start(0):
                break
            self._discard(1)
        starts = [start for start in range(size) if self._could_start(start)]
        self._discard(min(starts, key=lambda start: self._unlikeliness(start, whole_packets)))
        self._locked = self._doubt_weighed = True
        return True

    def _could_start(self, start: int) -> bool:
        size = self._packet.size
        # Two short packets would pass for one long one, if the word count were too high.
        shorter = (part for part in _SIZES if part < size and size % part == 0)
        return _recurs(self._buffer, start, size, _HEADERS_TO_LOCK) and not any(
            _recurs(self._buffer, start, part, 2 * size // part) for part in shorter
        )

    def _unlikeliness(self, start: int, whole_packets: bool) -> tuple[int, int, bool]:
        """Read out of step, words jump by hundreds, are huge, or end where the bytes did not."""
        buffer, size = self._buffer, self._packet.size
        packets = [self._packet.unpack_from(buffer, start + k * size) for k in range(_HEADERS_TO_LOCK - 1)]
        jumps = sum(abs(a - b) for pair in itertools.pairwise(packets) for a, b in zip(*pair, strict=True))
        huge = buffer[start + 3 : start + size : 2].count(_HEADER[0])
        return jumps, huge, whole_packets and (len(buffer) - start) % size != 0

    def _discard(self, count: int) -> None:
        del self._buffer[:count]
        self.discarded += count


def _recurs(data: bytes | bytearray, start: int, size: int, times: int) -> bool:
    return all(data.startswith(_HEADER, start + k * size) for k in range(times))
