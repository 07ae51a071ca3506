"""Division by the stimulus's autocorrelation, held back where the data are too few to support it."""

import numpy as np
from numpy.typing import NDArray

from rigapp.analysis.shrinkage import blur

_Floats = NDArray[np.float64]
#: As shares of the stimulus's variance. The least keeps rounding out of frequencies that were never
#: shown. The most lets an unresponsive unit's noise be seen for what it is.
_RIDGES = np.geomspace(1e-3, 1.0, 19)[:, None]
#: In lags.
_SMOOTHNESS = (0.0, 0.6, 0.9, 1.4, 2.2, 3.5)


class Ridge:
    """Solves C h = c, for a covariance C between lags and a spike-triggered change c.

    The kernel h is taken to be blurred white noise, B w. Then w = (B'CB + ridge I)^-1 B'c, and the blur
    and the ridge are those under which c is likeliest (empirical Bayes).
    """

    def __init__(self, covariance: _Floats, smoothness: tuple[float, ...] = _SMOOTHNESS) -> None:
        self._covariance = covariance
        self._ridges = _RIDGES * (max(float(np.diag(covariance).mean()), 0.0) or 1.0)
        self._bases = []
        for sigma in smoothness:
            smooth = blur(len(covariance), sigma)
            values, vectors = np.linalg.eigh(smooth.T @ covariance @ smooth)
            self._bases.append((np.maximum(values, 0), smooth @ vectors))

    def inverse(self, change: _Floats, noise: float) -> _Floats:
        """The matrix that takes c to h, suited to `change`, whose noise has the covariance `noise` * C."""
        evidence = np.array(
            [
                ((change @ basis) ** 2 / noise / (values + self._ridges) - np.log1p(values / self._ridges))
                for values, basis in self._bases
            ]
        ).sum(axis=2)
        smoothness, ridge = np.unravel_index(evidence.argmax(), evidence.shape)
        values, basis = self._bases[smoothness]
        return np.asarray((basis / (values + self._ridges[ridge])) @ basis.T)

    def noise_gain(self, inverse: _Floats) -> float:
        """The standard deviation of one value of h, if c has the covariance C."""
        return float(np.sqrt(max((inverse @ self._covariance * inverse).sum() / len(inverse), 0)))
