"""A protocol as a contact sheet or a movie file, drawn with no screen."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import accumulate
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rigapp.config.protocol import Block
from rigapp.display.course import Prepared
from rigapp.errors import RigError
from rigapp.stimuli.movie import Grating, Picture, Screen

#: Left, right, bottom and top, in degrees.
Extent = tuple[float, float, float, float]

SHEET_SUFFIXES, MOVIE_SUFFIXES = (".png", ".pdf", ".svg"), (".mp4", ".gif")
MOST_SHEET_BLOCKS = 40
LONGEST_MOVIE_S = 600
_COLUMNS = 6
_SHEET_PX, _MOVIE_PX = 256, 480
_MOVIE_HZ = {".mp4": 60, ".gif": 25}


def sketch(picture: Picture | None, extent: Extent, side_px: int) -> NDArray[np.uint8]:
    """(row, column, RGB), sampled at pixel centres. Levels are linear in contrast, with grey at 128."""
    contrast = np.zeros((side_px, side_px, 3), np.float32)
    if picture is not None:
        place, centres = picture.place, (np.arange(side_px) + 0.5) / side_px
        x = extent[0] + centres[None, :] * (extent[1] - extent[0]) - place.center_deg[0]
        y = extent[3] - centres[:, None] * (extent[3] - extent[2]) - place.center_deg[1]
        cos, sin = (
            math.cos(math.radians(place.orientation_deg)),
            math.sin(math.radians(place.orientation_deg)),
        )
        u, v = (x * cos + y * sin) / place.size_deg[0], (y * cos - x * sin) / place.size_deg[1]
        inside = (np.hypot(u, v) if place.aperture == "circle" else np.maximum(abs(u), abs(v))) < 0.5
        u, v = u[inside], v[inside]
        if isinstance(picture, Grating):
            cycles = picture.cycles_per_deg * u * place.size_deg[0] - picture.phase_cycles
            contrast[inside] = picture.contrast * np.cos(2 * np.pi * cycles)[:, None]
        else:
            checks = np.atleast_3d(picture.contrast)
            row, column = (0.5 - v) * checks.shape[0], (0.5 + u) * checks.shape[1]
            contrast[inside] = checks[(row * (1 - 1e-12)).astype(int), (column * (1 - 1e-12)).astype(int)]
    return np.asarray(np.rint(127.5 * (1 + contrast.clip(-1, 1))), np.uint8)


def write_sheet(title: str, blocks: Sequence[Block], screen: Screen, out: Path) -> None:
    """A row for each block, with pictures spread evenly over it."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(1.9 * _COLUMNS, 2.3 * len(blocks) + 0.4), layout="constrained")
    figure.suptitle(title[:120], parse_math=False, fontweight="bold")
    for block, row in zip(blocks, figure.subfigures(len(blocks), 1, squeeze=False)[:, 0], strict=True):
        prepared, extent = Prepared.of(block, screen), _extent([block])
        ends = list(accumulate(trial.n_steps for trial in prepared.trials))
        step_s = prepared.movie.step_s
        label = f"{block.name[:80]}: {ends[-1] * step_s:.4g} s at {step_s * 1000:.3g} ms a step"
        label += f", in {len(ends)} trials" if len(ends) > 1 else ""
        row.suptitle(label, x=0.01, ha="left", fontsize=10, parse_math=False)
        panels = row.subplots(1, _COLUMNS, sharey=True)
        panels[0].set_ylabel("degrees", fontsize=8)
        for column, axes in enumerate(panels):
            # One step further each time, or a periodic stimulus could look the same in all.
            count = min(column * (ends[-1] // _COLUMNS + 1), ends[-1] - 1)
            number = bisect_right(ends, count)
            step = prepared.trials[number].first_step + prepared.trials[number].n_steps + count - ends[number]
            axes.imshow(sketch(prepared.movie.picture(step), extent, _SHEET_PX), extent=extent)
            axes.set_title(f"step {step}", fontsize=8)
            axes.tick_params(labelsize=7)
    figure.savefig(out, dpi=120)


def write_movie(blocks: Sequence[Block], screen: Screen, seconds: float, out: Path) -> None:
    """An equal share of `seconds` from the start of each block, at its true speed."""
    import imageio_ffmpeg

    rate_hz, extent = _MOVIE_HZ[out.suffix.lower()], _extent(blocks)
    gif = {"codec": "gif", "pix_fmt_out": "rgb8", "quality": None} if out.suffix.lower() == ".gif" else {}
    out.write_bytes(b"")  # ffmpeg would report a bad path only as a broken pipe
    writer = imageio_ffmpeg.write_frames(
        str(out.resolve()), (_MOVIE_PX, _MOVIE_PX), fps=rate_hz, **{"quality": 8, **gif}
    )
    writer.send(None)
    try:
        for block in blocks:
            for picture in _pictures(Prepared.of(block, screen), rate_hz, seconds / len(blocks)):
                writer.send(sketch(picture, extent, _MOVIE_PX))
    except BrokenPipeError:
        raise RigError(f"{out} could not be written. Check that its disk has room.") from None
    finally:
        writer.close()


def _pictures(prepared: Prepared, rate_hz: float, seconds: float) -> Iterator[Picture | None]:
    movie, frame, start_s = prepared.movie, 0, 0.0
    for trial in prepared.trials:
        stop_s = start_s + trial.n_steps * movie.step_s + prepared.block.gap_s
        while (time_s := frame / rate_hz) < min(stop_s, seconds) - 1e-9:
            step = int((time_s - start_s) / movie.step_s + 1e-6)
            yield movie.picture(trial.first_step + step) if step < trial.n_steps else None
            frame += 1
        start_s = stop_s


def _extent(blocks: Sequence[Block]) -> Extent:
    """A square, with a margin, around every place that these blocks use."""
    corners = []
    for place in (place for block in blocks for place in block.stimulus.places()):
        cos, sin = (abs(f(math.radians(place.orientation_deg))) for f in (math.cos, math.sin))
        box = np.array([[cos, sin], [sin, cos]]) * place.size_deg
        reach = (np.hypot(*box.T) if place.aperture == "circle" else box.sum(axis=1)) / 2
        corners += [place.center_deg - reach, place.center_deg + reach]
    low, high = np.min(corners, axis=0), np.max(corners, axis=0)
    (x, y), half = ((low + high) / 2).tolist(), 0.55 * float(max(high - low))
    return x - half, x + half, y - half, y + half
