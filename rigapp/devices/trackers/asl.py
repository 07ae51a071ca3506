"""ASL streaming output: 0x80, then big-endian words in bytes of seven bits, whose top bits travel apart."""

import re
import struct

from rigapp.config.profile.gaze import GazeSettings
from rigapp.devices.trackers.parser import Sample

_START = 0x80
_WITH_COUNTER = re.compile(rb"\x80[\x00-\x7f]{10}[\x00-\x07]")
_WITHOUT_COUNTER = re.compile(rb"\x80[\x00-\x7f]{8}[\x00-\x01]")


class AslParser:
    """Locks on where one packet ends at the start of the next."""

    start = stop = b""

    def __init__(self, settings: GazeSettings) -> None:
        self.discarded = 0
        self._columns = settings.columns or ("counter", "pupil", "x", "y")
        counted = "counter" in self._columns
        self._pattern, self._size = (_WITH_COUNTER, 12) if counted else (_WITHOUT_COUNTER, 10)
        self._words = struct.Struct(">xHHxhh" if counted else ">xHxhh")
        self._buffer = b""
        self._locked = False

    def feed(self, data: bytes) -> list[Sample]:
        buffer, size, at, samples = self._buffer + data, self._size, 0, []
        while len(buffer) - at >= size + (not self._locked):
            packet = self._pattern.match(buffer, at)
            self._locked = packet is not None and (self._locked or buffer[at + size] == _START)
            if self._locked:
                samples.append(Sample.of(self._columns, self._words.unpack(_unpack(buffer[at : at + size]))))
                at += size
            else:
                self.discarded += 1
                at += 1
        self._buffer = buffer[at:]
        return samples

    @staticmethod
    def recognise(data: bytes) -> str | None:
        for pattern, what, columns in (
            (_WITH_COUNTER, "with", '"counter", "pupil", "x", "y"'),
            (_WITHOUT_COUNTER, "without", '"pupil", "x", "y"'),
        ):
            if re.search(b"(?:%s){8}" % pattern.pattern, data):
                return f'ASL packets {what} a counter. Set tracker = "asl" and columns = [{columns}]'
        return None


def _unpack(packet: bytes) -> bytes:
    """Each group of up to seven bytes is followed by one that holds their top bits."""
    return bytes(
        byte | (group[-1] >> bit & 1) << 7
        for group in (packet[:8], packet[8:])
        for bit, byte in enumerate(group[:-1])
    )
