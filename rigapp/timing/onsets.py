"""What the aligner gives back."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Signal = Literal["crt", "lcd", "ttl"]
Seconds = NDArray[np.float64]
Integers = NDArray[np.int64]


@dataclass(frozen=True)
class Onsets:
    """When each flip's light was at the patch, on the acquisition clock. All arrays are (flip,).

    A flip that cannot be aligned has NaN for both times; its epoch means nothing. A skipped frame
    has `start_s == stop_s`. Within an aligned stretch `stop_s[i] == start_s[i + 1]` exactly.
    """

    index: Integers
    epoch: NDArray[np.int32]
    start_s: Seconds
    stop_s: Seconds

    def __len__(self) -> int:
        return len(self.index)

    @classmethod
    def joined(cls, parts: Sequence["Onsets"]) -> "Onsets":
        if len(parts) == 1:
            return parts[0]
        if not parts:
            return cls(np.empty(0, np.int64), np.empty(0, np.int32), np.empty(0), np.empty(0))
        return cls(
            np.concatenate([part.index for part in parts]),
            np.concatenate([part.epoch for part in parts]),
            np.concatenate([part.start_s for part in parts]),
            np.concatenate([part.stop_s for part in parts]),
        )


@dataclass(frozen=True)
class SyncStatus:
    """The state of the alignment. Counts run from the start; figures are 0 before the first lock."""

    state: Literal["waiting", "locked", "lost"] = "waiting"
    residual_s: float = 0.0
    """The scatter of recent edges about the fit."""
    drift_ppm: float = 0.0
    """Positive if the acquisition clock runs faster than the stimulus computer's."""
    offset_s: float = 0.0
    """Onset minus logged time of the newest aligned flip: the clocks' offset plus the display's lag."""
    inverted: bool = False
    """The line is low while the patch is lit."""
    aligned: int = 0
    """Flips released with their times."""
    unaligned: int = 0
    """Flips released as NaN."""
    held: int = 0
    """Refreshes that showed the previous image again."""
    skipped: int = 0
    """Flips that never reached the screen."""
    missing: int = 0
    """Edges that aligned flips should have given, and did not."""
    extra: int = 0
    """Edges that no flip explains, chatter included."""
    locks: int = 0
    """How often the code was found: 1, and one more after each break."""


@dataclass(frozen=True)
class Stretch:
    """A tracker's verdict on the oldest n waiting flips."""

    borders_s: Seconds
    """(n + 1,): each flip's onset and then the next one's; NaN where unknown."""
    used_until_s: float
    """Edges before this time are no longer needed."""
    matched: int
    missing: int
    held: int
    skipped: int
