"""What flashed and drifting gratings share: a list of conditions, some of them blanks."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from rigapp.analysis.readings.reading import reciprocal

Conditions = Mapping[str, tuple[float, ...]]


def blanks(conditions: Conditions, n_conditions: int) -> NDArray[np.bool_]:
    return np.asarray(np.array(conditions.get("contrast", (1.0,) * n_conditions)) == 0)


def reference(blank: NDArray[np.bool_], share: NDArray[np.float64]) -> NDArray[np.bool_]:
    """The conditions to measure responses from: the blanks, or all of them until a blank has been shown."""
    return blank if share[:, blank].sum(axis=1).all() else np.ones_like(blank)


def pooled_ratio(
    before: NDArray[np.float64], share: NDArray[np.float64], among: NDArray[np.bool_]
) -> NDArray[np.float64]:
    """(lag, 1): the rate after any condition `among`, over the mean rate."""
    total = before[:, among].sum(axis=1, keepdims=True)
    return np.asarray(total * reciprocal(share[:, among].sum(axis=1, keepdims=True)))


NO_BLANK = "No blank was shown, so responses are measured from the mean rate and suppression cannot be told."
