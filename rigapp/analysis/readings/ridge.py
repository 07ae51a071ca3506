"""Division by the stimulus's autocorrelation, held back where the data are too few to support it."""

import numpy as np
from numpy.typing import NDArray

#: As shares of the stimulus's variance. The least keeps rounding out of frequencies that were never
#: shown. The most lets an unresponsive unit's noise be seen for what it is.
_RIDGES = np.geomspace(1e-3, 1.0, 19)


class Ridge:
    """Solves (C + ridge I) h = c for a covariance C between lags and a spike-triggered change c."""

    def __init__(self, covariance: NDArray[np.float64]) -> None:
        values, self._vectors = np.linalg.eigh(covariance)
        self._variance = max(float(values.mean()), 0.0) or 1.0
        self._values = np.maximum(values, 1e-6 * self._variance)

    def likeliest(self, change: NDArray[np.float64], noise: float) -> float:
        """The ridge under which `change` is likeliest, if its noise has the covariance `noise` * C.

        With h drawn from N(0, noise / ridge), the part of c along an eigenvector of C with the
        eigenvalue e has the variance noise * e * (1 + e / ridge).
        """
        ridges = _RIDGES * self._variance
        variance = noise * self._values * (1 + self._values / ridges[:, None])
        cost = (np.log(variance) + (change @ self._vectors) ** 2 / variance).sum(axis=1)
        return float(ridges[cost.argmin()])

    def inverse(self, ridge: float) -> NDArray[np.float64]:
        return np.asarray((self._vectors / (self._values + ridge)) @ self._vectors.T)

    def noise_gain(self, ridge: float) -> float:
        """The standard deviation of one value of h, if c has the covariance C."""
        return float(np.sqrt(np.mean(self._values / (self._values + ridge) ** 2)))
