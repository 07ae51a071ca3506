"""The search for the maximally informative dimension (Sharpee, Rust and Bialek 2004)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

from rigapp.analysis.patch import Patch

Floats = NDArray[np.float64]
_N_KNOTS = 15
_SPAN_SD = 4.0
_MAX_ITERATIONS = 60
_PATIENCE = 8


def most_informative(
    patch: Patch,
    counts: Floats,
    train: NDArray[np.int64],
    validate: NDArray[np.int64],
    starts: Sequence[Floats],
    preconditioner: Floats,
) -> Floats:
    """Climb the information on `train` from each start, and keep the filter that does best on `validate`.

    The search runs in coordinates u, with filter = start + preconditioner @ u. Directions that the
    stimulus hardly explores move slowly there, so stopping early keeps their noise out.
    """
    found = [_climb(patch, counts, train, validate, start, preconditioner) for start in starts]
    return max(found, key=lambda result: result[0])[1]


def _climb(
    patch: Patch,
    counts: Floats,
    train: NDArray[np.int64],
    validate: NDArray[np.int64],
    start: Floats,
    preconditioner: Floats,
) -> tuple[float, Floats]:
    start = start / max(patch.output(start)[train].std(), 1e-30)
    spikes, held_spikes = counts[train], counts[validate]
    path: list[tuple[float, Floats]] = []

    def loss(u: Floats) -> tuple[float, Floats]:
        vector = start + preconditioner @ u
        output = patch.output(vector)
        value, slope = smooth_information(output[train], spikes)
        path.append((smooth_information(output[validate], held_spikes)[0], vector))
        return -value, -preconditioner.T @ patch.weighted_sum(train, slope)

    def stop_when_overfitting(intermediate_result: object) -> None:
        if len(path) - int(np.argmax([score for score, _ in path])) > _PATIENCE:
            raise StopIteration

    minimize(
        loss,
        np.zeros(preconditioner.shape[1]),
        jac=True,
        method="L-BFGS-B",
        callback=stop_when_overfitting,
        options={"maxiter": _MAX_ITERATIONS},
    )
    return max(path, key=lambda point: point[0])


def smooth_information(output: Floats, counts: Floats) -> tuple[float, Floats]:
    """The information in nats, and its derivative by each output.

    Each output is shared between the two nearest levels, which makes the histograms differentiable.
    """
    spread = max(float(output.std()), 1e-30)
    z = (output - output.mean()) / spread
    per_sd = (_N_KNOTS - 1) / (2 * _SPAN_SD)
    position = np.clip((z + _SPAN_SD) * per_sd, 0, _N_KNOTS - 1 - 1e-9)
    knot = position.astype(np.intp)
    upper = position - knot
    share = counts / max(counts.sum(), 1)

    def histogram(total: NDArray[Any], above: NDArray[Any]) -> Floats:
        return np.asarray(total - above + np.roll(above, 1))

    shown = histogram(np.bincount(knot, minlength=_N_KNOTS), np.bincount(knot, upper, _N_KNOTS)) / len(z)
    fired = histogram(np.bincount(knot, share, _N_KNOTS), np.bincount(knot, share * upper, _N_KNOTS))
    ratio = (fired + 1e-9) / (shown + 1e-9)
    slope = per_sd * (share * np.diff(np.log(ratio))[knot] - np.diff(ratio)[knot] / len(z))
    slope[np.abs(z) >= _SPAN_SD] = 0
    return float(fired @ np.log(ratio)), (slope - slope.mean() - z * (slope @ z) / len(z)) / spread
