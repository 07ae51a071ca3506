"""The edges that the sync patch gives on a digital input, with their faults."""

import math
from typing import Literal

import numpy as np

from rigapp.config.profile.simulation import FaultSettings

Edge = tuple[float, bool]

#: A phosphor's flash lasts this share of a refresh.
_FLASH = 0.25
_BOUNCE_S = 1e-4
_STRAY_S = 3e-4


class Photodiode:
    """A CRT gives a pulse on every lit refresh. An LCD, or a serial line, gives an edge at each change."""

    def __init__(
        self, signal: Literal["crt", "lcd", "ttl"], refresh_hz: float, faults: FaultSettings, seed: int
    ) -> None:
        self._pulses, self._period_s, self._faults = signal == "crt", 1 / refresh_hz, faults
        self._random = np.random.default_rng([seed, 3])
        self._lit = False
        self._refresh_s = math.inf
        self._stray_s: float | None = None

    def flip(self, time_s: float, lit: bool) -> list[Edge]:
        """(time, rising) of the edges up to and including those of a new frame."""
        edges = self.wait(time_s)
        if self._pulses:
            edges += self._flash(time_s) if lit else []
            self._refresh_s = time_s + self._period_s if lit else math.inf
        elif lit != self._lit:
            edges += self._edge(time_s, lit)
        self._lit = lit
        return edges

    def wait(self, until_s: float) -> list[Edge]:
        """The edges while a frame stays on: further refreshes of a CRT, and stray pulses."""
        edges = []
        while self._refresh_s + self._period_s / 2 < until_s:
            edges += self._flash(self._refresh_s)
            self._refresh_s += self._period_s
        if rate_hz := self._faults.extra_edges_hz:
            if self._stray_s is None:
                self._stray_s = until_s + self._random.exponential(1 / rate_hz)
            while self._stray_s < until_s:
                level = (self._lit and not self._pulses) != self._faults.inverted
                edges += [(self._stray_s, not level), (self._stray_s + _STRAY_S, level)]
                self._stray_s += self._random.exponential(1 / rate_hz)
        return edges

    def _flash(self, time_s: float) -> list[Edge]:
        return self._edge(time_s, True) + self._edge(time_s + _FLASH * self._period_s, False)

    def _edge(self, time_s: float, lit: bool) -> list[Edge]:
        faults, random = self._faults, self._random
        if faults.missing_edges and random.random() < faults.missing_edges:
            return []
        time_s += 0 if lit else faults.fall_delay_ms / 1000
        time_s += random.normal(0, faults.jitter_ms / 1000) if faults.jitter_ms else 0
        level = lit != faults.inverted
        if faults.chatter and random.random() < faults.chatter:
            return [(time_s, level), (time_s + _BOUNCE_S, not level), (time_s + 2 * _BOUNCE_S, level)]
        return [(time_s, level)]
