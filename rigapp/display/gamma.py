"""How much light each of a monitor's 256 levels gives, and the way back from light to level."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rigapp.errors import RigError

Floats = NDArray[np.float64]

LEVELS: Floats = np.arange(256, dtype=np.float64)
INVERSE_SIZE = 2048
GUNS = ("red", "green", "blue")
#: A reading may lie this share of the range below an earlier one before it counts as a mistake.
_NOISE = 0.03
_FEWEST_LEVELS = 5


@dataclass(frozen=True)
class Gamma:
    #: (level, gun), from 0 at level 0 to 1 at level 255, never falling.
    light: Floats
    #: None for a measured table.
    exponents: tuple[float, ...] | None = None

    @classmethod
    def of(cls, setting: float | tuple[float, ...] | Path) -> "Gamma":
        """From a profile's `gamma`."""
        if isinstance(setting, Path):
            table = Readings.read(setting).table()
            return cls(np.broadcast_to((table - table[0]) / (table[-1] - table[0]), (256, 3)))
        exponents = setting if isinstance(setting, tuple) else (setting,) * 3
        return cls((LEVELS[:, None] / 255) ** np.array(exponents), exponents)

    @property
    def background(self) -> tuple[float, ...]:
        """Each gun's level that is nearest to mean luminance."""
        return tuple(np.floor(self._levels(np.array([0.5]))[0] + 0.5 + 1e-9).tolist())

    def inverse(self) -> NDArray[np.float32]:
        """Level / 255 as (entry, gun), where entry i is for the light (i / (INVERSE_SIZE - 1))^2.

        The square spends entries on the dark end, where the inverse is steep.
        """
        return (self._levels(np.linspace(0, 1, INVERSE_SIZE) ** 2) / 255).astype(np.float32)

    def _levels(self, light: Floats) -> Floats:
        # The slight slope sends no light to level 0 and full light to 255, also where the curve is flat.
        rising = (self.light + 1e-12 * LEVELS[:, None]) / (1 + 255e-12)
        return np.column_stack([np.interp(light, gun, LEVELS) for gun in rising.T])


@dataclass(frozen=True)
class Readings:
    """What a photometer read, in any unit that is linear in light."""

    #: What to call them in a message.
    source: str
    #: From 0 to 255, rising.
    levels: Floats
    #: (level, 1) for grey, or (level, gun).
    luminance: Floats

    @classmethod
    def read(cls, path: Path) -> "Readings":
        """A column of levels (0 to 255, or 0 to 1), and one or three of luminance."""
        from rigapp.config.tables import read_table

        if not path.is_file():
            raise RigError(f"{path}: no such file. `rigapp calibrate` writes a gamma table.")
        table = read_table(path)
        numbers = table.numbers()
        if numbers.shape[1] not in (2, 4):
            raise RigError(
                f"{path} has {numbers.shape[1]} column(s). Give the level and the luminance, or the level "
                "and the luminance of red, green and blue."
            )
        levels = numbers[:, 0] * (255 if numbers[:, 0].max() <= 1 else 1)
        for row in np.flatnonzero(~np.isfinite(numbers).all(axis=1) | (levels < 0) | (levels > 255)):
            raise RigError(f"{table.where(row)}: give a level from 0 to 255, and a reading in every column.")
        distinct, which, counts = np.unique(levels, return_inverse=True, return_counts=True)
        means = [np.bincount(which, gun) / counts for gun in numbers[:, 1:].T]
        return cls(str(path), distinct, np.column_stack(means))

    def exponents(self) -> Floats:
        """Each column's least-squares g in (L - L_0) / (L_255 - L_0) = (level / 255)^g."""
        from scipy.optimize import minimize_scalar

        def error(exponent: float, light: Floats) -> float:
            return float(np.sum(((self.levels / 255) ** exponent - light) ** 2))

        return np.array([minimize_scalar(error, bounds=(0.2, 5), args=(gun,)).x for gun in self.light().T])

    def table(self) -> Floats:
        """Luminance at all 256 levels: a monotone curve through the readings.

        It is interpolated after undoing the best power law, which leaves nearly a straight line.
        """
        from scipy.interpolate import PchipInterpolator
        from scipy.optimize import isotonic_regression

        guns = []
        for light, exponent in zip(self.light().T, self.exponents(), strict=True):
            steady = np.clip(isotonic_regression(light).x, 0, 1)
            steady[[0, -1]] = 0, 1
            straight = PchipInterpolator(self.levels, steady ** (1 / exponent))(LEVELS)
            guns.append(np.clip(straight, 0, 1) ** exponent)
        table: Floats = self.luminance[0] + np.column_stack(guns) * (self.luminance[-1] - self.luminance[0])
        return table

    def light(self) -> Floats:
        """The readings, scaled to run from 0 to 1. Refuses those that cannot come from a monitor."""
        levels, luminance = self.levels, self.luminance
        if len(levels) < _FEWEST_LEVELS or levels[0] != 0 or levels[-1] != 255:
            raise RigError(
                f"{self.source}: {len(levels)} level(s) from {levels[0]:g} to {levels[-1]:g}. "
                f"Measure at least {_FEWEST_LEVELS}, with 0 and 255 among them."
            )
        if np.any(luminance[-1] <= np.maximum(1.5 * luminance[0], luminance[0])):
            raise RigError(
                f"{self.source}: level 255 is hardly brighter than level 0, if at all. Aim the photometer "
                "at the screen's centre, darken the room and measure again."
            )
        light: Floats = (luminance - luminance[0]) / (luminance[-1] - luminance[0])
        for row, gun in np.argwhere(np.diff(light, axis=0) < -_NOISE):
            name = f"{GUNS[gun]} " if luminance.shape[1] == 3 else ""
            raise RigError(
                f"{self.source}: {name}luminance falls from {luminance[row, gun]:g} at level {levels[row]:g} "
                f"to {luminance[row + 1, gun]:g} at level {levels[row + 1]:g}. Measure those two again."
            )
        return light


def table_text(levels: Floats, luminance: Floats) -> str:
    """CSV that `Readings.read` reads."""
    header = ["level", *(GUNS if luminance.shape[1] == 3 else ["luminance"])]
    rows = [[f"{value:.8g}" for value in row] for row in np.column_stack([levels, luminance])]
    return "".join(",".join(row) + "\n" for row in [header, *rows])
