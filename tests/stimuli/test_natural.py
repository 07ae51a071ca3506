import gc
import os
import shutil
import tempfile
import threading
import time
import tracemalloc
from pathlib import Path
from types import SimpleNamespace

import imageio_ffmpeg
import numpy as np
import pytest
from PIL import Image

from rigapp.config.protocol import Block
from rigapp.config.record import BlockRecord, checksum
from rigapp.errors import RigError
from rigapp.stimuli import chance
from rigapp.stimuli.footage import reel
from rigapp.stimuli.natural import Natural
from tests.stimuli.samples import SCREEN, make

GRID = {"rows": 6, "columns": 8}
#: Twelve frames of 16 x 12 pixels. Each check is 2 x 2 of them.
PIXELS = chance.below(5, 0, np.arange(12), 192, 256).reshape(12, 12, 16).astype(np.uint8)


def expected(light, rms=0.3):
    checks = light.reshape(-1, 6, 2, 8, 2).mean(axis=(2, 4))
    return ((checks - checks.mean()) / checks.std() * rms).clip(-1, 1)


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "my images").mkdir()
    for number, frame in enumerate(PIXELS):
        Image.fromarray(frame).save(folder / f"frame{number}.png")
    (folder / "._frame1.png").write_bytes(b"resource fork")
    (folder / "notes.txt").write_text("a forest")
    return folder


def wait_until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.001)


def test_a_folder_is_shown_in_natural_order_in_linear_light_and_loops(folder):
    movie = make("natural", source=folder, **GRID)
    assert [trial.n_steps for trial in movie.trials] == [12]
    np.testing.assert_allclose(movie.frames(np.arange(12, 24)), expected((PIXELS / 255) ** 2.2), atol=0.01)
    assert checksum(movie)[:16] == "f7d980c0c204a36c"


def test_an_array_is_linear_and_is_cropped_at_its_centre(tmp_path):
    np.save(tmp_path / "a.npy", np.pad(PIXELS / 100 - 1, [(0, 0), (0, 0), (3, 3)]))
    movie = make("natural", source=tmp_path / "a.npy", rms_contrast=0.2, **GRID)
    np.testing.assert_allclose(movie.frames(np.arange(12)), expected(PIXELS, 0.2), atol=0.005)


def test_a_video_gives_every_frame_and_a_cut_one_is_refused(tmp_path):
    video = tmp_path / "a.avi"
    writer = imageio_ffmpeg.write_frames(
        str(video), (16, 12), "gray", "gray", codec="ffv1", macro_block_size=1, quality=None
    )
    writer.send(None)
    for frame in PIXELS:
        writer.send(frame.tobytes())
    writer.close()
    movie = make("natural", source=video, gamma=1, **GRID)
    np.testing.assert_allclose(movie.frames(np.arange(12)), expected(PIXELS), atol=0.005)
    video.write_bytes(video.read_bytes()[:-1000])
    with pytest.raises(RigError, match="cannot be read as a video"):
        make("natural", source=video, **GRID)


def test_each_frame_can_be_matched_alone_and_shuffled(folder):
    frames = make("natural", source=folder, match="frame", **GRID).frames(np.arange(12))
    np.testing.assert_allclose(frames.mean(axis=(1, 2)), 0, atol=0.005)
    np.testing.assert_allclose(frames.std(axis=(1, 2)), 0.3, atol=0.01)
    shuffled = make("natural", source=folder, match="frame", shuffle=True, **GRID).frames(np.arange(12))
    assert not np.array_equal(shuffled, frames)
    np.testing.assert_array_equal(np.unique(shuffled, axis=0), np.unique(frames, axis=0))


def test_patches_of_photographs_are_matched_despite_clipping(shared):
    movie = make("natural", source=shared / "data/natural_images", patches=200, patch_px=64, rms_contrast=0.5)
    frames = movie.frames(np.arange(movie.trials[0].n_steps))
    assert len(frames) == 1000
    assert (frames == 1).any()
    assert abs(frames.mean()) < 0.002
    assert frames.std() == pytest.approx(0.5, abs=0.002)


def test_a_record_notices_changed_files_and_finds_moved_ones(folder, tmp_path, monkeypatch):
    record = BlockRecord.of(Block(name="forest", stimulus=Natural(source=folder, **GRID)), SCREEN)
    frames = record.movie().frames(np.arange(12))
    (tmp_path / "disk").mkdir()
    moved = shutil.move(folder, tmp_path / "disk" / folder.name)
    with pytest.raises(RigError, match="RIGAPP_FOOTAGE"):
        record.movie()
    monkeypatch.setenv("RIGAPP_FOOTAGE", str(tmp_path / "disk"))
    np.testing.assert_array_equal(record.movie().frames(np.arange(12)), frames)
    Image.fromarray(PIXELS[0]).save(moved / "frame7.png")
    with pytest.raises(RigError, match=r"frame7\.png has been changed"):
        record.movie()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (np.zeros((3, 12, 16)), "too nearly uniform"),
        (np.full((3, 12, 16), np.nan), "NaN"),
        (PIXELS[0], r"as \(frame, row, column"),
        (PIXELS[:, :4], "too few for this grid"),
        (np.array([{}]), "no .npy array of numbers"),
    ],
)
def test_arrays_that_are_no_footage(tmp_path, content, message):
    np.save(tmp_path / "a.npy", content)
    with pytest.raises(RigError, match=message):
        make("natural", source=tmp_path / "a.npy", **GRID)


def test_a_damaged_image_is_named(folder):
    (folder / "frame3.png").write_bytes((folder / "frame3.png").read_bytes()[:100])
    with pytest.raises(RigError, match=r"frame3\.png cannot be read"):
        make("natural", source=folder, **GRID)


def test_long_footage_is_read_ahead_in_bounded_memory(tmp_path, monkeypatch):
    np.save(
        tmp_path / "a.npy", chance.below(1, 0, np.arange(4000), 1024, 256).reshape(-1, 32, 32).astype("u1")
    )
    whole = make("natural", source=tmp_path / "a.npy").frames(np.arange(4000))
    monkeypatch.setattr(reel, "IN_MEMORY_BYTES", 0)
    monkeypatch.setattr(reel, "_PAGE_BYTES", 2**14)
    before = set(threading.enumerate())
    movie = make("natural", source=tmp_path / "a.npy")
    (thread,) = set(threading.enumerate()) - before
    movie.prefetch(1000)
    tracemalloc.start()
    for step in range(1000, 4000):
        wait_until(lambda step=step, ahead=movie.ahead: ahead.is_ready(step))
        assert np.array_equal(movie.picture(step).contrast, whole[step])
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 2**20
    assert movie.ahead.misses == 0
    np.testing.assert_array_equal(movie.picture(500).contrast, whole[500])
    assert movie.ahead.misses == 1
    np.testing.assert_array_equal(movie.frames(np.array([9, 3999, 8, 9])), whole[[9, 3999, 8, 9]])
    del movie
    gc.collect()
    wait_until(lambda: not thread.is_alive())


def test_a_cache_that_refuses_every_name_is_given_up_at_once(folder, tmp_path, monkeypatch):
    (tmp_path / "cache" / "footage").mkdir(parents=True)
    refused = []

    def refuse(path, *_):
        refused.append(path)
        assert len(refused) < 10
        raise PermissionError(13, "Access is denied")

    with monkeypatch.context() as windows:
        windows.setattr(os, "mkdir", refuse)
        windows.setattr(Path, "mkdir", lambda path, **_: path.is_dir() or refuse(path))
        windows.setattr(tempfile, "_os", SimpleNamespace(**vars(os) | {"name": "nt"}))
        with pytest.raises(RigError, match=r"Access is denied.*RIGAPP_CACHE"):
            make("natural", source=folder, **GRID).frames(np.arange(1))
