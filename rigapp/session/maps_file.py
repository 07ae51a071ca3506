"""MAPS.npz: maps as plain arrays that load without pickle."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rigapp.analysis.maps import Maps


def write_maps(path: Path, maps: Maps, method: str = "sta") -> None:
    """Write maps under exactly this name. A file that was there stays whole until the new one is."""
    layout = maps.layout
    arrays: dict[str, Any] = {
        **maps.extras,
        "units": maps.units,
        "lags_s": maps.lags_s,
        "n_spikes": maps.n_spikes,
        "sta": maps.sta,
        "kernel": maps.kernel,
        "duration_s": maps.duration_s,
        "method": method,
        "kind": layout.kind,
        "note": maps.note,
    }
    if layout.place is not None:
        arrays |= {key: getattr(layout.place, key) for key in ("center_deg", "size_deg", "orientation_deg")}
    if layout.channels:
        arrays["channels"] = layout.channels
    arrays |= {f"condition_{name}": values for name, values in layout.conditions.items()}
    plain: dict[str, NDArray[Any]] = {key: np.asarray(value) for key, value in arrays.items()}
    if objects := [key for key, value in plain.items() if value.dtype.hasobject]:
        raise TypeError(f"{objects} would need pickle")
    with replacing(path) as partial, partial.open("wb") as file:
        np.savez(file, **plain)  # type: ignore[arg-type]


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a path beside `path`, and move what was written there over it unless the block raises."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        yield partial
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def try_writing(folder: Path) -> Path:
    """The nearest folder that exists, this one or above it. Raises OSError if it takes no file."""
    folder = folder.resolve()
    nearest = next((each for each in (folder, *folder.parents) if each.exists()), folder)
    # Not `tempfile`, which on Windows tries name after name, for hours, in a folder that refuses them all.
    probe = nearest / f".rigapp-{os.getpid()}.tmp"
    probe.touch()
    probe.unlink()
    return nearest
