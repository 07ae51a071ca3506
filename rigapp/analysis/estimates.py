"""What an estimator returns for one unit, what it may assume, and how many units' results become maps."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rigapp.analysis.maps import Maps
from rigapp.analysis.recording import Recording
from rigapp.errors import RigError

MIN_SPIKES = 50


@dataclass(frozen=True)
class Estimate:
    """One unit's results by name. `kernel`, if it is among them, takes the place of the STA's."""

    values: Mapping[str, Any]
    #: Results that are the same for every unit, such as a frequency axis.
    shared: Mapping[str, Any] = field(default_factory=dict)


def usable_counts(
    recording: Recording, unit: int, lags: range
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """The bins with a full history, and the unit's spikes in every bin. Refuses what cannot be mapped."""
    bins = recording.bins_with_history(lags)
    counts = recording.counts(unit).astype(np.float64)
    if lags[-1] < 0:
        raise RigError("all lags are negative; ask for some from 0 on")
    if (n_spikes := int(counts[bins].sum())) < MIN_SPIKES:
        raise RigError(f"too few spikes: {n_spikes} have a full history, and {MIN_SPIKES} are needed")
    low, high = recording.stimulus.min(axis=0), recording.stimulus.max(axis=0)
    if not (np.isfinite(low).all() and np.isfinite(high).all()):
        raise RigError("the stimulus holds NaN or infinity")
    if (low == high).all():
        raise RigError("the stimulus is constant")
    if np.ptp(counts[bins]) == 0:
        raise RigError("the response is constant: every step has the same count")
    return bins, counts


def causal(lags: range) -> range:
    """Those from 0 on."""
    return range(max(lags[0], 0), lags[-1] + 1)


def jackknife_error(estimates: NDArray[Any]) -> NDArray[np.float64]:
    """The standard error, from estimates (fold, ...) that each left one fold out."""
    return np.asarray(np.std(estimates, axis=0) * np.sqrt(len(estimates) - 1))


def with_estimates(maps: Maps, results: Sequence[Estimate | str]) -> Maps:
    """Add each unit's estimate, or the reason why it has none, which goes into `failure`.

    A unit without an estimate holds NaN, -1, False or "", and so does the end of a shorter result.
    """
    estimates = {unit: result for unit, result in enumerate(results) if isinstance(result, Estimate)}
    extras = dict(maps.extras)
    extras["failure"] = np.array([result if isinstance(result, str) else "" for result in results], np.str_)
    for name in dict.fromkeys(name for estimate in estimates.values() for name in estimate.values):
        values = {unit: np.asarray(e.values[name]) for unit, e in estimates.items() if name in e.values}
        dtype = np.result_type(*{value.dtype for value in values.values()})
        shape = np.array([value.shape for value in values.values()], int).max(axis=0)
        extras[name] = np.full(
            (len(results), *shape), {"i": -1, "b": False, "U": ""}.get(dtype.kind, np.nan), dtype
        )
        for unit, value in values.items():
            where: tuple[Any, ...] = (unit, *map(slice, value.shape))
            extras[name][where] = value
    for estimate in estimates.values():
        extras |= {name: np.asarray(value) for name, value in estimate.shared.items()}
    if "kernel" not in extras and estimates:
        return replace(maps, extras=extras)
    kernel = extras.pop("kernel", np.full(maps.kernel.shape, np.nan)).astype(np.float32)
    return replace(maps, kernel=kernel, extras=extras)
