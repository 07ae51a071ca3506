"""Chooses which Open Ephys stream to read.

Each stream counts its own samples, and only the one with the sync line can be aligned with the display.
"""

from dataclasses import dataclass

from rigapp.devices.sources.packet import Packet

_MAX_STREAMS = 64
_FORGET_S = 10.0
#: So that a stray message with a garbled name cannot take over.
_MIN_MESSAGES = 3


@dataclass
class _Stream:
    heard_s: float
    messages: int = 0
    has_sync: bool = False
    has_spikes: bool = False


class StreamChoice:
    """The named stream; else the one with the sync line and, among several, one that has spikes too."""

    def __init__(self, named: str | None, sync_line: int | None) -> None:
        self.chosen = named
        self._fixed = named is not None
        self._sync_line = sync_line
        self._streams: dict[str, _Stream] = {}

    def hear(self, packet: Packet, time_s: float) -> bool:
        """Take note of a packet, and say whether its stream has just replaced another as the chosen one."""
        if self._fixed:
            return False
        stream = self._streams.get(packet.stream) or self._add(packet.stream, time_s)
        stream.heard_s = time_s
        stream.messages += 1
        stream.has_spikes = stream.has_spikes or bool(packet.spikes)
        if packet.edges and not stream.has_sync:
            stream.has_sync = any(self._sync_line in (None, edge[0]) for edge in packet.edges)
        if self.chosen is None:
            self.chosen = packet.stream
        if packet.stream == self.chosen or stream.messages < _MIN_MESSAGES:
            return False
        old = self._streams[self.chosen]
        better = (stream.has_sync, stream.has_spikes) > (old.has_sync, old.has_spikes)
        if better or time_s - old.heard_s > _FORGET_S:
            del self._streams[self.chosen]
            self.chosen = packet.stream
            return True
        return False

    def _add(self, name: str, time_s: float) -> _Stream:
        if len(self._streams) == _MAX_STREAMS:
            others = (other for other in self._streams if other != self.chosen)
            del self._streams[min(others, key=lambda other: self._streams[other].messages)]
        self._streams[name] = _Stream(time_s)
        return self._streams[name]
