"""A protocol's [analysis] table."""

import math
from typing import Annotated

from pydantic import Field, field_validator

from rigapp.config.model import Settings

_Lag = Annotated[float, Field(ge=-10_000, le=10_000)]


class Analysis(Settings):
    """How a block's spikes become maps."""

    window_ms: tuple[_Lag, _Lag] = (0.0, 200.0)
    """The first and last lag. Negative lags show the noise floor."""
    bins_per_step: int = Field(1, ge=1, le=64)
    """Cut each step into this many lag bins."""
    exclude_saccades: bool = False
    """Leave out spikes whose lag window holds a saccade."""

    @field_validator("window_ms")
    @classmethod
    def _rises(cls, window_ms: tuple[float, float]) -> tuple[float, float]:
        if window_ms[0] >= window_ms[1]:
            raise ValueError("the first lag must be below the last. Write it like [0, 200].")
        if window_ms[1] - window_ms[0] <= 1:
            raise ValueError("the window is 1 ms or less. Give it in milliseconds, like [0, 200].")
        return window_ms

    def lags(self, step_s: float) -> range:
        """The bins whose lags lie within the window, both ends included. Never empty."""
        first, last = (ms / 1000 / step_s * self.bins_per_step for ms in self.window_ms)
        stop = math.floor(last + 1e-6) + 1
        return range(min(math.ceil(first - 1e-6), stop - 1), stop)

    def history_steps(self, step_s: float) -> int:
        """The steps besides its own that must have been shown, before and after, for a spike to count."""
        lags = self.lags(step_s)
        return sum(math.ceil(max(bins, 0) / self.bins_per_step) for bins in (lags[-1], -lags[0]))
