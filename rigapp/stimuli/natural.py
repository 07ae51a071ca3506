"""Natural movies and images from the user's files (Sharpee and colleagues 2008)."""

from collections.abc import Iterator
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import Field, model_validator

from rigapp.errors import RigError
from rigapp.stimuli.footage.preparation import Recipe, prepared
from rigapp.stimuli.footage.reel import ReadAhead, Reel
from rigapp.stimuli.footage.sources import files_of, sha256
from rigapp.stimuli.grid import GridMovie, SceneGrid
from rigapp.stimuli.movie import Checks, Screen
from rigapp.stimuli.stimulus import Fault, RandomStimulus


class Natural(RandomStimulus, SceneGrid):
    """Your own footage, a frame a step, in grey and reduced to the grid. By default, once through."""

    kind = "natural"

    source: Path
    """A folder of images, an image or TIFF stack, a video, or a .npy array of (frame, row, column[, RGB])."""
    gamma: float = Field(2.2, ge=0.1, le=5)
    """Decodes 8-bit images and video into light. Arrays and 16-bit images are taken as linear."""
    match: Literal["overall", "frame"] = "overall"
    """Give the footage as a whole, or every frame, the same mean and contrast."""
    shuffle: bool = False
    """Show the frames in a random order."""
    patches: int = Field(0, ge=0, le=1_000_000)
    """Show this many random patches of each frame, shuffled, in place of its centre."""
    patch_px: int | None = Field(None, ge=2, le=100_000)
    """The width in the file's pixels of what is shown. The default is the widest that fits."""

    @model_validator(mode="after")
    def _patches_fit(self) -> "Natural":
        if self.patches and self.patch_px is None:
            raise ValueError("patches needs patch_px. Give the width of a patch in pixels.")
        if self.patch_px is not None and self.patch_px < self.columns:
            raise ValueError(f"patch_px = {self.patch_px} is less than columns. Give each check a pixel.")
        return self

    def files(self) -> dict[str, str]:
        return {file.name: sha256(file) for file in files_of(self.source)}

    def loop_steps(self) -> int:
        return self.reel().n_frames

    def faults(self, screen: Screen, window_steps: int) -> Iterator[Fault]:
        try:
            files_of(self.source)
        except RigError as error:
            yield Fault(("source",), str(error))

    def notes(self, screen: Screen) -> Iterator[str]:
        rate_hz = 1 / self.step_s(screen)
        yield f"{self.reel().n_frames} frames from {self.source}, shown at {rate_hz:.4g} a second"

    def movie(self, screen: Screen) -> "NaturalMovie":
        return NaturalMovie(self, screen)

    @property
    def is_shuffled(self) -> bool:
        return self.shuffle or self.patches > 0

    def reel(self) -> Reel:
        recipe = Recipe(
            version=self.version,
            rows=self.rows,
            columns=self.columns,
            rms_contrast=self.rms_contrast,
            gamma=self.gamma,
            match_each_frame=self.match == "frame",
            patches=self.patches,
            patch_px=self.patch_px,
            seed=self.seed if self.patches else 0,
        )
        file = prepared(self.source, recipe)
        return Reel(file, self.rows * self.columns, self.seed if self.is_shuffled else None)


class NaturalMovie(GridMovie):
    """Loops when the footage runs out. Long footage is streamed."""

    def __init__(self, stimulus: Natural, screen: Screen) -> None:
        self._reel = stimulus.reel()
        layout = stimulus.layout("space" if stimulus.is_shuffled else "space-time")
        trials = stimulus.schedule(screen, self._reel.n_frames)
        super().__init__(stimulus, screen, layout, trials, self._reel.read)
        self.ahead = None if self._reel.in_memory else ReadAhead(self._reel)
        self.prefetch(trials[0].first_step)

    def prefetch(self, step: int) -> None:
        if self.ahead is not None:
            self.ahead.want(step)

    def picture(self, step: int) -> Checks:
        if self.ahead is None:
            return super().picture(step)
        levels = self.ahead.at(step).reshape(self.layout.shape)
        return Checks(self._place, levels.astype(np.float32) * np.float32(self.layout.scale))
