"""A grating that steps back and forth at random (Romero, Yu, Afshar and Lee)."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from rigapp.stimuli import chance
from rigapp.stimuli.exact import cosine, phase_levels, to_levels, whole_cosines
from rigapp.stimuli.gratings import GratingMovie
from rigapp.stimuli.movie import Aperture, Grating, Layout, Place, Screen
from rigapp.stimuli.stimulus import Angle, Contrast, Fault, RandomStimulus, Size, SpatialFrequency

LOWEST_HZ = 0.1
#: The SD of cos(phase). At 0.4 it is clipped on 1.2% of steps, which adds 0.2% of power out of band.
_COSINE_SD = 0.4
_FILTER_S = 40.0
#: Noise is drawn, and the Gaussian walk is anchored, in pages of this many steps.
_PAGE = 4096


class RandomWalk(RandomStimulus):
    """A grating whose phase wanders, for temporal kernels. By default, 300 s."""

    kind = "random_walk"

    size_deg: Size = (5.0, 5.0)
    """Width and height before turning, or one number for both."""
    aperture: Aperture = "circle"
    """A circle is inscribed in the size, with grey around it."""
    orientation_deg: Angle = 0.0
    """Turns the grating anticlockwise. At 0, the stripes are vertical."""
    cycles_per_deg: SpatialFrequency = 1.0
    """Spatial frequency."""
    contrast: Contrast = 1.0
    """Michelson contrast, from 0 to 1."""
    walk: Literal["one_over_f", "gaussian"] = "one_over_f"
    """Either cos(phase) has 1/f power from 0.1 Hz to the cut-off, or the phase takes Gaussian steps."""
    cutoff_hz: float = Field(15.0, ge=1, le=100)
    """The top of the band, for "one_over_f"."""
    phase_sd_deg: float = Field(20.0, ge=2, le=180)
    """The standard deviation of one step in phase, for "gaussian"."""

    def places(self) -> Sequence[Place]:
        return [Place(self.center_deg, self.size_deg, self.orientation_deg, self.aperture)]

    @property
    def finest_deg(self) -> float:
        return 0.5 / self.cycles_per_deg

    def movie(self, screen: Screen) -> GratingMovie:
        return (_BandLimitedWalk if self.walk == "one_over_f" else _GaussianWalk)(self, screen)

    def faults(self, screen: Screen, window_steps: int) -> Iterator[Fault]:
        nyquist_hz = 0.5 / self.step_s(screen)
        if self.walk == "one_over_f" and self.cutoff_hz > nyquist_hz:
            yield Fault(
                ("cutoff_hz", "frames_per_step", "walk"),
                f"cutoff_hz = {self.cutoff_hz:g} is above half the step rate, which is {nyquist_hz:g} Hz on "
                f"a {screen.refresh_hz:g} Hz monitor. Lower it, or lower frames_per_step.",
            )


class _Walk(GratingMovie):
    def __init__(self, stimulus: RandomWalk, screen: Screen) -> None:
        place = stimulus.places()[0]
        layout = Layout("phase", (1, 1, 2), stimulus.contrast / chance.FULL, place, correlated="time")
        super().__init__(stimulus, screen, layout, stimulus.schedule(screen))
        self._stimulus = stimulus

    def _grating(self, phase_cycles: float) -> Grating:
        return Grating(self._place, self._stimulus.cycles_per_deg, phase_cycles, self._stimulus.contrast)


class _BandLimitedWalk(_Walk):
    """phase = arccos(x), where x is white noise through a filter of amplitude f^-1/2 in the band."""

    def __init__(self, stimulus: RandomWalk, screen: Screen) -> None:
        super().__init__(stimulus, screen)
        self._filter = _band_filter(self.step_s, stimulus.cutoff_hz)
        sd = chance.table_sd(chance.gaussian_table()) * math.sqrt(math.fsum(self._filter * self._filter))
        self._gain = _COSINE_SD / sd

    def picture(self, step: int) -> Grating:
        return self._grating(math.acos(self._cosines(step, 1)[0]) / (2 * math.pi))

    def regressors(self, steps: NDArray[np.int64]) -> NDArray[np.int8]:
        distinct, index = np.unique(steps, return_inverse=True)
        x = np.empty(len(distinct))
        for start, stop in chance.runs(distinct):
            x[start:stop] = self._cosines(int(distinct[start]), stop - start)
        return to_levels(np.stack([x, np.sqrt(1 - x * x)], axis=-1))[index].reshape(-1, 1, 1, 2)

    def _cosines(self, first: int, count: int) -> NDArray[np.float64]:
        length = count + len(self._filter) - 1
        pages = range(first // _PAGE, (first + length - 1) // _PAGE + 1)
        white = np.concatenate([_white(self._stimulus.seed, page) for page in pages])
        filtered = np.correlate(white[first % _PAGE :][:length], self._filter)
        clipped: NDArray[np.float64] = (filtered * self._gain).clip(-1, 1)
        return clipped


class _GaussianWalk(_Walk):
    """Independent steps. For random access, each page is bent slightly to meet the next one's start.

    After a page the phase is uniform on the circle anyway, so the starts can be drawn independently.
    """

    def picture(self, step: int) -> Grating:
        page = _walk_page(self._stimulus.seed, self._stimulus.phase_sd_deg, step // _PAGE)
        return self._grating(float(page[step % _PAGE]) % 1)

    def regressors(self, steps: NDArray[np.int64]) -> NDArray[np.int8]:
        pages, within = np.divmod(steps, _PAGE)
        cycles = np.empty(len(steps))
        for page in np.unique(pages).tolist():
            chosen = pages == page
            cycles[chosen] = _walk_page(self._stimulus.seed, self._stimulus.phase_sd_deg, page)[
                within[chosen]
            ]
        return phase_levels(cycles).reshape(-1, 1, 1, 2)


@lru_cache(maxsize=32)
def _white(seed: int, page: int) -> NDArray[np.float64]:
    levels = chance.levels(seed, 0, np.array([page]), _PAGE, chance.gaussian_table())
    white: NDArray[np.float64] = levels[0].astype(np.float64)
    return white


@lru_cache(maxsize=8)
def _walk_page(seed: int, sd_deg: float, page: int) -> NDArray[np.float64]:
    start, end = chance.below(seed, 1, np.array([page, page + 1]), 1, 2**32)[:, 0] / 2**32
    white = _white(seed, page)
    path = np.cumsum(white) * (sd_deg / 360 / _gaussian_sd())
    miss = (end - start - path[-1] + 0.5) % 1 - 0.5
    bent: NDArray[np.float64] = start + path + miss * (np.arange(1, _PAGE + 1) / _PAGE)
    return bent


@lru_cache(maxsize=1)
def _gaussian_sd() -> float:
    return chance.table_sd(chance.gaussian_table())


@lru_cache(maxsize=16)
def _band_filter(step_s: float, cutoff_hz: float) -> NDArray[np.float64]:
    """Whole-number taps: the band's inverse transform under a Hann window."""
    half = max(2, round(_FILTER_S / 2 / step_s))
    length = 2 * half
    resolution_hz = 1 / (length * step_s)
    lowest = max(1, round(LOWEST_HZ / resolution_hz))
    highest = max(lowest, min(round(cutoff_hz / resolution_hz), half))
    wave, lag = whole_cosines(length, 2**14), np.arange(half)
    side = np.zeros(half)
    for harmonic in range(lowest, highest + 1):
        side += round(2**16 / math.sqrt(harmonic)) * wave.take(harmonic * lag % length)
    side = np.rint(side / side[0] * (1 + cosine(lag / length)) * 2**19)
    return np.concatenate([side[:0:-1], side])
