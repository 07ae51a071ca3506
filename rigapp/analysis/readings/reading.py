"""What every reader takes and gives, for one unit."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from rigapp.analysis.baseline import Baseline
from rigapp.stimuli.movie import Layout


@dataclass(frozen=True)
class Average:
    #: (lag, regressor): the mean before a spike, before `layout.scale`.
    mean: NDArray[np.float64]
    n_spikes: int
    rate_hz: float
    #: The noise's variance over that of Poisson spikes.
    dispersion: float

    @property
    def error_hz(self) -> float:
        """The standard error of `rate_hz`. Over a share m of the time it is this over sqrt(m)."""
        return self.rate_hz * math.sqrt(self.dispersion / max(self.n_spikes, 1))


@dataclass(frozen=True)
class Reading:
    """`sta` and `kernel` have the lag first. `extras` has the same names, shapes and types for any unit."""

    sta: NDArray[np.floating[Any]]
    kernel: NDArray[np.floating[Any]]
    noise_floor: float
    peak_lag: int
    extras: Mapping[str, Any] = field(default_factory=dict)


class Reader(Protocol):
    #: The axes of the maps that it gives.
    layout: Layout
    #: What to know before trusting the kernel, or nothing.
    note: str

    def read(self, average: Average) -> Reading: ...


def reciprocal(values: NDArray[Any]) -> NDArray[np.float64]:
    """1 / values, and 0 for what was never shown or never varied."""
    return np.asarray(np.divide(1.0, values, out=np.zeros(values.shape), where=values > 0))


def typical(values: NDArray[Any]) -> float:
    """The median of the positive values at the middle lag, or 0."""
    middle = values[len(values) // 2]
    return float(np.median(middle[middle > 0])) if (middle > 0).any() else 0.0


def strongest_lag(values: NDArray[Any], baseline: Baseline) -> int:
    """The index of the lag, from lag 0 on, that holds the largest absolute value."""
    causal = np.abs(values[baseline.causal])
    return int(baseline.causal.start + causal.argmax() // causal[0].size)
