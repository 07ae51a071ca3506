"""One small picture a unit, for a grid of many."""

import numpy as np
from numpy.typing import NDArray

from rigapp.analysis.maps import Maps


def thumbnails(maps: Maps) -> NDArray[np.float32]:
    """(unit, height, width): a grid at its peak lag, or lag by column where there is a single row.

    Of colour channels, and of the ON and OFF maps of sparse noise, it is the strongest; OFF is negative.
    """
    kernel = maps.kernel
    if "on" in maps.extras:
        kernel = np.stack([maps.extras["on"], -maps.extras["off"]], axis=-1)
    kernel = kernel.reshape(*kernel.shape, *(1,) * (5 - kernel.ndim))
    n_units, n_lags, n_rows, n_columns, n_channels = kernel.shape
    units = np.arange(n_units)
    if n_rows == 1:
        images = kernel[:, :, 0]
    elif "peak_lag" in maps.extras:
        images = kernel[units, maps.extras["peak_lag"]]
    else:
        flat = kernel.reshape(n_units, n_lags, n_rows * n_columns * n_channels)
        images = kernel[units, np.abs(flat).max(axis=2).argmax(axis=1)]
    return np.asarray(images[units, :, :, np.abs(images).max(axis=(1, 2)).argmax(axis=1)], dtype=np.float32)
