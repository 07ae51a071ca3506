import os
import subprocess
import sys
from contextlib import closing

import imageio_ffmpeg
import numpy as np
import pytest

from rigapp.cli.preview import command
from rigapp.config.loading import load_protocol
from rigapp.display.sketch import sketch
from rigapp.display.virtual import VirtualScreen
from rigapp.errors import RigError
from rigapp.stimuli.movie import Checks, Place, Screen

PROTOCOL = r"""
name = 'Costs $5 \frac{ $'
[fixation]
[[block]]
name = 'a $\b$'
stimulus = "noise"
rows = 2
columns = 4
size_deg = [8, 4]
center_deg = [3, -1]
frames_per_step = 32
duration_s = 1
"""


@pytest.fixture
def protocol(tmp_path):
    (tmp_path / "mine.toml").write_text(PROTOCOL)
    return str(tmp_path / "mine.toml")


def test_a_sketch_turns_anticlockwise():
    top_left = np.array([[1, -1, -1], [-1, -1, -1]], np.float32)
    image = sketch(Checks(Place((1, 0.5), (3, 2), 90), top_left), (-2, 2, -2, 2), 4)[..., 0]
    assert image.tolist() == [[128, 128, 0, 0], [128, 128, 0, 0], [128, 128, 255, 0], [128] * 4]


def test_a_sheet_takes_names_as_plain_text(protocol, tmp_path):
    command(protocol, out=tmp_path / "sheet.svg")
    drawn = (tmp_path / "sheet.svg").read_text()
    assert drawn.count("<image") == 6
    assert r"Costs $5 \frac{ $" in drawn


@pytest.mark.filterwarnings("ignore::ResourceWarning")  # imageio-ffmpeg leaves its reader's pipes open
def test_a_movie_shows_the_steps_at_their_true_speed(protocol, tmp_path):
    command(protocol, out=tmp_path / "movie.mp4")
    about, *frames = imageio_ffmpeg.read_frames(str(tmp_path / "movie.mp4"))
    assert (about["fps"], len(frames)) == (60, 60)
    video = np.frombuffer(b"".join(frames), np.uint8).reshape(60, 480, 480, 3)
    expected = load_protocol(protocol).blocks[0].stimulus.movie(Screen(160)).frames(np.arange(60) // 12)
    np.testing.assert_array_equal(video[:, [185, 295]][:, :, [76, 185, 295, 404], 0] > 128, expected > 0)


def test_the_window_plays_a_fixation_protocol_with_no_tracker(protocol):
    with closing(VirtualScreen((800, 600))) as screen:
        arguments = [sys.executable, "-m", "rigapp", "preview", protocol, "--seconds", "0.4"]
        done = subprocess.run(
            arguments, env={**os.environ, "DISPLAY": screen.name}, capture_output=True, text=True
        )
    assert done.returncode == 0, done.stderr
    assert "Showed 0.4 s" in done.stdout


@pytest.mark.parametrize(
    ("options", "message"), [({"block": 2}, "blocks 1 to 1"), ({"seconds": 0}, "positive"), ({}, ".mp4")]
)
def test_bad_options_name_the_remedy(protocol, tmp_path, options, message):
    with pytest.raises(RigError, match=message):
        command(protocol, out=tmp_path / "movie.doc", **options)
