"""Other people's spike times."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rigapp.analysis.arrays import MAX_UNITS
from rigapp.config.tables import Source, Table
from rigapp.errors import RigError

_TIME = re.compile(r"time|zeit|^t$|^t[_ (\[]|^s$|^sec|^ms$|sample", re.IGNORECASE)
_UNIT = re.compile(r"unit|cluster|cell|neuron|^id$|label", re.IGNORECASE)
_TICKS_HZ = {r"ms|msec|millisec\w*": 1e3, r"[uµμ]s|usec|microsec\w*": 1e6}
Labels = NDArray[np.int64] | NDArray[np.str_]


@dataclass(frozen=True)
class SpikeTimes:
    """Seconds from the first step, and each spike's index into `units`."""

    spec: str
    time_s: NDArray[np.float64]
    unit: NDArray[np.int32]
    units: Labels
    #: The relative rounding error of the type in which the times were saved.
    precision: float

    def bins(self, bin_s: float) -> NDArray[np.int64]:
        """The step of each spike. One on a border belongs to the later step, however it was rounded."""
        position = self.time_s * ((1 + self.precision) / bin_s)
        position += 1e-8
        return np.floor(np.clip(position, -1, 2.0**62, out=position), out=position).astype(np.int64)


def spike_times(
    source: Source, labels: Source | None, sample_rate_hz: float | None, tell: Callable[[str], None]
) -> SpikeTimes:
    """Read times with an optional unit column, as rows or columns. `labels` holds the units apart."""
    content = source.content
    times, units = _from_table(content, tell) if isinstance(content, Table) else _from_array(source, tell)
    if labels is not None:
        if units is not None:
            raise RigError(f"{source.spec} has a unit column of its own. Leave out --spike-units.")
        given = labels.content
        units = np.concatenate(given.columns) if isinstance(given, Table) else given.ravel()
        if len(units) != len(times):
            raise RigError(
                f"{labels.spec} has {len(units):,} values and {source.spec} has {len(times):,} spikes. "
                "Give one unit a spike."
            )

    def where(row: Any) -> str:
        return content.where(int(row)) if isinstance(content, Table) else f"{source.spec}, spike {row + 1}"

    if not np.isfinite(times).all():
        raise RigError(
            f"{where(np.argmin(np.isfinite(times)))}: the time is empty, NaN or infinite. Remove it."
        )
    if sample_rate_hz is None and isinstance(content, Table):
        sample_rate_hz = _rate_in_header(content, tell)
    if sample_rate_hz is None and len(times) >= 20 and _whole(times):
        raise RigError(
            f"{source.spec}: every time is a whole number, so these are hardly seconds. For samples give "
            "--sample-rate-hz, for ms --sample-rate-hz 1000, and for spikes per step use --counts. "
            "If the file has a decimal comma, save it with a point."
        )
    precision = float(np.finfo(times.dtype).eps) / 2 if times.dtype == np.float32 else 1e-15
    time_s = times.astype(np.float64, copy=False) if sample_rate_hz is None else times / sample_rate_hz
    if units is None:
        return SpikeTimes(
            source.spec, time_s, np.zeros(len(times), np.int32), np.zeros(1, np.int64), precision
        )
    if units.dtype.kind not in "biufUS":
        raise RigError(f"{(labels or source).spec}: units must be whole numbers or text.")
    missing = units == "" if units.dtype.kind == "U" else units != units
    if missing.any():
        raise RigError(f"{where(missing.argmax())}: the spike has no unit. Fill it in or remove the row.")
    if units.dtype.kind == "f" and not _whole(units):
        raise RigError(
            f"{source.spec}: neither column holds units, which are whole numbers or text. "
            "Give one column of times and, if there are several units, one of units."
        )
    names, index = _numbered(units)
    if len(names) > MAX_UNITS:
        raise RigError(
            f"{source.spec} has {len(names):,} units; the limit is {MAX_UNITS:,}. Put times first."
        )
    return SpikeTimes(source.spec, time_s, index, names, precision)


def _whole(values: NDArray[Any]) -> bool:
    if values.dtype.kind != "f":
        return values.dtype.kind in "biu"
    return all(
        bool(((part == np.rint(part)) & (np.abs(part) < 2.0**62)).all()) for part in (values[:99], values)
    )


def _numbered(units: NDArray[Any]) -> tuple[Labels, NDArray[np.int32]]:
    units = units.astype(np.str_ if units.dtype.kind in "US" else np.int64)
    if units.dtype.kind == "i" and units.min() >= 0 and units.max() < 2**20:
        present = np.bincount(units) > 0  # Far quicker than sorting millions of spikes.
        return np.flatnonzero(present), (np.cumsum(present, dtype=np.int32) - 1)[units]
    names, index = np.unique(units, return_inverse=True)
    return names, index.astype(np.int32)


def _units_come_first(first: NDArray[Any], second: NDArray[Any]) -> bool:
    if first.dtype.kind == "U" or second.dtype.kind == "U":
        return second.dtype.kind != "U" and not _whole(second)
    if not _whole(first):
        return False
    # With times in samples both are whole, but units repeat and times hardly do.
    return not _whole(second) or 10 * len(np.unique(first[:5000])) < len(np.unique(second[:5000]))


def _from_array(source: Source, tell: Callable[[str], None]) -> tuple[NDArray[Any], NDArray[Any] | None]:
    array = source.numbers()
    if array.size == 0:
        raise RigError(f"{source.spec} holds no spikes.")
    if array.size == max(array.shape, default=1):
        pair = array.shape == (1, 2) and _whole(array[0, 1:]) and not _whole(array[0, :1])
        return (array[:, 0], array[:, 1]) if pair else (array.ravel(), None)
    if array.ndim != 2 or 2 not in array.shape:
        raise RigError(
            f"{source.spec} has the shape {array.shape}. Give one column of times and, optionally, one of "
            "units. For spikes per step use --counts."
        )
    first, second = array.T if array.shape[1] == 2 else array
    if _units_come_first(first, second):
        tell(f"{source.spec}: the first column is taken as units and the second as times.")
        return second, first
    return first, second


def _from_table(table: Table, tell: Callable[[str], None]) -> tuple[NDArray[Any], NDArray[Any] | None]:
    times = [c for c, name in enumerate(table.names) if _TIME.search(name)]
    units = [c for c, name in enumerate(table.names) if _UNIT.search(name) and c not in times]
    if len(times) == 1 and len(units) == 1:
        return table.take(times).numbers()[:, 0], table.columns[units[0]]
    if len(table.columns) == 1 or (len(table.columns[0]) == 1 and not table.names):
        return _from_array(Source(str(table.path), table.numbers()), tell)
    if len(table.columns) > 2:
        raise RigError(
            f"{table.path} has {len(table.columns)} columns. Name those of the times and the units, as in "
            f"{table.path}:time,unit or {table.path}:1,2. If it has decimal commas, save it with points."
        )
    if len(times) == 1 or len(units) == 1:
        time = times[0] if len(times) == 1 else 1 - units[0]
    elif time := int(_units_come_first(*table.columns)):
        tell(f"{table.path}: the first column is taken as units and the second as times.")
    if table.names and not units:
        tell(f'{table.path}: the column "{table.names[1 - time]}" is taken as units.')
    return table.take([time]).numbers()[:, 0], table.columns[1 - time]


def _rate_in_header(table: Table, tell: Callable[[str], None]) -> float | None:
    named = [name for name in table.names if _TIME.search(name)]
    for pattern, rate_hz in _TICKS_HZ.items():
        if len(named) == 1 and re.search(rf"(?<![a-z])({pattern})(?![a-z])", named[0], re.IGNORECASE):
            tell(f'{table.path}: "{named[0]}" is divided by {rate_hz:,.0f} to give seconds.')
            return rate_hz
    return None
