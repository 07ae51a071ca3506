"""A receptive field's place, size, sign, latency and preferences, with errors, from its raw maps."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rigapp.analysis.denoise import denoise
from rigapp.analysis.fields.field import Field
from rigapp.analysis.fields.gratings import drifting_estimates, flashed_estimates, fourier_estimates
from rigapp.analysis.fields.spatial import spatial_field
from rigapp.analysis.fields.temporal import latency
from rigapp.analysis.maps import Maps
from rigapp.analysis.quality import Quality
from rigapp.stimuli.movie import Place

__all__ = ["Field", "fit_field", "fit_fields"]

_Floats = NDArray[np.float64]
#: The least length of a map, as a vector in standard deviations of its noise, that is worth a fit.
_FAINTEST = 5.0


def fit_fields(maps: Maps) -> list[Field]:
    """`fit_field` for every unit."""
    return [fit_field(maps, index) for index in range(len(maps.units))]


def fit_field(maps: Maps, index: int) -> Field:
    """The field of the unit at `index` in raw `maps`, or the reason why it has none."""
    quality = Quality.of(maps)
    if not quality.significant[index]:
        return Field(reason=str(quality.reason[index]))
    if not np.isfinite(maps.kernel[index]).all():
        return Field(reason="the map holds NaN or infinity")
    one = _one_unit(maps, index)
    noise, lags_s = float(quality.noise_floor[index]), one.lags_s
    kernel = one.kernel[0].astype(np.float64)
    extras = {name: values[0] for name, values in one.extras.items()}
    if maps.layout.kind == "flashed":
        return Field.of("tuning", flashed_estimates(kernel[:, 0], noise, maps.layout.conditions, lags_s))
    if maps.layout.kind == "drifting":
        return Field.of("tuning", drifting_estimates(extras, maps.layout.conditions))
    if math.prod(kernel.shape[1:3]) == 1:
        sign = None if maps.layout.kind == "phase" else int(np.sign(kernel.flat[np.abs(kernel).argmax()]))
        return Field.of("temporal", latency(kernel, noise, lags_s), sign=sign)

    clean = denoise(one)
    if "on" in extras:
        return _sparse_field(one, clean, noise)
    if "fourier" in extras:
        return _hartley_field(one, clean, noise)
    raw, guide = (m.kernel[0].reshape(*kernel.shape[:3], -1).astype(np.float64) / noise for m in (one, clean))
    channel = (
        (guide**2).sum(axis=(0, 1, 2)).argmax() if guide.any() else np.abs(raw).max(axis=(0, 1, 2)).argmax()
    )
    return _fitted(raw[..., channel], guide[..., channel], one)


def _one_unit(maps: Maps, index: int) -> Maps:
    """One unit's maps from lag 0 on."""
    lags = (maps.lags_s >= 0) | (maps.lags_s[-1] < 0)
    extras: dict[str, NDArray[Any]] = {}
    for name, values in maps.extras.items():
        if values.shape[:1] == maps.units.shape:
            extras[name] = values[[index]][:, lags] if name in ("on", "off", "fourier") else values[[index]]
    return replace(
        maps,
        units=maps.units[[index]],
        lags_s=maps.lags_s[lags],
        n_spikes=maps.n_spikes[[index]],
        sta=maps.sta[[index]][:, lags],
        kernel=maps.kernel[[index]][:, lags],
        extras=extras,
    )


def _fitted(raw: _Floats, guide: _Floats, maps: Maps) -> Field:
    if np.linalg.norm(guide) < _FAINTEST:
        if np.abs(raw).max() < _FAINTEST:
            return Field(reason="the field is too faint to fit yet")
        # The peak is significant but the denoiser kept none of it, so it alone is the guide.
        guide = np.where(np.abs(raw) == np.abs(raw).max(), raw, 0)
    return spatial_field(raw, guide, maps.lags_s, maps.layout.place)


def _sparse_field(raw: Maps, clean: Maps, noise: float) -> Field:
    """Where bright and dark spots excite at the same places, as in a complex cell, their mean is fitted."""
    (on, off), (clean_on, clean_off) = (
        (m.extras[name][0].astype(np.float64) / (2 * noise) for name in ("on", "off")) for m in (raw, clean)
    )
    if (clean_on * clean_off).sum() > 0.25 * (clean_on**2 + clean_off**2).sum():
        field = _fitted(on + off, clean_on + clean_off, raw)
        return field if field.reason else replace(field, sign=0)
    return _fitted(on - off, clean_on - clean_off, raw)


def _hartley_field(raw: Maps, clean: Maps, noise: float) -> Field:
    """A cell that ignores phase has no spatial kernel, but its Fourier plane still gives its tuning."""
    plane, grid = raw.extras["fourier"][0].astype(np.float64), raw.kernel.shape[2:]
    guide = clean.kernel[0].astype(np.float64) / noise
    redundancy = math.prod(grid) / plane[0].size
    if np.linalg.norm(guide) >= 1.5 * _FAINTEST * math.sqrt(redundancy):
        kernel = raw.kernel[0].astype(np.float64) / noise
        return spatial_field(kernel, guide, raw.lags_s, raw.layout.place, redundancy)
    plane_noise = float(raw.extras["fourier_noise_floor"][0])
    place = raw.layout.place or Place((0, 0), (grid[1], grid[0]))
    estimates = fourier_estimates(plane, plane_noise, place, raw.lags_s)
    return Field.of("tuning", estimates, in_checks=raw.layout.place is None)
