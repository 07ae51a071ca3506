"""The frames of a folder of images, an array or a video, one at a time, as linear luminance."""

import hashlib
import os
import re
import subprocess
import tempfile
import warnings
from collections.abc import Iterator
from decimal import Context, Decimal
from functools import lru_cache
from pathlib import Path, PureWindowsPath

import numpy as np
from numpy.typing import NDArray

from rigapp.errors import RigError

IMAGES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".pgm", ".ppm", ".webp")
VIDEOS = (".mp4", ".mov", ".avi", ".mkv", ".webm", ".mpg", ".mpeg", ".m4v", ".wmv", ".gif")
_WHITE = 2**16 - 1
#: The luminance of red, green and blue, in 256ths.
_LUMINANCE = (54, 183, 19)

Frame = NDArray[np.uint16]


def files_of(source: Path) -> list[Path]:
    """The file, or a folder's images in natural order, with frame2 before frame10."""
    if not source.exists() and (elsewhere := os.environ.get("RIGAPP_FOOTAGE")):
        source = Path(elsewhere) / PureWindowsPath(source).name  # which splits at either kind of slash
    if source.is_dir():
        # A leading dot marks a hidden file, like the "._" twins that macOS leaves on other disks.
        images = [file for file in source.iterdir() if file.suffix.lower() in IMAGES and file.name[0] != "."]
        if not images:
            raise RigError(f"source: {source} holds no images. Add some ({', '.join(IMAGES)}).")
        return sorted(
            images, key=lambda file: (re.sub(r"\d+", lambda n: n[0].zfill(20), file.name), file.name)
        )
    if not source.is_file():
        remedy = "Write / in place of each backslash" if "\\" in source.name else "Check the path"
        raise RigError(
            f"source: {source} does not exist. {remedy}, or set RIGAPP_FOOTAGE to the folder it moved to."
        )
    if source.suffix.lower() not in (*IMAGES, *VIDEOS, ".npy"):
        raise RigError(f"source: {source} is of no known kind. Give images, a .npy array or a video file.")
    return [source]


def sha256(file: Path) -> str:
    status = file.stat()
    return _sha256(file, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


@lru_cache(maxsize=2**16)
def _sha256(file: Path, *unchanged_while: int) -> str:
    digest = hashlib.sha256()
    with file.open("rb") as opened:
        while piece := opened.read(2**20):
            digest.update(piece)
    return digest.hexdigest()


def read_frames(file: Path, gamma: float) -> Iterator[Frame]:
    """(row, column) luminances from 0 to 65,535. `gamma` decodes 8-bit images and video."""
    suffix = file.suffix.lower()
    if suffix == ".npy":
        return _array(file)
    return (_video if suffix in VIDEOS else _image)(file, _decoding(gamma))


@lru_cache(maxsize=4)
def _decoding(gamma: float) -> Frame:
    # The decimal module's power is the same everywhere; the C library's is not.
    exact = Context(prec=20)
    linear = (exact.power(exact.divide(level, 255), Decimal(repr(gamma))) for level in range(256))
    return np.array([round(float(value) * _WHITE) for value in linear], np.uint16)


def _image(file: Path, decoding: Frame) -> Iterator[Frame]:
    from PIL import Image, ImageOps, ImageSequence

    try:
        with Image.open(file) as opened, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about damaged EXIF, which does not touch the pixels
            # Only TIFF stacks are movies; a phone's JPEG may hold a preview as its second frame.
            for page in ImageSequence.Iterator(opened) if opened.format == "TIFF" else [opened]:
                image = ImageOps.exif_transpose(page)
                if image.mode == "F":
                    raise ValueError("its pixels are floating-point; save them as a .npy array")
                if image.mode.startswith("I"):
                    yield np.asarray(image).clip(0, _WHITE).astype(np.uint16)
                else:
                    yield _gray(decoding[np.asarray(image.convert("RGB"))])
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        raise RigError(
            f"source: {file} cannot be read as an image ({error}). Replace or remove it."
        ) from error


def _gray(rgb: Frame) -> Frame:
    total = sum(weight * rgb[..., gun].astype(np.uint32) for gun, weight in enumerate(_LUMINANCE))
    return np.right_shift(total, 8).astype(np.uint16)


def _array(file: Path) -> Iterator[Frame]:
    low, high = np.inf, -np.inf
    for piece in _pieces(file):
        if not np.isfinite(piece).all():
            raise RigError(f"source: {file} holds NaN or infinity. Replace those values.")
        low, high = min(low, piece.min()), max(high, piece.max())
    for piece in _pieces(file):
        frames = np.rint((piece - low) / ((high - low) or 1) * _WHITE).astype(np.uint16)
        yield from _gray(frames) if frames.ndim == 4 else frames


def _pieces(file: Path) -> Iterator[NDArray[np.float64]]:
    """A few frames at a time. The file is mapped anew for each piece, so that its pages are let go."""
    start = 0
    while True:
        try:
            array = np.lib.format.open_memmap(file, mode="r")  # type: ignore[no-untyped-call, unused-ignore]
        except (ValueError, OSError, EOFError) as error:
            raise RigError(f"source: {file} is no .npy array of numbers. Save it with numpy.save.") from error
        if (
            array.dtype.kind not in "buif"
            or array.ndim < 3
            or array.shape[3:] not in ((), (3,))
            or not array.size
        ):
            raise RigError(
                f"source: {file} is {array.dtype} {array.shape}. Save numbers as (frame, row, column[, RGB])."
            )
        if start >= len(array):
            return
        count = max(1, 2**19 // array[0].size)
        yield np.array(array[start : start + count], np.float64)
        start += count


def _video(file: Path, decoding: Frame) -> Iterator[Frame]:
    """Every frame once, whatever its time stamp. PGM frames carry their own size."""
    from imageio_ffmpeg import get_ffmpeg_exe

    command = [get_ffmpeg_exe(), "-nostdin", "-v", "error", "-xerror", "-flags", "+bitexact"]
    command += ["-protocol_whitelist", "file", "-i", f"file:{file}", "-an", "-fps_mode", "passthrough"]
    command += [
        "-sws_flags",
        "accurate_rnd+bitexact",
        "-pix_fmt",
        "gray",
        "-c:v",
        "pgm",
        "-f",
        "image2pipe",
        "-",
    ]
    with (
        tempfile.TemporaryFile() as errors,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors) as decoder,
    ):
        assert decoder.stdout is not None
        while decoder.stdout.readline():
            width, height = map(int, decoder.stdout.readline().split())
            decoder.stdout.readline()
            pixels = decoder.stdout.read(width * height)
            if len(pixels) == width * height:
                yield decoding.take(np.frombuffer(pixels, np.uint8).reshape(height, width))
        failed = decoder.wait()
        errors.seek(0)
        reason = errors.read(2000).decode(errors="replace").strip()
        if failed or reason:
            reason = reason.splitlines()[-1] if reason else f"ffmpeg ended with code {failed}"
            raise RigError(f"source: {file} cannot be read as a video ({reason}). Export it again.")
