"""Spikes in groups, in one pass."""

import numpy as np
from numpy.typing import NDArray

from rigapp.analysis.summing.compiled import compiled


@compiled
def _sort_into(order: NDArray[np.int64], bounds: NDArray[np.int64], group: NDArray[np.int64]) -> None:
    """A counting sort. `bounds` starts as zeros."""
    for g in group:
        bounds[g] += 1
    for g in range(1, len(bounds)):
        bounds[g] += bounds[g - 1]
    for member in range(len(group) - 1, -1, -1):
        bounds[group[member]] -= 1
        order[bounds[group[member]]] = member


def grouped(group: NDArray[np.int64], n_groups: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """order[bounds[g]:bounds[g + 1]] are the members of group g, in their first order."""
    order, bounds = np.empty(len(group), np.int64), np.zeros(n_groups + 1, np.int64)
    _sort_into(order, bounds, group)
    return order, bounds
