"""A rig that knows nothing of the display but its pixels: no flips, no steps, no stimulus code."""

import threading
import time

import numpy as np
from numpy.typing import NDArray

from rigapp.config.profile import Profile
from rigapp.config.profile.simulation import SimulationSettings
from rigapp.errors import RigError
from rigapp.session.events import now
from rigapp.simulate.amplifier import Amplifier, Burst
from rigapp.simulate.cell_sets import cells_of
from rigapp.simulate.firing import compile_now
from rigapp.simulate.photodiode import Edge, Photodiode
from rigapp.simulate.population import Population
from rigapp.simulate.publisher import Publisher
from rigapp.stimuli.movie import Checks, Place

_POLL_S = 0.0007
_BURST_S = 0.023
_SAMPLES_PER_DEG = 8
#: It cannot know the stimulus, so this is set for checks of about a degree.
_GAIN = 3.0
#: Half way from the grey background to white.
_LIT = 0.75


class PixelRig:
    """`pixels` is a live (row, column, RGB) view of the screen, and `light` is (level, gun), from 0 to 1."""

    def __init__(self, profile: Profile, pixels: NDArray[np.uint8], light: NDArray[np.float64]) -> None:
        settings, display, sync = profile.simulation or SimulationSettings(), profile.display, profile.sync
        if sync.method != "photodiode":
            raise RigError('The emulator sees only pixels. Set method = "photodiode" in the [sync] table.')
        width, height = display.size_px
        if pixels.shape[:2] != (height, width):
            raise RigError(
                f"The screen has {pixels.shape[1]}x{pixels.shape[0]} pixels, and the profile's size_px is "
                f"{width}x{height}. Start Xvfb with -screen 0 {width}x{height}x24."
            )
        self.cells = cells_of(settings)
        self._units = np.array([cell.unit for cell in self.cells])
        self._population = Population(self.cells, settings.seed)
        self._gain = self._population.fixed_gain(_GAIN)
        self._photodiode = Photodiode(display.kind, display.refresh_hz, settings.faults, settings.seed)
        self._amplifier = Amplifier(settings)
        self._lag_s = settings.lag_s(sync)
        self._contrast = np.ascontiguousarray(2 * light.T - 1, np.float32)
        left, top = sync.patch_px(display.size_px)
        self._patch = pixels[top + sync.size_px // 2, left + sync.size_px // 2]
        stride = max(1, int(display.px_per_deg / _SAMPLES_PER_DEG))
        self._guns = pixels[stride // 2 :: stride, stride // 2 :: stride].transpose(2, 0, 1)
        size_px = np.array(self._guns.shape[:0:-1]) * stride
        # The sampled pixel is in the middle of its square only if the stride is odd.
        x, y = ((size_px - display.size_px) / 2 + (1 - stride % 2) / 2) / display.px_per_deg
        self._place = Place((x, -y), (size_px[0] / display.px_per_deg, size_px[1] / display.px_per_deg))
        self._glimpse = b""
        self._lit = False
        self._onsets_s: list[float] = []
        self._levels = [np.zeros(len(self._gain))]
        self._edges: list[Edge] = []
        compile_now()

    def look(self, time_s: float) -> None:
        """Note any change of the screen as having happened at `time_s`, counted from 0."""
        lit = bool(self._contrast[1, self._patch[1]] > 2 * _LIT - 1)
        if lit != self._lit:
            self._lit = lit
            self._edges += self._photodiode.flip(time_s + self._lag_s, lit)
        glimpse = np.ascontiguousarray(self._guns[:, ::2, ::2]).tobytes()
        if glimpse != self._glimpse:
            self._glimpse, levels = glimpse, np.ascontiguousarray(self._guns)
            contrast = np.stack([table.take(gun) for table, gun in zip(self._contrast, levels, strict=True)])
            picture = Checks(self._place, contrast.transpose(1, 2, 0))
            self._onsets_s.append(time_s + self._lag_s)
            self._levels.append(self._population.retina.see(picture, (0, 0)) * self._gain)

    def acquire(self, time_s: float) -> list[Burst]:
        """What the screen has caused since the last call. `time_s` is no earlier than the last look."""
        until_s, held = time_s + self._lag_s, self._levels[-1]
        onsets_s, levels = np.array([*self._onsets_s, until_s]), np.array([*self._levels[1:], held])
        spike_s, cell = self._population.firing.run(onsets_s, levels)
        edges = self._edges + self._photodiode.wait(until_s)
        self._onsets_s, self._levels, self._edges = [], [held], []
        return self._amplifier.acquire(until_s, spike_s, self._units[cell], edges)

    def run(self, publisher: Publisher, stop: threading.Event, seconds: float | None = None) -> None:
        """Watch the screen in real time."""
        began_s, looked_s, sent_s = now(), 0.0, 0.0
        while not stop.is_set() and (seconds is None or looked_s < seconds):
            time_s = now() - began_s
            # A change came at some time since the last look.
            self.look((looked_s + time_s) / 2)
            looked_s = time_s
            if time_s - sent_s >= _BURST_S:
                sent_s = time_s
                publisher.send(self.acquire(time_s))
            time.sleep(_POLL_S)
