"""Adaptive search for the best grating: Bayesian optimisation over a list of conditions."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

#: The broad and narrow tuning that the fit chooses between, as multiples of 40 degrees and one octave.
_WIDTHS = (0.6, 1.0, 1.6)
_ANGLE_DEG, _OCTAVES = 40.0, 1.2
#: Trial-to-trial variance of 2 sqrt(count): 1 for Poisson firing, and more for most cells.
_NOISE = (0.6, 2.0, 6.0)
#: Most cells answer the opposite direction too, so it shares this much of the covariance.
_OPPOSITE = 0.5
_LARGEST_FIT = 400
#: Less, and a weak cell's search settles on the first grating that drives it at all.
_EXPLORATION = 3.0


@dataclass(frozen=True)
class Belief:
    """The response expected to each condition, in units of 2 sqrt(count), and its standard deviation."""

    mean: Floats
    sd: Floats

    @property
    def best(self) -> int:
        return int(np.argmax(self.mean))

    @property
    def most_promising(self) -> int:
        """The upper confidence bound: try next what could plausibly be best."""
        return int(np.argmax(self.mean + _EXPLORATION * self.sd))


def belief(
    conditions: Mapping[str, Sequence[float]], shown: Sequence[int], counts: Sequence[float]
) -> Belief:
    """A Gaussian-process regression of spike counts on the gratings' parameters.

    `conditions` gives each parameter's value in each condition, with no blanks. The direction of
    drift, "orientation_deg", is circular, and the others are taken in octaves. Trial i
    showed condition `shown[i]` and gave `counts[i]` spikes. The square root makes Poisson noise even,
    and the tuning width and the noise are those of greatest marginal likelihood.
    """
    size = len(next(iter(conditions.values())))
    if not len(shown):
        return Belief(np.zeros(size), np.ones(size))
    tried, which, repeats = np.unique(np.asarray(shown), return_inverse=True, return_counts=True)
    responses = np.bincount(which, 2 * np.sqrt(np.asarray(counts, float) + 3 / 8)) / repeats
    kept = np.argsort(-responses, kind="stable")[:_LARGEST_FIT]
    tried, repeats, responses = tried[kept], repeats[kept], responses[kept]
    # Most gratings drive a cell little, so the level to fall back on is low and the peak is rare.
    floor = float(np.quantile(responses, 0.25))
    variance = max(float(np.ptp(responses)) ** 2 / 4, 4.0)
    fits = []
    for width, noise in itertools.product(_WIDTHS, _NOISE):
        across = variance * _correlation(conditions, tried, width)
        among = across[tried] + np.diag(noise / repeats)
        weights = np.linalg.solve(among, responses - floor)
        fits.append((weights @ (responses - floor) + np.linalg.slogdet(among)[1], across, among, weights))
    _, across, among, weights = min(fits, key=lambda fit: fit[0])
    explained = np.einsum("ct,tc->c", across, np.linalg.solve(among, across.T))
    return Belief(floor + across @ weights, np.sqrt(np.maximum(variance - explained, 0)))


def _correlation(conditions: Mapping[str, Sequence[float]], tried: NDArray[np.int64], width: float) -> Floats:
    """(condition, tried condition)."""
    correlation = np.ones((1, 1))
    for name, listed in conditions.items():
        values = np.asarray(listed, float)
        if name == "orientation_deg":
            turn = np.radians(values[:, None] - values[tried])
            sharpness = np.radians(_ANGLE_DEG * width) ** -2
            same, either = (
                np.exp(sharpness * (np.cos(turn) - 1)),
                np.exp(sharpness / 4 * (np.cos(2 * turn) - 1)),
            )
            correlation = correlation * ((1 - _OPPOSITE) * same + _OPPOSITE * either)
        else:
            octaves = np.log2(np.maximum(values, 1e-3))
            correlation = correlation * np.exp(
                -0.5 * ((octaves[:, None] - octaves[tried]) / _OCTAVES / width) ** 2
            )
    return correlation
