"""A small copy of the stimulus screen, with the gaze and the fitted fields on it."""

from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray
from PyQt6.QtWidgets import QVBoxLayout

from rigapp.config.record import BlockRecord
from rigapp.errors import RigError
from rigapp.stimuli.movie import Checks, Movie, Picture, Place
from rigapp.viewer import theme
from rigapp.viewer.images import placing
from rigapp.viewer.link import Link
from rigapp.viewer.outlines import bounds, outline
from rigapp.viewer.panel import Panel
from rigapp.viewer.plot import Plot
from rigapp.viewer.population import FieldLines

#: Mean luminance. The copy is dimmer than the screen, so that the lines on it can be read.
_GREY, _SWING = 72, 56
_FINE = 160


def pixels(picture: Picture) -> NDArray[np.uint8]:
    """(row, column, RGB) over the picture's place, with row 0 at the top."""
    place, across = picture.place, (np.arange(_FINE) + 0.5) / _FINE - 0.5
    if isinstance(picture, Checks):
        contrast: NDArray[Any] = picture.contrast
    else:
        cycles = picture.cycles_per_deg * across * place.size_deg[0] - picture.phase_cycles
        contrast = picture.contrast * np.cos(2 * np.pi * cycles)[None]
    contrast = contrast.reshape(*contrast.shape[:2], -1)
    if place.aperture == "circle":
        rows, columns = (((across + 0.5) * n).astype(int) for n in contrast.shape[:2])
        contrast = contrast[rows][:, columns] * (np.hypot(across[:, None], across) <= 0.5)[..., None]
    levels = np.rint(_GREY + _SWING * contrast.clip(-1, 1)).astype(np.uint8)
    return np.ascontiguousarray(np.broadcast_to(levels, (*levels.shape[:2], 3)))


class Mirror(Panel):
    topics = ("flips", "fields", "blocks", "fixation", "mirrored")
    period_s = 0.125

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self.plot = Plot(zoom=True)
        self.plot.item.setAspectLocked(True)
        self.plot.item.layout.setContentsMargins(0, 0, 0, 0)
        for side in ("left", "bottom"):
            self.plot.item.hideAxis(side)
        self._screen, self.image = (
            pg.ImageItem(np.full((1, 1, 3), _GREY, np.uint8), autoLevels=False),
            pg.ImageItem(),
        )
        self.plot.item.addItem(self._screen)
        self.plot.item.addItem(self.image)
        self.lines, self._window = FieldLines(self.plot), self.plot.curve(theme.YELLOW, 1, dashed=True)
        self.gaze = self.plot.dots(theme.GREEN, 11, symbol="+")
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 6, 0)
        layout.addWidget(self.plot)
        # A movie may take seconds to check, and a frame of footage may have to be read from its file.
        self._thread = ThreadPoolExecutor(1)
        self._making: Future[tuple[Place, NDArray[np.uint8]] | str | None] | None = None
        self._movies: dict[str, Movie | str] = {}
        self._offset_deg = [0.0, 0.0]

    def refresh(self, at_once: bool = False) -> None:
        super().refresh(at_once)
        if self._making and self._making.done():
            making, self._making = self._making, None
            self._show(making.result())

    def draw(self) -> None:
        state, flips = self.state, self.state.flips.table()
        if state.profile:
            width_deg, height_deg = np.array(state.profile.display.size_px) / state.profile.display.px_per_deg
            screen = Place((0.0, 0.0), (width_deg, height_deg))
            self._screen.setTransform(placing(screen, (1, 1)))
            self.plot.set_range(*bounds(outline(screen)))
        if self.plot.is_new("fields", [state.news[topic] for topic in ("session", "choice", "fields")]):
            self.lines.draw(state.results.placed_fields(self.choice.block), self.choice.unit)
        if self.plot.is_new("fixation", state.fixation):
            self._window.setData(*fixation_window(state.fixation), connect="finite")
        record = state.results.records.get(int(flips["block"][-1])) if len(flips) else None
        if len(flips):
            self._offset_deg = flips["offset_deg"][-1].tolist()
            gaze_deg = flips["gaze_deg"][-1:]
            self.gaze.setData(pos=gaze_deg[np.isfinite(gaze_deg).all(axis=1)])
            self.lines.move(*self._offset_deg)
        if record is None or flips["step"][-1] < 0:
            self._making = None
            self._show(None)
        elif self._making is None:
            self._making = self._thread.submit(self._make, record, int(flips["step"][-1]))
        else:
            state.news["mirrored"] += 1  # So that this step is drawn even if it is the last.

    def _make(self, record: dict[str, Any], step: int) -> tuple[Place, NDArray[np.uint8]] | str | None:
        key = repr(record)
        if key not in self._movies:
            self._movies = dict(list(self._movies.items())[-31:])
            try:
                self._movies[key] = BlockRecord.model_validate(record).movie()
            except (RigError, ValueError, OSError):
                self._movies[key] = "This computer lacks the stimulus's files or package"
        movie = self._movies[key]
        if isinstance(movie, str):
            return movie
        picture = movie.picture(step)
        return (picture.place, pixels(picture)) if picture else None

    def _show(self, made: tuple[Place, NDArray[np.uint8]] | str | None) -> None:
        self.image.setVisible(isinstance(made, tuple))
        self.plot.set_legend([(made, theme.YELLOW)] if isinstance(made, str) else [])
        if isinstance(made, tuple):
            self.image.setImage(made[1], autoLevels=False)
            self.image.setTransform(placing(made[0], made[1].shape))
            self.image.setPos(*self._offset_deg)


def fixation_window(fixation: dict[str, Any]) -> NDArray[np.float64]:
    if not fixation.get("position_deg") or not fixation.get("window_deg"):
        return np.empty((2, 0))
    diameter_deg = 2 * fixation["window_deg"]
    return outline(Place(fixation["position_deg"], (diameter_deg, diameter_deg), aperture="circle"))
