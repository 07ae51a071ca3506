"""What every format's parser makes of one message, and the limits that all formats share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, NamedTuple, TypeVar

from pydantic import Field, TypeAdapter, ValidationError

MAX_MESSAGE_BYTES = 8 * 2**20
MAX_UNITS = 10_000
#: Larger sample numbers have no exact float64.
MAX_SAMPLE = 2**53

Sample = Annotated[int, Field(ge=0, le=MAX_SAMPLE)]
Rate = Annotated[float, Field(ge=100, le=1e6)]
Line = Annotated[int, Field(ge=0, le=255)]
Name = Annotated[str, Field(max_length=200, pattern=r"^[^\x00-\x1f\x7f-\x9f]*$")]
Label = int | str

_T = TypeVar("_T")


class Packet(NamedTuple):
    """One message. Whatever the format does not say is None."""

    counter: int | None
    stream: str
    rate_hz: float | None
    #: The lowest and the highest sample number that it mentions.
    span: tuple[int, int] | None
    #: (unit, sample)
    spikes: Sequence[tuple[Label, int]] = ()
    #: (line, sample, rising)
    edges: Sequence[tuple[int, int, bool]] = ()


@dataclass
class Counts:
    """What has come from the source so far."""

    messages: int = 0
    spikes: int = 0
    edges: int = 0
    #: Gaps in the publisher's counter. The Event Broadcaster has none, so its losses are unknown.
    lost: int = 0
    #: Messages that came late. They are kept.
    out_of_order: int = 0
    #: Messages that could not be read.
    malformed: int = 0
    #: Readable messages that were left out: repeats, or far from the counter and clock of their neighbours.
    stray: int = 0
    restarts: int = 0
    #: Spikes left out because they are on another stream's clock.
    other_stream: int = 0
    #: Spikes left out because there were already `MAX_UNITS` units.
    excess: int = 0


class Malformed(Exception):
    """A message that is not in the expected format. The text says why."""


class Outdated(Malformed):
    """A message from a version of the publisher that cannot be read. The text names it and the remedy."""


def from_json(shape: TypeAdapter[_T], text: bytes) -> _T:
    try:
        return shape.validate_json(text)
    except ValidationError as error:
        first = error.errors(include_url=False, include_context=False, include_input=False)[0]
        where = ".".join(ascii(part).strip("'")[:40] for part in first["loc"][:4])
        raise Malformed(f"{where}: {first['msg']}" if where else first["msg"]) from None


def unit_label(stream: str, electrode: str, sorted_id: int) -> str:
    """The name of an Open Ephys unit."""
    return f"{stream}/{electrode}/{sorted_id}"
