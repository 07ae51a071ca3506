"""Sums of the first four powers of the regressors, at every lag."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rigapp.analysis.summing.compiled import compiled


@compiled
def add_power_steps(
    steps: NDArray[Any], values: NDArray[Any], rows: NDArray[np.int32], weight: NDArray[np.int64]
) -> None:
    """Add to steps[lag, p] the sum of values[rows[:, lag]] ** (p + 1), less that of the lag before.

    Neighbouring lags see nearly the same rows, so the difference is far less work than the sum.
    `weight` is scratch space: one zero for each row of `values`.
    """
    for lag in range(rows.shape[1]):
        for tick in range(len(rows)):
            weight[rows[tick, lag]] += 1
            if lag:
                weight[rows[tick, lag - 1]] -= 1
        first, second, third, fourth = steps[lag, 0], steps[lag, 1], steps[lag, 2], steps[lag, 3]
        for row in range(len(values)):
            times = weight[row]
            if times:
                weight[row] = 0
                for j in range(values.shape[1]):
                    x = values[row, j]
                    term = times * x
                    first[j] += term
                    second[j] += term * x
                    third[j] += term * x * x
                    fourth[j] += term * x * x * x
