"""Views as bus events: a line of JSON and then raw arrays, cut into parts that cannot hold up the hub."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rigapp.session.events import Event

PART_BYTES = 250_000


@dataclass(frozen=True)
class View:
    topic: str
    fields: Mapping[str, Any] = field(default_factory=dict)
    arrays: Mapping[str, NDArray[Any]] = field(default_factory=dict)

    def to_bytes(self) -> bytes:
        shapes = {name: (array.dtype.str, array.shape) for name, array in self.arrays.items()}
        header = json.dumps([self.topic, self.fields, shapes]).encode()
        return b"".join([header, b"\n", *(array.tobytes() for array in self.arrays.values())])

    @classmethod
    def from_bytes(cls, data: bytes) -> "View":
        offset = data.index(b"\n") + 1
        topic, fields, shapes = json.loads(data[:offset])
        arrays = {}
        for name, (dtype, shape) in shapes.items():
            arrays[name] = np.frombuffer(data, dtype, math.prod(shape), offset).reshape(shape)
            offset += arrays[name].nbytes
        return cls(topic, fields, arrays)

    def events(self, viewer: str) -> list[Event]:
        data = self.to_bytes()
        starts = range(0, len(data), PART_BYTES)
        return [
            Event(
                "view", json.dumps([viewer, part, len(starts)]).encode() + b"\n" + data[at : at + PART_BYTES]
            )
            for part, at in enumerate(starts)
        ]


class Assembler:
    """Puts one viewer's views together again. One that a dying worker left unfinished is dropped."""

    def __init__(self, viewer: str) -> None:
        self._viewer = viewer
        self._parts: list[bytes] = []

    def add(self, event: Event) -> View | None:
        label, _, data = event.payload.partition(b"\n")
        viewer, part, n_parts = json.loads(label)
        if viewer != self._viewer:
            return None
        if part != len(self._parts):
            self._parts = []
            if part:
                return None
        self._parts.append(data)
        if len(self._parts) < n_parts:
            return None
        whole, self._parts = b"".join(self._parts), []
        return View.from_bytes(whole)
