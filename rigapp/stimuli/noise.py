"""Dense noise, as a grid or as a row of bars (Saul 2008; Ringach and Shapley 2004)."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Literal

from pydantic import Field

from rigapp.stimuli import chance, time_courses
from rigapp.stimuli.grid import ColorGrid, GridMovie, Levels
from rigapp.stimuli.movie import Layout, Screen
from rigapp.stimuli.stimulus import Fault, RandomStimulus

_TABLES = {
    "ternary": chance.ternary_table,
    "gaussian": chance.gaussian_table,
    "uniform": chance.uniform_table,
}
_SEGMENT_S = 5.0
_SEGMENT_STEPS = (8, 2048)
_MAX_COURSES = 3 * 64 * 64


class Noise(RandomStimulus, ColorGrid):
    """Every check varies independently of the others. By default, 300 s."""

    kind = "noise"

    distribution: Literal["binary", "ternary", "gaussian", "uniform", "one_over_f", "autoregressive"] = (
        "binary"
    )
    """The first four are white. The last two are Saul's natural time courses."""

    def movie(self, screen: Screen) -> GridMovie:
        full = 1 if self.distribution in ("binary", "ternary") else chance.FULL
        natural = self.distribution in ("one_over_f", "autoregressive")
        layout = Layout(
            "checks",
            self.shape,
            self.contrast / full,
            self.place,
            self.channels,
            correlated="time" if natural else "no",
        )
        trials, levels, guns = self.schedule(screen), self._levels(screen), self.guns(screen)
        return GridMovie(self, screen, layout, trials, levels, guns, 2**12 if natural else 2**15)

    def faults(self, screen: Screen, window_steps: int) -> Iterator[Fault]:
        yield from super().faults(screen, window_steps)
        if self.distribution == "one_over_f" and math.prod(self.shape) > _MAX_COURSES:
            yield Fault(
                ("distribution", "rows", "columns"),
                f'distribution = "one_over_f" is limited to {_MAX_COURSES} checks, counting each channel. '
                'Use fewer, or "autoregressive".',
            )

    def _levels(self, screen: Screen) -> Levels:
        count = math.prod(self.shape)
        if self.distribution == "binary":
            return partial(chance.signs, self.seed, 0, n=count)
        if self.distribution == "autoregressive":
            return time_courses.autoregressive(self.seed, count)
        if self.distribution == "one_over_f":
            shortest, longest = _SEGMENT_STEPS
            length = min(max(self.steps_in(self.trial_s or _SEGMENT_S, screen), shortest), longest)
            return time_courses.one_over_f(self.seed, count, length, self.step_s(screen))
        return partial(chance.levels, self.seed, 0, n=count, table=_TABLES[self.distribution]())


class Bars(Noise):
    """`noise` with one row: oriented bars, for a space-time map. By default, 300 s."""

    kind = "bars"

    rows: int = Field(1, ge=1, le=1)
    """Bars are one row. For more, use `noise`."""
