"""Bursts as the bytes that each kind of publisher sends. It shares no code with the parsers."""

import json
import struct
import time
from typing import Any

import numpy as np

from rigapp.config.profile.spikes import SourceName
from rigapp.simulate.amplifier import Burst

Message = list[bytes]

_STREAM, _STREAM_ID = "Rhythm Data", 10001
_BOARD, _SORTER, _BROADCASTER = 100, 103, 106
_THRESHOLD_UV = -50.0
_WAVEFORM = np.interp(np.arange(40), [5, 9, 14, 28], [0, -87.5, 30, 0]).astype("<f4").tobytes()


class Wire:
    """Each model cell is the one sorted unit of its own electrode."""

    def __init__(self, source: SourceName, rate_hz: float, line: int, raw: bool = False) -> None:
        self._source, self._rate_hz, self._line, self._raw = source, rate_hz, line, raw
        self._epoch = self._counter = 0

    def label(self, unit: int) -> int | str:
        """The name under which rigapp will know that unit."""
        if self._source == "rigapp":
            return unit
        if self._source == "event-broadcaster" and self._raw:
            return f"{_STREAM_ID}/{_SORTER}.{unit}/{unit}"
        return f"{_STREAM}/Electrode {unit}/{unit}"

    def messages(self, burst: Burst) -> list[Message]:
        if burst.epoch != self._epoch:
            self._epoch, self._counter = burst.epoch, 0
        spikes = list(zip(burst.spike_unit.tolist(), burst.spike_sample.tolist(), strict=True))
        edges = list(zip(burst.edge_sample.tolist(), burst.edge_rising.tolist(), strict=True))
        if self._source == "rigapp":
            return [self._own(spikes, edges)]
        # Open Ephys sends spikes electrode by electrode, and before the block's edges.
        spikes.sort()
        if self._source == "event-broadcaster":
            return [self._broadcast_spike(*spike) for spike in spikes] + [
                self._broadcast_ttl(*edge) for edge in edges
            ]
        messages = [self._spike(*spike) for spike in spikes] + [self._ttl(*edge) for edge in edges]
        return [*messages, self._data(burst)] if burst.n_samples else messages

    def _own(self, spikes: list[tuple[int, int]], edges: list[tuple[int, bool]]) -> Message:
        self._counter += 1
        message = {"rigapp": 1, "counter": self._counter, "sample_rate_hz": self._rate_hz, "spikes": spikes}
        return [json.dumps({**message, "edges": [(self._line, *edge) for edge in edges]}).encode()]

    def _spike(self, unit: int, sample: int) -> Message:
        spike = {
            "stream": _STREAM,
            "source_node": _SORTER,
            "electrode": f"Electrode {unit}",
            "sample_num": sample,
            "num_channels": 1,
            "num_samples": len(_WAVEFORM) // 4,
            "sorted_id": unit,
            "threshold": [_THRESHOLD_UV],
        }
        return [b"EVENT\0", self._header(type="spike", spike=spike), _WAVEFORM]

    def _ttl(self, sample: int, rising: bool) -> Message:
        content = {"stream": _STREAM, "source_node": _BOARD, "type": 3, "sample_num": sample}
        return [b"EVENT\0", self._header(type="event", content=content, data_size=10), self._word(rising)]

    def _data(self, burst: Burst) -> Message:
        content = {
            "stream": _STREAM,
            "channel_num": 0,
            "channel_name": "CH1",
            "num_samples": burst.n_samples,
            "sample_num": burst.first_sample,
            "sample_rate": self._rate_hz,
        }
        size = 4 * burst.n_samples
        return [b"DATA\0", self._header(type="data", content=content, data_size=size), bytes(size)]

    def _header(self, **fields: Any) -> bytes:
        self._counter += 1
        number = (self._counter + 2**31) % 2**32 - 2**31
        return _juce({"message_num": number, **fields, "timestamp": round(time.time() * 1000)})

    def _broadcast_spike(self, unit: int, sample: int) -> Message:
        if self._raw:
            head = struct.pack("<BBHHHqdHf", 2, 1, _SORTER, _STREAM_ID, unit, sample, -1, unit, _THRESHOLD_UV)
            return [b"\1\0", head + _WAVEFORM]
        spike = {
            "event_type": "spike",
            "stream": _STREAM,
            "source_node": _BROADCASTER,
            "electrode": f"Electrode {unit}",
            "num_channels": 1,
            "sample_rate": self._rate_hz,
            "sample_number": sample,
            "sorted_id": unit,
            "amp1": 87.5,
        }
        return [b"\1\0", _juce(spike)]

    def _broadcast_ttl(self, sample: int, rising: bool) -> Message:
        if self._raw:
            head = struct.pack("<BBHHHqd", 1, 3, _BOARD, _STREAM_ID, 0, sample, -1)
            return [b"\0\0", head + self._word(rising)]
        ttl = {
            "event_type": "ttl",
            "stream": _STREAM,
            "source_node": _BROADCASTER,
            "sample_rate": self._rate_hz,
            "channel_name": "TTL Input",
            "sample_number": sample,
            "line": self._line,
            "state": rising,
        }
        return [b"\0\0", _juce(ttl)]

    def _word(self, rising: bool) -> bytes:
        return struct.pack("<BBQ", self._line, rising, (rising << self._line) % 2**64)


def _juce(fields: dict[str, Any]) -> bytes:
    """JSON as Open Ephys's framework lays it out."""
    return json.dumps(fields, indent=2).replace("\n", "\r\n").encode()
