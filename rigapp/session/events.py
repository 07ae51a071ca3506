"""The events that processes exchange and that the journal keeps.

An event is a kind and either a table (a structured array) or a JSON object. Times named `time_s`
are on the stimulus computer's clock, `now()`. Samples are on the acquisition clock.
"""

import enum
import json
import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Table = NDArray[np.void]

#: One clock for every process on this computer, on Linux, macOS and Windows.
now = time.perf_counter

FLIP = np.dtype(
    [
        ("index", "<i8"),  # counts flips since the window opened
        ("time_s", "<f8"),
        ("block", "<i4"),  # -1 while grey
        ("trial", "<i4"),  # counts the trials begun in this run; -1 while grey
        ("step", "<i8"),  # -1 while grey
        ("patch", "u1"),  # 1 if the sync patch was lit
        ("late", "u1"),  # 1 if the previous image stayed on for more than its frame
        ("faults", "u1"),  # GazeFault bits
        ("offset_deg", "<f4", 2),  # the shift applied to the stimulus
        ("gaze_deg", "<f4", 2),  # the newest good sample; NaN if there is none
        ("gaze_age_s", "<f4"),
    ]
)
SPIKE = np.dtype([("sample", "<i8"), ("unit", "<i4"), ("epoch", "<i4")])
EDGE = np.dtype([("sample", "<i8"), ("epoch", "<i4"), ("line", "<i2"), ("rising", "u1")])
GAZE = np.dtype(
    [
        ("time_s", "<f8"),  # when the packet's last byte was read
        ("raw", "<f4", 2),  # tracker units
        ("pupil", "<f4"),  # NaN if the tracker does not send it
        ("counter", "<i8"),  # the tracker's own stamp; -1 if it has none
        ("gaze_deg", "<f4", 2),
        ("good", "u1"),  # 0 during a blink, a lost track or a wild value
    ]
)
TABLES = {"flips": FLIP, "spikes": SPIKE, "edges": EDGE, "gaze": GAZE}


class GazeFault(enum.IntFlag):
    """Why the display could not keep the stimulus in place on the retina during a flip."""

    BLINK = 1
    STALE = 2
    BROKEN_FIXATION = 4
    SHIFT_TOO_LARGE = 8


@dataclass(frozen=True)
class Event:
    """One event, as it travels and as it is stored."""

    kind: str
    payload: bytes

    @classmethod
    def of_table(cls, kind: str, table: Table) -> "Event":
        return cls(kind, table.astype(TABLES[kind], copy=False).tobytes())

    @classmethod
    def of(cls, kind: str, /, **fields: Any) -> "Event":
        """A JSON event, stamped with the present time unless `time_s` is given."""
        return cls(kind, json.dumps({"time_s": now(), **fields}).encode())

    @property
    def table(self) -> Table:
        return np.frombuffer(self.payload, TABLES[self.kind])

    @property
    def fields(self) -> dict[str, Any]:
        fields: dict[str, Any] = json.loads(self.payload)
        return fields


def alert(topic: str, level: str, message: str) -> Event:
    """Tell the operator. `level` is "warning" or "error"; "ok" clears the topic's last alert."""
    return Event.of("alert", topic=topic, level=level, message=message)
