"""How much each class of cone gives to a field (Reid and Shapley 2002)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def cone_weights(kernel: NDArray[np.floating[Any]]) -> NDArray[np.float64]:
    """Signed weights whose absolute values sum to 1, from one unit's kernel with the cones last.

    They are read in the field's centre at its peak: wherever the strongest cone's kernel is beyond
    half of its extreme. A positive weight is an ON input. For cones that were shown in separate
    blocks, stack the blocks' kernels along a last axis.
    """
    values = kernel.reshape(-1, kernel.shape[-1]).astype(np.float64)
    place, cone = np.unravel_index(np.abs(values).argmax(), values.shape)
    if not values[place, cone]:
        return np.zeros(values.shape[1])
    profile = values[:, cone] / values[place, cone]
    weights = np.where(profile > 0.5, profile, 0) @ values
    return np.asarray(weights / np.abs(weights).sum())
