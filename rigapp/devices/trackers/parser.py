"""What every tracker's parser offers."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

from rigapp.config.profile.gaze import GazeSettings


class Sample(NamedTuple):
    """One sample, in the tracker's own units."""

    x: float
    y: float
    pupil: float = math.nan
    counter: int = -1

    @classmethod
    def of(cls, columns: Sequence[str], values: Sequence[float]) -> "Sample":
        named = dict(zip(columns, values, strict=False))
        return cls(named["x"], named["y"], named.get("pupil", math.nan), int(named.get("counter", -1)))


class Parser(Protocol):
    """Starts anywhere in the stream, recovers after garbage, and holds a bounded number of bytes."""

    #: What the format itself needs sent to start and to end the stream.
    start: bytes
    stop: bytes
    #: The bytes so far that belonged to no packet.
    discarded: int

    def __init__(self, settings: GazeSettings) -> None: ...

    def feed(self, data: bytes) -> list[Sample]:
        """The samples that these bytes complete. Once locked on, it does not wait for the next packet."""

    @staticmethod
    def recognise(data: bytes) -> str | None:
        """If a stretch of a stream is in this format: what it holds, and the keys that would read it."""
