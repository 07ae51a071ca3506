"""Standard errors of anything that is read off a noisy curve or a fit."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

from rigapp.analysis.fields.field import Estimates

_Floats = NDArray[np.float64]
_PERIODS = {"orientation_deg": 180.0, "envelope_deg": 180.0, "direction_deg": 360.0}
_N_DRAWS = 64


def with_errors(read: Callable[[_Floats], Mapping[str, float]], data: _Floats, root: _Floats) -> Estimates:
    """What `read` finds in `data`, and how that scatters when noise is added (a parametric bootstrap).

    `root` is the noise's standard deviation, shaped like `data`, or a square root of its covariance.
    """
    draws = np.random.default_rng(0).standard_normal((_N_DRAWS, *data.shape))
    noisy = [read(data + noise) for noise in (draws @ root.T if root.ndim > data.ndim else draws * root)]
    estimates = {}
    for name, value in read(data).items():
        change = np.array([other.get(name, value) for other in noisy]) - value
        if period := _PERIODS.get(name):
            value, change = value % period, (change + period / 2) % period - period / 2
        estimates[name] = (value, float(np.sqrt(np.mean(change**2))))
    return estimates
