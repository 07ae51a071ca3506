"""Footage reduced to the grid and matched in contrast, once, into a file of levels in the user's cache.

Seeking in a video is neither fast nor exact, and the match needs every frame. The prepared file gives
random access, and is named by the checksums of all that went into it.
"""

import hashlib
import math
import os
import secrets
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from platformdirs import user_cache_path

from rigapp.errors import RigError
from rigapp.stimuli import chance
from rigapp.stimuli.footage.sources import Frame, files_of, read_frames, sha256
from rigapp.stimuli.matching import N_LUMINANCES, matching_table

MAX_BYTES = 2**36


@dataclass(frozen=True)
class Recipe:
    """All that decides the levels, besides the files."""

    version: int
    rows: int
    columns: int
    rms_contrast: float
    gamma: float
    match_each_frame: bool
    patches: int
    patch_px: int | None
    seed: int


def prepared(source: Path, recipe: Recipe) -> Path:
    """A file of int8 levels, (frame, row, column) with no header. It is made if it is not there."""
    files = files_of(source)
    name = hashlib.sha256(repr((recipe, [sha256(file) for file in files])).encode()).hexdigest()
    folder = Path(os.environ.get("RIGAPP_CACHE") or user_cache_path("rigapp", appauthor=False)) / "footage"
    target = folder / f"{name}.int8"
    if target.is_file():
        return target
    # Not `tempfile`, which on Windows tries name after name, for hours, in a folder that refuses them all.
    scratch = folder / f"tmp{secrets.token_hex(8)}"
    try:
        scratch.mkdir(parents=True)
        levels = _prepare(source, files, recipe, scratch)
        # Another process may have finished first, and Windows cannot replace a file that is open.
        if not target.exists():
            levels.replace(target)
    except OSError as error:
        raise RigError(
            f"{source} could not be prepared in {folder}: {error.strerror}. "
            "Make room there, or set RIGAPP_CACHE to another folder."
        ) from error
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
    return target


def _prepare(source: Path, files: list[Path], recipe: Recipe, scratch: Path) -> Path:
    histogram = np.zeros(N_LUMINANCES, np.int64)
    with (scratch / "luminance").open("w+b") as luminances, (scratch / "levels").open("wb") as levels:
        for frame in _reduced_frames(files, recipe):
            luminances.write(frame.tobytes())
            if luminances.tell() > 2 * MAX_BYTES:
                raise RigError(f"source: {source} gives more than {MAX_BYTES >> 30} GB. Use fewer checks.")
        luminances.seek(0)
        while piece := luminances.read(2**20):
            histogram += np.bincount(np.frombuffer(piece, np.uint16), minlength=N_LUMINANCES)
        table = matching_table(histogram, recipe.rms_contrast) if histogram.any() else None
        if table is None:
            raise RigError(
                f"source: {source} is empty or too nearly uniform to reach rms_contrast = "
                f"{recipe.rms_contrast:g}. Lower that, or use other pictures."
            )
        luminances.seek(0)
        while piece := luminances.read(2**20):
            levels.write(table.take(np.frombuffer(piece, np.uint16)).tobytes())
        levels.flush()
        os.fsync(levels.fileno())
    return scratch / "levels"


def _reduced_frames(files: list[Path], recipe: Recipe) -> Iterator[Frame]:
    frames = ((file, frame) for file in files for frame in read_frames(file, recipe.gamma))
    for number, (file, frame) in enumerate(frames):
        height, width = frame.shape
        crop_width = recipe.patch_px or min(width, height * recipe.columns // recipe.rows)
        crop_height = crop_width * recipe.rows // recipe.columns
        if not (recipe.columns <= crop_width <= width and crop_height <= height):
            raise RigError(
                f"source: {file} has {width}x{height} pixels, too few for this grid or patch. Use fewer rows "
                "and columns or a smaller patch_px, and in an array put the frames on the first axis."
            )
        spare = np.array([height - crop_height, width - crop_width])
        corners = spare[None] // 2
        if recipe.patches:
            drawn = chance.below(recipe.seed, 1, np.array([number]), 2 * recipe.patches, 2**62)
            corners = drawn.reshape(-1, 2) % (spare + 1)
        row_edges = np.arange(recipe.rows + 1) * crop_height // recipe.rows
        column_edges = np.arange(recipe.columns + 1) * crop_width // recipe.columns
        areas = np.outer(np.diff(row_edges), np.diff(column_edges))
        for top, left in corners.tolist():
            crop = frame[top : top + crop_height, left : left + crop_width]
            sums = np.add.reduceat(crop, column_edges[:-1], axis=1, dtype=np.int64)
            means = (np.add.reduceat(sums, row_edges[:-1], axis=0) + areas // 2) // areas
            if recipe.match_each_frame:
                count, total = means.size, int(means.sum())
                sd = math.sqrt(count * int((means * means).sum()) - total * total) / count
                means = np.rint((means - total / count) * (2048 / (sd or 1)) + 2**15).clip(
                    0, N_LUMINANCES - 1
                )
            yield means.astype(np.uint16)
