"""The messages of Open Ephys's Event Broadcaster plugin, 0.2 and 0.3: a type, then JSON or a raw packet."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field, TypeAdapter

from rigapp.devices.sources.packet import (
    MAX_SAMPLE,
    Line,
    Malformed,
    Name,
    Outdated,
    Packet,
    Rate,
    Sample,
    from_json,
    unit_label,
)

_TTL, _SPIKE = b"\0\0", b"\1\0"
#: Base type, subtype, processor, stream, channel or electrode, sample number, seconds.
_RAW = struct.Struct("<BBHHHqd")
#: A TTL's line, state and word; or a spike's sorted id, one threshold and one sample.
_SHORTEST_RAW = _RAW.size + 10


@dataclass
class _Event:
    stream: Name
    sample_rate: Rate
    sample_number: Sample


@dataclass
class _Ttl(_Event):
    line: Line
    state: bool


@dataclass
class _Spike(_Event):
    electrode: Name
    sorted_id: Annotated[int, Field(ge=0, le=65535)]


_TTL_JSON, _SPIKE_JSON = TypeAdapter(_Ttl), TypeAdapter(_Spike)


def parse(frames: Sequence[bytes]) -> Packet:
    if len(frames) != 2 or frames[0] not in (_TTL, _SPIKE):
        old_raw = len(frames) == 3 and (len(frames[0]), len(frames[1])) == (2, 8)
        if old_raw or frames[0].startswith((b"spike/sortedid:", b"ttl/channel:")):
            raise Outdated(
                "the format of Event Broadcaster 0.1 (Open Ephys 0.5). Update to Open Ephys 0.6 or later"
            )
        raise Malformed("it is not a TTL or spike type followed by one frame")
    kind, body = frames
    if not body.startswith(b"{"):
        return _raw(kind, body)
    if kind == _TTL:
        ttl = from_json(_TTL_JSON, body)
        sample = ttl.sample_number
        edge = (ttl.line, sample, ttl.state)
        return Packet(None, ttl.stream, ttl.sample_rate, (sample, sample), (), (edge,))
    spike = from_json(_SPIKE_JSON, body)
    label, sample = unit_label(spike.stream, spike.electrode, spike.sorted_id), spike.sample_number
    return Packet(None, spike.stream, spike.sample_rate, (sample, sample), ((label, sample),))


def _raw(kind: bytes, body: bytes) -> Packet:
    if len(body) < _SHORTEST_RAW:
        raise Malformed(f"a raw packet of only {len(body)} bytes")
    base, subtype, processor, stream_id, index, sample, _ = _RAW.unpack_from(body)
    if not 0 <= sample <= MAX_SAMPLE:
        raise Malformed(f"a sample number of {sample}")
    stream, first, second = str(stream_id), body[_RAW.size], body[_RAW.size + 1]
    if kind == _TTL and (base, subtype) == (1, 3) and second <= 1:
        return Packet(None, stream, None, (sample, sample), (), ((first, sample, bool(second)),))
    if kind == _SPIKE and base == 2 and 1 <= subtype <= 3:
        label = unit_label(stream, f"{processor}.{index}", first + 256 * second)
        return Packet(None, stream, None, (sample, sample), ((label, sample),))
    raise Malformed("a raw packet that is neither a TTL event nor a spike")
