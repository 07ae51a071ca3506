"""Silent substitution: gun contrasts that modulate one cone class and leave the others still."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rigapp.stimuli.movie import Screen

CONES = ("L", "M", "S")


def cone_contrast_per_gun(
    wavelength_nm: NDArray[np.float64], spectra: NDArray[np.float64]
) -> NDArray[np.float64]:
    """(cone, gun): each gun's share of each cone's excitation by the grey background.

    `spectra` is (wavelength, RGB), in radiance at full drive. The fundamentals are Smith and Pokorny's.
    """
    # Slow to import, and it changes NumPy's print options, which the context puts back.
    with np.printoptions():
        from colour.colorimetry import MSDS_CMFS

    fundamentals = MSDS_CMFS["Smith & Pokorny 1975 Normal Trichromats"]
    sensitivity = np.stack(
        [np.interp(wavelength_nm, fundamentals.wavelengths, cone, 0, 0) for cone in fundamentals.values.T]
    )
    excitation: NDArray[np.float64] = (sensitivity * np.gradient(wavelength_nm)) @ spectra
    total: NDArray[np.float64] = excitation.sum(axis=1, keepdims=True)
    shares: NDArray[np.float64] = excitation / np.where(total > 0, total, 1)
    return shares


def gun_contrasts(screen: Screen, cones: Sequence[str]) -> NDArray[np.float64]:
    """(cone, RGB): the gun contrasts that give unit contrast in that cone class and none in the others."""
    inverse = np.linalg.inv(np.array(screen.cone_contrast_per_gun, np.float64))
    return inverse.T[[CONES.index(cone) for cone in cones]].astype(np.float64)


def largest_contrast(screen: Screen, cones: Sequence[str]) -> float:
    """The cone contrast, rounded down, at which a gun runs out when these cones vary independently."""
    return math.floor(1000 / float(np.abs(gun_contrasts(screen, cones)).sum(axis=0).max())) / 1000
