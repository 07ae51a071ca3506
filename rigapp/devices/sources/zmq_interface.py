"""The messages of Open Ephys's ZMQ Interface plugin, 0.3 to 1.0: an envelope, a JSON header, a payload."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field, TypeAdapter

from rigapp.devices.sources.packet import (
    Malformed,
    Name,
    Outdated,
    Packet,
    Rate,
    Sample,
    from_json,
    unit_label,
)

_TTL = 3
_TTL_BYTES = 10


@dataclass
class _Spike:
    stream: Name
    electrode: Name
    sample_num: Sample
    sorted_id: Annotated[int, Field(ge=0, le=65535)]
    num_channels: int
    num_samples: int


@dataclass
class _Content:
    stream: Name
    sample_num: Sample
    type: int | None = None
    num_samples: int = 0
    sample_rate: Rate | None = None


@dataclass
class _Header:
    message_num: Annotated[int, Field(ge=-(2**31), lt=2**32)]
    type: str
    content: _Content | None = None
    spike: _Spike | None = None


_HEADER = TypeAdapter(_Header)


def parse(frames: Sequence[bytes]) -> Packet:
    if len(frames) not in (2, 3) or frames[0] not in (b"EVENT\0", b"DATA\0"):
        raise Malformed("it is not a DATA or EVENT envelope with a header and a payload")
    header = _header(frames[1])
    payload = frames[2] if len(frames) == 3 else b""
    spike, content = header.spike, header.content
    if header.type == "spike" and spike:
        _check_size(payload, 4 * spike.num_channels * spike.num_samples)
        label, sample = unit_label(spike.stream, spike.electrode, spike.sorted_id), spike.sample_num
        return Packet(header.message_num, spike.stream, None, (sample, sample), ((label, sample),))
    if content is None or header.type not in ("data", "event"):
        raise Malformed("its header is not that of data, an event or a spike")
    span = (content.sample_num, content.sample_num)
    if header.type == "data":
        _check_size(payload, 4 * content.num_samples)
        return Packet(header.message_num, content.stream, content.sample_rate, span)
    if content.type != _TTL:
        return Packet(header.message_num, content.stream, None, None)
    _check_size(payload, _TTL_BYTES)
    if payload[1] > 1:
        raise Malformed("a TTL state that is neither 0 nor 1")
    edge = (payload[0], content.sample_num, bool(payload[1]))
    return Packet(header.message_num, content.stream, None, span, (), (edge,))


def _header(text: bytes) -> _Header:
    try:
        return from_json(_HEADER, text)
    except Malformed as error:
        if b'"message_no"' in text:
            raise Outdated(
                "the format of ZMQ Interface 0.2 (Open Ephys 0.5). Update to Open Ephys 0.6 or later"
            ) from None
        if b'"message_num"' in text and not text.isascii() and not text.rstrip().endswith(b"}"):
            raise Malformed(
                "the plugin cuts headers that hold non-ASCII names; rename the stream, channel or electrode"
            ) from error
        raise


def _check_size(payload: bytes, expected: int) -> None:
    if len(payload) != expected:
        raise Malformed(f"its payload of {len(payload)} bytes is not of the size that its header gives")
