import re
import shutil
import subprocess
import sys
import time
from contextlib import closing

import numpy as np
import pytest

from rigapp.config.profile.spikes import SpikeSettings
from rigapp.devices.sources import open_source
from rigapp.errors import RigError
from rigapp.simulate.pixel_rig import PixelRig
from tests.devices.sources.messages import Heard
from tests.simulate.bench import flips, joined, noise, profile, since_first_flip_s, spike_times_s, sta

LIGHT = np.linspace(0, 1, 256)[:, None] ** np.full(3, 2.0)
GREY = 180


@pytest.mark.parametrize("kind", ["lcd", "crt"])
def test_cells_and_a_photodiode_see_what_is_drawn(kind):
    pixels, record, table = np.full((240, 320, 3), GREY, np.uint8), noise(), flips(10)
    rig = PixelRig(
        profile({"size_px": (320, 240), "kind": kind}, sync={"corner": "bottom-right"}), pixels, LIGHT
    )
    frames, bursts = record.movie().frames(np.arange(800)), []
    for index, step, patch in table[["index", "step", "patch"]].tolist():
        pixels[88:152, 96:224] = np.kron(frames[step] > 0, np.full((8, 8), 255))[..., None]
        pixels[-32:, -32:] = 255 * patch
        rig.look(index / 160)
        if index % 4 == 3:
            bursts += rig.acquire((index + 0.9) / 160)
    for unit, where, sign in [(1, (3, 2, 4), 1), (2, (4, 1, 12), -1)]:
        average = sign * sta(record, spike_times_s(bursts, unit))
        assert np.unravel_index(average.argmax(), average.shape) == where
    lit = table["patch"].astype(int)
    rises = np.flatnonzero(lit if kind == "crt" else np.diff(lit, prepend=0) > 0)
    times_s = since_first_flip_s(joined(bursts, "edge_sample")[joined(bursts, "edge_rising")])
    assert times_s == pytest.approx(rises / 160 + 0.012, abs=2e-5)


def test_a_screen_of_another_size_is_refused():
    with pytest.raises(RigError, match="640x480x24"):
        PixelRig(profile(), np.zeros((600, 800, 3), np.uint8), LIGHT)


def emulate(*options):
    command = [sys.executable, "-m", "rigapp", "emulate", "--profile", "simulated-open-ephys", *options]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


@pytest.mark.skipif(shutil.which("Xvfb") is None, reason="Xvfb is not installed")
def test_the_command_sends_open_ephys_bytes_until_it_is_stopped():
    heard = Heard()
    with emulate("--seconds", "120") as process:
        try:
            said = "".join(process.stdout.readline() for _ in range(3))
            settings = SpikeSettings(source="open-ephys", address=re.search(r"tcp://\S+", said)[0])
            with closing(open_source(settings)) as source:
                while "Rhythm Data/Electrode 5/5" not in heard.labels and process.poll() is None:
                    heard.add(source.read())
                    time.sleep(0.01)
        finally:
            process.terminate()
        assert process.wait() == 0
    assert "DISPLAY=:" in said
    assert "Rhythm Data/Electrode 5/5" in heard.labels
    assert heard.alerts == {}


def test_a_file_that_is_no_screen_is_named():
    with emulate("--screen", __file__) as process:
        assert "test_pixel_rig.py is not a 24-bit virtual screen" in process.stderr.read()
    assert process.returncode == 1
