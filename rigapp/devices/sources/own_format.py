"""rigapp's own format: one JSON object a message. docs/spikes.md defines it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field, TypeAdapter

from rigapp.devices.sources.packet import Line, Malformed, Name, Outdated, Packet, Rate, Sample, from_json

VERSION = 1
_MAX_SPAN_S = 3600

_Unit = Annotated[int, Field(strict=True, ge=-(2**63), lt=2**63)] | Annotated[Name, Field(min_length=1)]


@dataclass
class _Version:
    rigapp: Annotated[int, Field(ge=0, le=1000)]


@dataclass
class _Message(_Version):
    counter: Annotated[int, Field(ge=0, lt=2**63)]
    sample_rate_hz: Rate
    spikes: Annotated[list[tuple[_Unit, Sample]], Field(fail_fast=True)]
    edges: Annotated[list[tuple[Line, Sample, bool]], Field(fail_fast=True)]


_VERSION, _MESSAGE = TypeAdapter(_Version), TypeAdapter(_Message)


def parse(frames: Sequence[bytes]) -> Packet:
    if len(frames) != 1:
        raise Malformed(f"{len(frames)} frames where one was expected")
    try:
        message = from_json(_MESSAGE, frames[0])
    except Malformed:
        _check_version(from_json(_VERSION, frames[0]))
        raise
    _check_version(message)
    samples = [spike[1] for spike in message.spikes] + [edge[1] for edge in message.edges]
    span = (min(samples), max(samples)) if samples else None
    if span and span[1] - span[0] > _MAX_SPAN_S * message.sample_rate_hz:
        raise Malformed("its sample numbers span more than an hour")
    return Packet(message.counter, "", message.sample_rate_hz, span, message.spikes, message.edges)


def _check_version(message: _Version) -> None:
    if message.rigapp != VERSION:
        raise Outdated(
            f"version {message.rigapp} of rigapp's format, and this rigapp reads version {VERSION}. "
            "Update rigapp or change the publisher"
        )
