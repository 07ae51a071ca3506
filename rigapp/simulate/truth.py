"""The map that a model cell should give."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import TypeAdapter

from rigapp.config.cells import Cell, ComplexCell, FittedCell
from rigapp.simulate.fitted import Probes, fit
from rigapp.simulate.lobes import Lobes
from rigapp.simulate.receptive_field import TICK_S, inputs_of
from rigapp.stimuli.movie import Checks, Place


def true_kernel(
    cell: Cell | Mapping[str, Any],
    place: Place,
    shape: tuple[int, ...],
    lags_s: ArrayLike,
    step_s: float | None = None,
) -> NDArray[np.float64]:
    """The first-order kernel under white noise, as (lag, *shape), scaled to a largest magnitude of 1.

    It is zero for a complex or an unresponsive cell. `cell` may be an entry of a `cells` event. `shape` is
    (row, column), or (row, column, 3) for guns or cones. The step that was up a given lag before a spike
    was also up for some time around then, so with h the cell's filter:

        kernel(lag) = integral of h(t) max(0, 1 - |t - lag| / step_s) dt

    `step_s` is by default the spacing of the lags.
    """
    model: Cell = TypeAdapter(Cell).validate_python(cell) if isinstance(cell, Mapping) else cell
    lags, grid = np.asarray(lags_s, float), (shape[0], shape[1])
    if step_s is None:
        step_s = float(lags[1] - lags[0]) if len(lags) > 1 else TICK_S
    kernel = np.zeros((len(lags), *grid, 3))
    for pattern, course in _components(model, place, grid):
        overlap = np.maximum(0, 1 - np.abs(np.arange(len(course)) * TICK_S - lags[:, None]) / step_s)
        kernel += np.multiply.outer(overlap @ course, pattern)
    kernel = kernel if len(shape) == 3 else kernel.sum(axis=-1)
    return kernel / (float(np.abs(kernel).max()) or 1.0)


def _components(
    cell: Cell, place: Place, grid: tuple[int, int]
) -> list[tuple[NDArray[np.float64], NDArray[np.float64]]]:
    """Pairs of a (row, column, colour) pattern and a time course."""
    if isinstance(cell, ComplexCell):
        return []
    if isinstance(cell, FittedCell):
        fitted, probes = fit(cell), Probes(place, grid)
        patterns = [
            probes.see(Checks(fitted.place, each.astype(np.float32)), (0, 0)) for each in fitted.patterns
        ]
        return list(zip(patterns, fitted.courses, strict=True))
    components: list[tuple[NDArray[Any], NDArray[np.float64]]] = []
    for each in inputs_of(cell):
        weights, lobes = zip(*each.lobes, strict=True)
        components.append((np.tensordot(weights, Lobes(lobes).over_checks(place, grid), 1).real, each.course))
    return components
