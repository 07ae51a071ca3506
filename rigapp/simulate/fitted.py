"""Model cells made from measured maps."""

import math
import zipfile
import zlib
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from rigapp.config.cells import FittedCell
from rigapp.errors import RigError
from rigapp.simulate.receptive_field import MEMORY_TICKS, TICK_S
from rigapp.stimuli.movie import Grating, Picture, Place

_NEEDED = ("units", "lags_s", "n_spikes", "kernel", "duration_s")
_PLACE = ("center_deg", "size_deg", "orientation_deg")
_MAX_BYTES = 2**31
_MAX_LAG_S = 0.5
_MAX_COMPONENTS = 4
#: A map is probed at no fewer points than this along each side.
_PROBES = 48


@dataclass(frozen=True)
class Fit:
    """rate = max(0, offset_hz + the sum over components of (pattern . picture) filtered by course)."""

    place: Place
    #: (component, row, column, colour)
    patterns: NDArray[np.float64]
    #: (component, tick), in spikes/s.
    courses: NDArray[np.float64]
    offset_hz: float


def map_units(path: Path) -> list[int | str]:
    units: list[int | str] = _read(path)["units"].tolist()
    return units


def fit(cell: FittedCell) -> Fit:
    """Keep what stands above the map's noise, and allow for what rectification will take away."""
    maps, names = _read(cell.maps), [str(unit) for unit in map_units(cell.maps)]
    if str(cell.map_unit) not in names:
        raise RigError(
            f'{cell.maps} has no unit "{cell.map_unit}". Set map_unit to one of {", ".join(names[:12])}.'
        )
    index = names.index(str(cell.map_unit))
    used = (maps["lags_s"] >= 0) & (maps["lags_s"] <= _MAX_LAG_S)
    kernel = np.nan_to_num(maps["kernel"][index][used].astype(float), posinf=0, neginf=0)
    in_time, strength, in_space = np.linalg.svd(kernel.reshape(len(kernel), -1), full_matrices=False)
    # Noise alone gives singular values that lie close together.
    n = int(np.clip(np.sum(strength > 2 * np.median(strength)), 1, _MAX_COMPONENTS))
    patterns = in_space[:n].reshape(n, *kernel.shape[1:])
    if patterns.ndim == 3:
        patterns = np.repeat(patterns[..., None] / 3, 3, axis=-1)
    mean_hz = float(maps["n_spikes"][index] / maps["duration_s"])
    offset_hz, gain = _rectifier(mean_hz, float(np.linalg.norm(strength[:n])))
    courses = gain * (in_time[:, :n] * strength[:n]).T @ _spread(maps["lags_s"][used])
    return Fit(_place(cell, maps), patterns, courses, offset_hz)


class Probes:
    """Reads the mean contrast of any picture over each check of a map."""

    def __init__(self, place: Place, shape: tuple[int, ...]) -> None:
        (rows, columns), (width, height) = shape, place.size_deg
        self._shape = (rows, math.ceil(_PROBES / rows), columns, math.ceil(_PROBES / columns))
        v, u = ((np.arange(n) + 0.5) / n - 0.5 for n in (rows * self._shape[1], columns * self._shape[3]))
        points = (u * width - 1j * v[:, None] * height) * np.exp(1j * math.radians(place.orientation_deg))
        self._points = points + complex(*place.center_deg)

    def see(self, picture: Picture, shift_deg: tuple[float, float]) -> NDArray[np.float64]:
        """(row, column, colour)."""
        place = picture.place
        points = self._points - complex(*place.center_deg) - complex(*shift_deg)
        points = points * np.exp(-1j * math.radians(place.orientation_deg))
        right, down = points.real / place.size_deg[0], -points.imag / place.size_deg[1]
        reach = np.hypot(right, down) if place.aperture == "circle" else np.maximum(abs(right), abs(down))
        if isinstance(picture, Grating):
            cycles = picture.cycles_per_deg * points.real - picture.phase_cycles
            contrast = picture.contrast * np.cos(2 * math.pi * cycles)
        else:
            rows, columns = picture.contrast.shape[:2]
            row = np.clip((down + 0.5) * rows, 0, rows - 1).astype(int)
            contrast = picture.contrast[row, np.clip((right + 0.5) * columns, 0, columns - 1).astype(int)]
        seen = (np.atleast_3d(contrast) * (reach <= 0.5)[..., None]).reshape(*self._shape, -1)
        return np.broadcast_to(seen.mean(axis=(1, 3)), (self._shape[0], self._shape[2], 3))


def _rectifier(mean_hz: float, sd_hz: float) -> tuple[float, float]:
    """The offset m and gain g for which max(0, m + g d) has that mean and unit slope, if d ~ N(0, sd^2).

    With z = m / (g sd), the slope is g Phi(z) and the mean is g sd (phi(z) + z Phi(z)).
    """
    if mean_hz >= 4 * sd_hz:
        return mean_hz, 1.0
    z = np.linspace(-2.5, 4, 200)
    threshold = float(np.interp(mean_hz / sd_hz, z + np.exp(-z * z / 2) / math.sqrt(math.tau) / ndtr(z), z))
    gain = 1 / float(ndtr(threshold))
    return threshold * gain * sd_hz, gain


def _spread(lags_s: NDArray[np.float64]) -> NDArray[np.float64]:
    """(lag, tick): each lag's weight, shared among the ticks within half a bin of it."""
    bin_s = float(np.diff(lags_s).mean()) if len(lags_s) > 1 else TICK_S
    borders_s = (np.arange(MEMORY_TICKS - 127) - 0.5) * TICK_S
    share = np.diff(np.clip((borders_s - lags_s[:, None]) / bin_s, -0.5, 0.5))
    spread: NDArray[np.float64] = share / share.sum(axis=1, keepdims=True)
    return spread


def _place(cell: FittedCell, maps: dict[str, NDArray[Any]]) -> Place:
    known = {key: maps[key].tolist() for key in _PLACE if key in maps and np.isfinite(maps[key]).all()}
    size = cell.size_deg or known.get("size_deg")
    if size is None or min(size) <= 0:
        raise RigError(f"{cell.maps} does not say how large its maps are. Give the cell a size_deg.")
    x, y = cell.center_deg or known.get("center_deg", (0.0, 0.0))
    return Place((x, y), (size[0], size[1]), known.get("orientation_deg", 0.0))


def _read(path: Path) -> dict[str, NDArray[Any]]:
    try:
        return _read_version(path, path.stat().st_mtime_ns)
    except OSError as error:
        raise RigError(f"{path}: {error.strerror or error}. Give a file from `rigapp map --out`.") from None
    except (ValueError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise RigError(f"{path}: {error}. Give a file from `rigapp map --out`.") from None


@lru_cache(maxsize=2)
def _read_version(path: Path, _modified_ns: int) -> dict[str, NDArray[Any]]:
    with zipfile.ZipFile(path) as archive:
        if any(member.file_size > _MAX_BYTES for member in archive.infolist()):
            raise ValueError("it holds an array of more than 2 GiB")
    with np.load(path, allow_pickle=False) as file:
        if missing := [key for key in _NEEDED if key not in file]:
            raise ValueError(f"it lacks {', '.join(missing)}")
        maps = {key: file[key] for key in (*_NEEDED, *_PLACE, "kind") if key in file}
    kernel, lags_s = maps["kernel"], maps["lags_s"]
    of_checks = str(maps.get("kind", "checks")) == "checks"
    if not of_checks or kernel.ndim < 4 or kernel.shape[4:] not in ((), (3,)) or kernel.size == 0:
        raise ValueError("its maps are not those of a grid or of bars")
    shapes = {"units": kernel.shape[:1], "n_spikes": kernel.shape[:1], "lags_s": kernel.shape[1:2]}
    shapes |= {"duration_s": (), "center_deg": (2,), "size_deg": (2,), "orientation_deg": ()}
    for key, array in maps.items():
        numeric = key in ("units", "kind") or array.dtype.kind in "iuf"
        if not numeric or array.shape != shapes.get(key, array.shape):
            raise ValueError(f"its {key} does not suit a kernel of shape {kernel.shape}")
    if not (np.all(np.diff(lags_s) > 0) and np.any((lags_s >= 0) & (lags_s <= _MAX_LAG_S))):
        raise ValueError(f"it has no rising lags between 0 and {_MAX_LAG_S} s")
    if not (maps["duration_s"] > 0 and np.all(maps["n_spikes"] >= 0)):
        raise ValueError("it covers no time")
    return maps
