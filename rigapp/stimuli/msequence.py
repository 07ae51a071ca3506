"""M-sequence grids, bars and full fields (Reid, Victor and Shapley 1997)."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, ValidationInfo, field_validator, model_validator

from rigapp.stimuli import shift_register
from rigapp.stimuli.grid import ColorGrid, GridMovie
from rigapp.stimuli.movie import Layout, Screen, Trial
from rigapp.stimuli.stimulus import Fault, Several

_MAX_TAPS = 16
_MAX_STEPS = 2**26


class MSequence(ColorGrid):
    """One binary m-sequence, shown in every check from a different start. By default, one whole cycle."""

    kind = "msequence"

    order: int = Field(15, ge=2, le=shift_register.MAX_ORDER)
    """A cycle has 2^order - 1 steps."""
    tap: Several[int] | None = None
    """The feedback tap, or several to show in turn. The default is the smallest; see `rigapp taps`."""
    inverse_repeat: bool = False
    """Show each tap again with bright and dark exchanged, which cancels second-order aliases."""

    @field_validator("tap")
    @classmethod
    def _is_maximal(cls, taps: tuple[int, ...] | None, info: ValidationInfo) -> tuple[int, ...] | None:
        if taps is None or (order := info.data.get("order")) is None:
            return taps
        if len(taps) > _MAX_TAPS:
            raise ValueError(f"{len(taps)} taps are too many for one block. Use up to {_MAX_TAPS}.")
        wrong = [
            f"{tap} gives no maximal sequence at order {order}. The nearest that do: "
            f"{', '.join(map(str, shift_register.nearest_taps(order, tap)))}."
            for tap in taps
            if not shift_register.is_maximal(order, tap)
        ]
        if wrong:
            raise ValueError(" ".join(wrong))
        return taps

    @model_validator(mode="after")
    def _has_room_for_every_check(self) -> "MSequence":
        if self.offset_steps < 1:
            count = math.prod(self.shape)
            raise ValueError(
                f"order = {self.order} is too short for {count} checks. "
                f"Use an order of {count.bit_length() + 5} or so, or fewer checks."
            )
        if len(self.tap or (0,)) * (1 + self.inverse_repeat) << self.order > _MAX_STEPS:
            raise ValueError("the taps and repeats would take days at this order. Lower it, or use fewer.")
        return self

    @property
    def offset_steps(self) -> int:
        """The paper's p: how far apart neighbouring checks are in the sequence."""
        return (1 << self.order) // math.prod(self.shape)

    @property
    def taps(self) -> tuple[int, ...]:
        return self.tap or (next(shift_register.valid_taps(self.order)),)

    @property
    def wraps_around(self) -> bool:
        return self.duration_s is None

    def movie(self, screen: Screen) -> "MSequenceMovie":
        return MSequenceMovie(self, screen)

    def faults(self, screen: Screen, window_steps: int) -> Iterator[Fault]:
        yield from super().faults(screen, window_steps)
        if window_steps >= self.offset_steps:
            needed = ((window_steps + 1) * math.prod(self.shape) - 1).bit_length()
            yield Fault(
                ("window_ms", "order", "rows", "columns", "frames_per_step", "color"),
                f"window_ms spans {window_steps} steps at {screen.refresh_hz:g} Hz, but the m-sequence's "
                f"offset between checks is only {self.offset_steps} steps, so neighbours would leak into "
                f"each other. Shorten the lag window, use fewer checks, or raise order to {needed}.",
            )

    def notes(self, screen: Screen) -> Iterator[str]:
        yield from super().notes(screen)
        offset_ms = 1000 * self.offset_steps * self.step_s(screen)
        yield f"checks are {self.offset_steps} steps ({offset_ms:.0f} ms) apart in the sequence"


class MSequenceMovie(GridMovie):
    """A check shows sign * s[(step + offset) mod period], where s = 1 - 2b.

    Each tap and each inverse repeat is a pass, and a trial. A pass owns a whole number of cycles of step
    numbers, one more than it shows, so that its wrap-around repeats its own beginning.
    """

    def __init__(self, stimulus: MSequence, screen: Screen) -> None:
        self.period = (1 << stimulus.order) - 1
        self.offsets = shift_register.offsets(stimulus.order, stimulus.shape)
        signs = (1, -1) if stimulus.inverse_repeat else (1,)
        #: (tap, sign) of each pass.
        self.passes = tuple((tap, sign) for tap in stimulus.taps for sign in signs)
        length = self.period
        if stimulus.duration_s is not None:
            length = -(-stimulus.steps_in(stimulus.duration_s, screen) // len(self.passes))
        self._stride = self.period * (1 - (-length // self.period))
        cycles = [
            sign * (1 - 2 * shift_register.bits(stimulus.order, tap).view(np.int8))
            for tap, sign in self.passes
        ]
        self._cycles = np.tile(np.array(cycles, np.int8), 2).ravel()
        layout = Layout("checks", stimulus.shape, stimulus.contrast, stimulus.place, stimulus.channels)
        trials = [Trial(number * self._stride, length) for number in range(len(self.passes))]
        super().__init__(stimulus, screen, layout, trials, self._signs, stimulus.guns(screen))

    def pass_of(self, steps: NDArray[np.int64]) -> NDArray[np.int64]:
        """Each step's index into `passes`."""
        return steps // self._stride % len(self.passes)

    def _signs(self, steps: NDArray[np.int64]) -> NDArray[np.int8]:
        starts = self.pass_of(steps) * (2 * self.period) + steps % self.period
        return self._cycles.take(starts[:, None] + self.offsets.ravel())
