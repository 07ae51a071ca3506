"""Blinks, and the wild values at their edges.

A video tracker loses the eye only in the middle of a blink. While the lid closes and opens it goes on
reporting positions, which can be tens of degrees off.
"""

import math
from collections import deque

#: A blink's edges last at most this many times its middle, so a dropped sample or two costs little.
EDGE_RATIO = 5.0

_STEADY_S = 0.016
_STEADY_SAMPLES = 3
_POSSIBLE_DEG = 90.0


def edge_s(lost_s: float, longest_s: float) -> float:
    """How much time beside a loss of the eye is spoilt, given how long the loss has lasted."""
    return min(longest_s, EDGE_RATIO * lost_s)


class BlinkGate:
    """Says of each sample, as it comes and from the past alone, whether it can be believed.

    A good sample lies within `steady_deg` of all those of the last 16 ms, and of the last three, and
    is not in the edge that follows a loss of the eye. Drift and microsaccades pass. A closing lid does
    not, and nor does a large saccade in flight; wherever that lands, the eye is good again once steady.
    """

    def __init__(self, steady_deg: float, after_s: float) -> None:
        self._steady_deg = steady_deg
        self._after_s = after_s
        self._recent: deque[tuple[float, float, float]] = deque(maxlen=40)
        self._seen_s: float | None = None
        self._lost = False
        self._settled_s = -math.inf

    def judge(self, time_s: float, x_deg: float, y_deg: float) -> bool:
        """A position of NaN means that the tracker has lost the eye."""
        recent = self._recent
        if not math.isfinite(x_deg + y_deg):
            self._lost = True
            recent.clear()
            return False
        if self._lost:
            lost_s = math.inf if self._seen_s is None else time_s - self._seen_s
            self._settled_s = max(self._settled_s, time_s + edge_s(lost_s, self._after_s))
        self._lost, self._seen_s = False, time_s
        # One sample from before the 16 ms stays, so that a clump of equal stamps has something behind it.
        while len(recent) > _STEADY_SAMPLES and recent[1][0] <= time_s - _STEADY_S:
            recent.popleft()
        good = (
            time_s >= self._settled_s
            and len(recent) >= _STEADY_SAMPLES
            and max(abs(x_deg), abs(y_deg)) <= _POSSIBLE_DEG
            and all(math.hypot(x_deg - x, y_deg - y) <= self._steady_deg for _, x, y in recent)
        )
        recent.append((time_s, x_deg, y_deg))
        return good
