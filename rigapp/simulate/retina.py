"""What a picture gives to every input of many model cells."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from rigapp.config.cells import Cell, FittedCell
from rigapp.simulate.fitted import Fit, Probes, fit
from rigapp.simulate.lobes import Lobe, Lobes
from rigapp.simulate.receptive_field import MEMORY_TICKS, inputs_of
from rigapp.stimuli.movie import Picture, Place


class Retina:
    """The cells' inputs, numbered cell by cell. With `centred`, every field is moved to the origin."""

    def __init__(self, cells: Sequence[Cell], centred: bool = False) -> None:
        self.fits: dict[int, Fit] = {}
        self._maps: dict[tuple[Place, tuple[int, ...]], tuple[Probes, list[tuple[int, Fit]]]] = {}
        lobes: dict[Lobe, int] = {}
        weights: list[tuple[complex, int, int]] = []
        rows: list[tuple[int, int, NDArray[np.float64]]] = []
        for index, cell in enumerate(cells):
            if isinstance(cell, FittedCell) and not centred:
                self._add_fit(index, fit(cell), len(rows))
            if isinstance(cell, FittedCell):
                rows += [(index, 0, course) for course in (self.fits.get(index) or fit(cell)).courses]
            for each in inputs_of(_at_origin(cell) if centred else cell):
                weights += [(w, len(rows), lobes.setdefault(lobe, len(lobes))) for w, lobe in each.lobes]
                rows.append((index, each.subunit, each.course))
        #: (input,): whose it is, and which subunit's.
        self.cell = np.array([row[0] for row in rows], np.int64)
        self.subunit = np.array([row[1] for row in rows], np.int64)
        #: (input, tick)
        self.courses = np.zeros((len(rows), MEMORY_TICKS))
        for padded, (_, _, course) in zip(self.courses, rows, strict=True):
            padded[: len(course)] = course
        self._lobes = Lobes(list(lobes))
        value, row, column = np.array(weights, complex).reshape(-1, 3).T
        where = (row.real.astype(int), column.real.astype(int))
        self._weights = csr_array((value, where), shape=(len(rows), len(lobes)))

    def see(self, picture: Picture | None, shift_deg: tuple[float, float]) -> NDArray[np.float64]:
        """(input,): the level of each while the picture lies `shift_deg` from its place."""
        if picture is None:
            return np.zeros(len(self.cell))
        levels: NDArray[np.float64] = (self._weights @ self._lobes.see(picture, shift_deg)).real
        for probes, fits in self._maps.values():
            seen = probes.see(picture, shift_deg).ravel()
            for first, fitted in fits:
                patterns = fitted.patterns.reshape(len(fitted.patterns), -1)
                levels[first : first + len(patterns)] = patterns @ seen
        return levels

    def _add_fit(self, index: int, fitted: Fit, first: int) -> None:
        self.fits[index] = fitted
        grid = (fitted.place, fitted.patterns.shape[1:3])
        if grid not in self._maps:
            self._maps[grid] = (Probes(*grid), [])
        self._maps[grid][1].append((first, fitted))


def _at_origin(cell: Cell) -> Cell:
    return cell.model_copy(update={"center_deg": (0.0, 0.0)}) if hasattr(cell, "center_deg") else cell
