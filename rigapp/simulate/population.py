"""Model cells that watch pictures and fire. They live in degrees and seconds."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from rigapp.config.cells import Cell, ComplexCell, FittedCell
from rigapp.simulate.firing import NEURON, Firing
from rigapp.simulate.receptive_field import MEMORY_TICKS, TICK_S
from rigapp.simulate.retina import Retina
from rigapp.stimuli.movie import Checks, Picture

#: The drive that the best grating gives at full contrast.
_GRATING_GAIN = 3.0
#: Noise that drives a cell less than this share of its best grating is not made up for.
_LEAST_RMS = 0.02


class Population:
    """`delay_s` gives the time from a frame's onset to light at a height in degrees."""

    def __init__(
        self,
        cells: Sequence[Cell],
        seed: int,
        delay_s: Callable[[float], float] = lambda _: 0.0,
    ) -> None:
        self.retina = Retina(cells)
        self._centred = Retina(cells, centred=True)
        self._is_fitted = np.isin(self.retina.cell, list(self.retina.fits))
        neurons, courses, ticks = (
            np.zeros(len(cells), NEURON),
            self.retina.courses.copy(),
            np.arange(MEMORY_TICKS),
        )
        for index, cell in enumerate(cells):
            first, last = np.searchsorted(self.retina.cell, [index, index + 1])
            if isinstance(cell, FittedCell):
                fit = self.retina.fits[index]
                rates_hz, y_deg = (fit.offset_hz, 1.0), fit.place.center_deg[1]
            else:
                rates_hz = (cell.spontaneous_hz, getattr(cell, "driven_hz", 0.0))
                y_deg = getattr(cell, "center_deg", (0.0, 0.0))[1]
            neurons[index] = (
                first,
                last,
                isinstance(cell, ComplexCell),
                *rates_hz,
                cell.refractory_ms / 1000 / TICK_S,
                cell.refractory_ms / 1000 if isinstance(cell, FittedCell) else 0.0,
                1 - 1 / cell.burst_spikes,
                getattr(cell, "adaptation_s", 0.0) / TICK_S,
            )
            for course in courses[first:last]:
                course[:] = np.interp(ticks - delay_s(y_deg) / TICK_S, ticks, course, left=0)
        self.firing = Firing(neurons, courses, self.retina.subunit, seed)

    def fixed_gain(self, gain: float = _GRATING_GAIN) -> NDArray[np.float64]:
        """(input,): the same gain for all but fitted cells, whose kernels are in spikes/s already."""
        return np.where(self._is_fitted, 1.0, gain)

    def gain_for(self, sample: Sequence[Picture | None], step_s: float, peak: float) -> NDArray[np.float64]:
        """(input,): gains that give each cell a drive of unit variance under checks like these steps'.

        They are found with the cell in the middle of the picture and the contrast at its fullest, and hold
        for the whole block. So the cell stays linear, and contrast and position still matter. `peak` is
        the share of the screen's range that the sample uses.
        """
        pictures = [picture for picture in sample if isinstance(picture, Checks)]
        if peak == 0 or len(self.retina.cell) == 0:
            return self.fixed_gain()
        x, y = pictures[0].place.center_deg
        levels = np.array([self._centred.see(picture, (-x, -y)) for picture in pictures]) / peak
        lag = np.minimum(np.arange(MEMORY_TICKS) * TICK_S // step_s, len(levels) - 1)
        by_lag = np.add.reduceat(self._centred.courses, np.flatnonzero(np.diff(lag, prepend=-1)), axis=1)
        spectrum = np.fft.fft(levels.T) * np.fft.fft(by_lag, len(levels))
        cell, subunit = self.retina.cell, self.retina.subunit
        drives = np.zeros((cell.max() + 1, 2, len(levels)), complex)
        np.add.at(drives, (cell, subunit), spectrum)
        power = (np.abs(drives) ** 2).sum(axis=2) / len(levels) ** 2
        power = power.sum(axis=1) / np.maximum(1, (power > 0).sum(axis=1))
        return np.where(self._is_fitted, 1.0, 1 / np.sqrt(power[cell] + _LEAST_RMS**2))
