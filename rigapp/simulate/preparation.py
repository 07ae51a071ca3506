"""The model rig without its sockets: the display's events go in, and spikes and edges come out."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError

from rigapp.config.cells import Cell
from rigapp.config.profile import Profile
from rigapp.config.profile.simulation import SimulationSettings
from rigapp.config.record import BlockRecord
from rigapp.display.hand import Hand
from rigapp.session.events import FLIP, Event, Table
from rigapp.simulate.amplifier import Amplifier, Burst
from rigapp.simulate.cell_sets import cells_of
from rigapp.simulate.eye import ModelEye
from rigapp.simulate.photodiode import Photodiode
from rigapp.simulate.population import Population
from rigapp.stimuli.movie import Checks, Movie, Picture

#: Bounds the memory that one pass takes, however many flips come at once.
_FLIPS_AT_ONCE = 512
#: How many steps of a block set the cells' gain.
_SAMPLE_STEPS = 256


@dataclass(frozen=True)
class _Block:
    movie: Movie
    #: Cone contrast per gun, if the stimulus is given in cones.
    cones: NDArray[np.float32] | None

    def absorbed(self, picture: Picture | None) -> Picture | None:
        if self.cones is not None and isinstance(picture, Checks) and picture.contrast.ndim == 3:
            return Checks(picture.place, picture.contrast @ self.cones.T)
        return picture


class Preparation:
    """A monitor, a photodiode, cells and an amplifier. Only the flips' time stamps drive it.

    `cells` replaces those of the profile's [simulation] table. Without an `eye`, gaze is the flips' own.
    """

    def __init__(
        self, profile: Profile, cells: Sequence[Cell] | None = None, eye: ModelEye | None = None
    ) -> None:
        settings, display, sync = profile.simulation or SimulationSettings(), profile.display, profile.sync
        self.cells = list(cells_of(settings) if cells is None else cells)
        self.amplifier = Amplifier(settings)
        #: The time stamp of the first flip, from which the amplifier's times count.
        self.origin_s: float | None = None
        self.last_flip: int | None = None
        #: From a flip to light at the top of the screen.
        self.lag_s = settings.lag_s(sync)
        self._eye, self._refresh_hz = eye, display.refresh_hz
        self._units = np.array(
            [k if cell.unit is None else cell.unit for k, cell in enumerate(self.cells, 1)]
        )
        scan = partial(_scan_s, profile)
        self._population = Population(
            self.cells,
            settings.seed,
            lambda y_deg: scan(display.size_px[1] / 2 - y_deg * display.px_per_deg),
        )
        by_wire = sync.method == "ttl"
        signal = "ttl" if by_wire else display.kind
        self._photodiode = Photodiode(signal, display.refresh_hz, settings.faults, settings.seed)
        self._edge_lag_s = (
            0 if by_wire else self.lag_s + scan(sync.patch_px(display.size_px)[1] + sync.size_px / 2)
        )
        self._blocks: dict[int, _Block] = {}
        self._gains: dict[int, NDArray[np.float64]] = {}
        self._picture = lru_cache(maxsize=1)(self._draw)
        self._levels = lru_cache(maxsize=1)(self._see)
        self._hand: Hand | None = None
        self._last_s = 0.0

    def handle(self, events: Iterable[Event]) -> list[Burst]:
        """Take `block`, `flips`, `fixation` and `command` events, in order, and ignore the rest."""
        bursts: list[Burst] = []
        flips: list[bytes] = []
        for event in events:
            if event.kind == "flips":
                flips.append(event.payload)
            elif event.kind in ("block", "command"):
                bursts += self.show(np.frombuffer(b"".join(flips), FLIP))
                flips, fields = [], event.fields
                if event.kind == "block":
                    self.begin(fields["block"], BlockRecord.model_validate(fields["record"]))
                else:
                    self._obey(fields)
            elif event.kind == "fixation" and self._eye:
                fields = event.fields
                point = fields["position_deg"]
                self._eye.look_at(point and (point[0], point[1]), fields["time_s"])
        return bursts + self.show(np.frombuffer(b"".join(flips), FLIP))

    def begin(self, block: int, record: BlockRecord) -> None:
        """Say what the flips of that block will show."""
        movie, cones = record.movie(), record.screen.cone_contrast_per_gun
        in_cones = cones is not None and not {"L", "M", "S"}.isdisjoint(movie.layout.channels)
        shown = self._blocks[block] = _Block(movie, np.array(cones, np.float32) if in_cones else None)
        trial = movie.trials[0]
        sample = [movie.picture(trial.first_step + k) for k in range(min(trial.n_steps, _SAMPLE_STEPS))]
        peaks = [float(np.abs(picture.contrast).max()) for picture in sample if isinstance(picture, Checks)]
        self._gains[block] = self._population.gain_for(
            [shown.absorbed(picture) for picture in sample],
            movie.frames_per_step / self._refresh_hz,
            max(peaks, default=0.0),
        )
        self._picture.cache_clear()
        self._levels.cache_clear()

    def show(self, flips: Table) -> list[Burst]:
        """All that is acquired until the last of these flips lights the screen."""
        starts = range(0, len(flips), _FLIPS_AT_ONCE)
        return [burst for start in starts for burst in self._show(flips[start : start + _FLIPS_AT_ONCE])]

    def _show(self, flips: Table) -> list[Burst]:
        if self.origin_s is None:
            self.origin_s = float(flips["time_s"][0])
        time_s = np.maximum.accumulate(np.maximum(flips["time_s"] - self.origin_s, self._last_s))
        self._last_s, self.last_flip = float(time_s[-1]), int(flips["index"][-1])
        if self._eye:
            gaze_deg = self._eye.position_deg(flips["time_s"] + self.lag_s + 0.5 / self._refresh_hz)
        else:
            gaze_deg = np.nan_to_num(flips["gaze_deg"].astype(float))
        shifts_deg = flips["offset_deg"] - gaze_deg
        # Outside a block only the hand-held picture can be up, and its steps are the flips.
        steps = np.where(flips["block"] < 0, flips["index"] if self._hand else -1, flips["step"])
        steps[~np.isfinite(shifts_deg).all(axis=1)] = -1  # A shut eye sees grey.
        shown = zip(flips["block"].tolist(), steps.tolist(), *shifts_deg.T.tolist(), strict=True)
        levels = np.array([self._levels(*frame) for frame in shown])
        spike_s, cell = self._population.firing.run(time_s + self.lag_s, levels)
        patches = zip((time_s + self._edge_lag_s).tolist(), (flips["patch"] != 0).tolist(), strict=True)
        edges = [edge for patch in patches for edge in self._photodiode.flip(*patch)]
        return self.amplifier.acquire(self._last_s + self.lag_s, spike_s, self._units[cell], edges)

    def _obey(self, command: dict[str, Any]) -> None:
        if command["action"] in ("start", "resume", "hand"):
            self._hand = None
            self._levels.cache_clear()
        if command["action"] == "hand":
            # The display tells the operator of a command that it cannot draw.
            with suppress(ValidationError):
                self._hand = Hand.model_validate({k: v for k, v in command.items() if v is not None})

    def _draw(self, block: int, step: int) -> Picture | None:
        shown = self._blocks[block]
        return shown.absorbed(shown.movie.picture(step))

    def _see(self, block: int, step: int, x_deg: float, y_deg: float) -> NDArray[np.float64]:
        retina = self._population.retina
        if step < 0:
            return retina.see(None, (0, 0))
        if self._hand and block < 0:
            picture = self._hand.picture(self._hand.temporal_hz * step / self._refresh_hz)
            return retina.see(picture, (x_deg, y_deg)) * self._population.fixed_gain()
        return retina.see(self._picture(block, step), (x_deg, y_deg)) * self._gains[block]


def _scan_s(profile: Profile, row_px: float) -> float:
    """From light at the top of the screen to light at a row. Without vertical sync there is no raster."""
    display = profile.display
    if display.pacing != "vsync":
        return 0.0
    return min(max(row_px / display.size_px[1], 0), 1) * (1 - display.blanking) / display.refresh_hz
