"""The exact response of round Gabor functions to a picture, wherever and however turned it lies.

A round Gabor is a product of two one-dimensional ones along any pair of perpendicular axes, so its
integral over a check is a product of two error functions.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import wofz

from rigapp.stimuli.movie import Checks, Grating, Picture, Place

_Real = NDArray[np.float64]
_Complex = NDArray[np.complex128]

#: A round aperture is cut into at least so many strips.
_STRIPS = 32


@dataclass(frozen=True)
class Lobe:
    """exp(-|r|^2 / (2 sigma^2) + 2 pi i f.r) / (2 pi sigma^2), where r is measured from its centre."""

    center_deg: tuple[float, float]
    sigma_deg: float
    cycles_per_deg: tuple[float, float] = (0.0, 0.0)
    #: Weights on a picture's three colour channels.
    colours: tuple[float, ...] = (1 / 3, 1 / 3, 1 / 3)


class Lobes:
    """Many lobes, seen through at once."""

    def __init__(self, lobes: Sequence[Lobe]) -> None:
        self._center = np.array([lobe.center_deg for lobe in lobes]).reshape(-1, 2)
        self._sigma = np.array([lobe.sigma_deg for lobe in lobes]).reshape(-1, 1)
        self._frequency = np.array([lobe.cycles_per_deg for lobe in lobes]).reshape(-1, 2)
        self._colours = np.array([lobe.colours for lobe in lobes]).reshape(-1, 3)
        self._grey = self._colours.sum(axis=1)
        self._grid = lru_cache(maxsize=1)(self._grid_weights)
        self._wave = lru_cache(maxsize=512)(self._wave_weights)

    def see(self, picture: Picture, shift_deg: tuple[float, float]) -> _Complex:
        """(lobe,): the integral of each lobe times the contrast of the picture, moved by `shift_deg`."""
        if isinstance(picture, Grating):
            forward, backward = self._wave(picture.place, picture.cycles_per_deg, shift_deg)
            turn = np.exp(-2j * math.pi * picture.phase_cycles)
            return np.asarray(picture.contrast / 2 * self._grey * (forward * turn + backward / turn))
        contrast = _within_aperture(picture)
        rows, columns = self._grid(picture.place, contrast.shape[:2], shift_deg)
        planes = contrast[None] if contrast.ndim == 2 else np.ascontiguousarray(contrast.transpose(2, 0, 1))
        # A real matrix times a complex one costs half as much with the complex one viewed as real.
        by_row = (planes @ columns.view(np.float32)).view(np.complex64)
        by_colour = (by_row * rows).sum(axis=1)
        seen: _Complex = (
            by_colour[0] * self._grey if contrast.ndim == 2 else (by_colour * self._colours.T).sum(axis=0)
        )
        return seen

    def over_checks(self, place: Place, shape: tuple[int, int]) -> _Complex:
        """(lobe, row, column, colour): the weight that each lobe gives each check."""
        rows, columns = self._grid(place, shape, (0.0, 0.0))
        weights: _Complex = np.einsum("rl,cl,lg->lrcg", rows, columns, self._colours)
        return weights

    def _turned(self, place: Place, shift_deg: tuple[float, float]) -> tuple[_Real, _Real]:
        """Centres and frequencies along the picture's own axes, each as (axis, lobe, 1)."""
        angle = math.radians(place.orientation_deg)
        axes = np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])
        center = axes @ (self._center - place.center_deg - shift_deg).T
        return center[..., None], (axes @ self._frequency.T)[..., None]

    def _grid_weights(
        self, place: Place, shape: tuple[int, ...], shift_deg: tuple[float, float]
    ) -> tuple[NDArray[np.complex64], NDArray[np.complex64]]:
        """(row, lobe) and (column, lobe)."""
        (u, v), (along_u, along_v) = self._turned(place, shift_deg)
        width, height = place.size_deg
        tops = height * (0.5 - np.arange(shape[0] + 1) / shape[0])
        lefts = width * (np.arange(shape[1] + 1) / shape[1] - 0.5)
        above = _integral(tops - v, self._sigma, along_v).T
        before = _integral(lefts - u, self._sigma, along_u).T
        return _single(above[:-1] - above[1:]), _single(before[1:] - before[:-1])

    def _wave_weights(
        self, place: Place, cycles_per_deg: float, shift_deg: tuple[float, float]
    ) -> list[_Complex]:
        """The responses to exp(2 pi i f u) and to its conjugate, inside the aperture."""
        (u, v), (along_u, along_v) = self._turned(place, shift_deg)
        width, height = place.size_deg
        borders = np.linspace(-1, 1, _STRIPS + 1 if place.aperture == "circle" else 2)
        reach = width / 2 * np.sqrt(1 - ((borders[1:] + borders[:-1]) / 2) ** 2)
        strips = np.diff(_integral(borders * height / 2 - v, self._sigma, along_v))
        responses = []
        for frequency in (cycles_per_deg, -cycles_per_deg):
            ends = _integral(np.concatenate([reach, -reach]) - u, self._sigma, along_u + frequency)
            across = ends[:, : len(reach)] - ends[:, len(reach) :]
            responses.append((strips * across).sum(axis=1) * np.exp(2j * math.pi * frequency * u[:, 0]))
        return responses


def _integral(upto: _Real, sigma: _Real, frequency: _Real) -> _Complex:
    """The integral of a one-dimensional lobe from minus infinity.

    Written with Faddeeva's w, since erf(a - ib) itself overflows for a wide lobe under a fine grating.
    """
    a, b = upto / (sigma * math.sqrt(2)), math.pi * math.sqrt(2) * sigma * frequency
    near = np.abs(a) < 4
    near_a, near_b = np.abs(a[near]), np.broadcast_to(b, a.shape)[near]
    tail = np.zeros(a.shape, np.complex128)
    tail[near] = np.exp(near_a * (2j * near_b - near_a)) * wofz(near_b + 1j * near_a) / 2
    return np.where(a < 0, tail.conj(), np.exp(-b * b) - tail)


def _single(weights: _Complex) -> NDArray[np.complex64]:
    return np.ascontiguousarray(weights, np.complex64)


def _within_aperture(picture: Checks) -> NDArray[np.float32]:
    contrast = picture.contrast.astype(np.float32, copy=False)
    if picture.place.aperture == "rectangle":
        return contrast
    for axis in (0, 1):
        contrast = np.repeat(contrast, math.ceil(_STRIPS / contrast.shape[axis]), axis)
    y, x = ((np.arange(n) + 0.5) / n - 0.5 for n in contrast.shape[:2])
    contrast[np.hypot(x, y[:, None]) > 0.5] = 0
    return contrast
