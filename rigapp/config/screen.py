"""What stimuli may know of a profile's monitor."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rigapp.config.profile import Profile
from rigapp.config.protocol import Protocol
from rigapp.config.shipped import folder
from rigapp.config.tables import read_table
from rigapp.errors import RigError
from rigapp.stimuli.cones import cone_contrast_per_gun
from rigapp.stimuli.movie import Screen

#: Assumed when there is no profile.
NOMINAL_HZ = 60.0
MODEL_PHOSPHORS = "model-phosphors.csv"


def screen_of(profile: Profile | None, protocol: Protocol | None = None) -> Screen:
    """A profile's monitor, or without one a 60 Hz monitor with model phosphors.

    Cone fundamentals are slow to load, so they are left out if a protocol is given that needs none.
    """
    refresh_hz = profile.display.refresh_hz if profile else NOMINAL_HZ
    phosphors = profile.display.phosphors if profile else folder("profile") / MODEL_PHOSPHORS
    if phosphors is None or (
        protocol and not any(block.stimulus.isolates_cones for block in protocol.blocks)
    ):
        return Screen(refresh_hz)
    matrix = cone_contrast_per_gun(*read_phosphors(phosphors))
    if np.linalg.svd(matrix, compute_uv=False)[-1] < 1e-3:
        raise RigError(
            f"{phosphors}: the three spectra are too alike to isolate cones. Give one for each gun."
        )
    return Screen(refresh_hz, tuple(map(tuple, matrix.tolist())))


def read_phosphors(path: Path) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Rising wavelengths in nm, and the spectra as (wavelength, RGB)."""
    table = np.asarray(read_table(path).numbers(), np.float64)
    if table.ndim != 2 or table.shape[1] != 4 or not np.isfinite(table).all():
        raise RigError(f"{path}: expected four numbers in each row: wavelength in nm, then R, G and B.")
    table = table[np.argsort(table[:, 0])]
    wavelength_nm, spectra = table[:, 0], table[:, 1:]
    gaps_nm = np.diff(wavelength_nm)
    if wavelength_nm[0] > 420 or wavelength_nm[-1] < 680 or not 0 < gaps_nm.min() <= gaps_nm.max() <= 20:
        raise RigError(
            f"{path}: the first column must be wavelengths in nm, each once, that cover 420 to 680 in steps "
            "of 20 or less."
        )
    power = np.abs(spectra).sum(axis=0)
    if not power.all() or np.any(np.diff(wavelength_nm @ np.abs(spectra) / power) >= 0):
        raise RigError(f"{path}: the spectra are not red, green and blue in that order. Reorder the columns.")
    return wavelength_nm, spectra
