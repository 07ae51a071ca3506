import os
import subprocess
import sys
import time
from contextlib import closing

import numpy as np
import pytest

from rigapp.cli.calibrate import command
from rigapp.display.virtual import VirtualScreen
from rigapp.errors import RigError

PROFILE = "[display]\nsize_px = [160, 120]\ngamma = 2.2\n"
#: A driver as a PsychoPy plugin would define it. Its "port" is the virtual screen.
WITH_DRIVER = """
from pathlib import Path
from psychopy.hardware.photometer import BasePhotometerDevice
from rigapp.cli import main
from rigapp.display.virtual import map_pixels

class Bench(BasePhotometerDevice):
    def __init__(self, port):
        self.pixels = map_pixels(Path(port))

    def getLum(self):
        return 0.5 + ((self.pixels[60, 80] / 255) ** [1.8, 2.0, 2.4] * [20, 60, 9]).sum()

main()
"""


@pytest.fixture
def screen(tmp_path):
    (tmp_path / "rig.toml").write_text(PROFILE)
    with closing(VirtualScreen((160, 120))) as screen:
        yield screen


def calibrate(start, screen, folder, *options):
    arguments = [sys.executable, *start, "calibrate", "--profile", "rig.toml", "--levels", "6", *options]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen(
        arguments, cwd=folder, env={**os.environ, "DISPLAY": screen.name}, text=True, **pipes
    )


def test_typed_readings_of_uncorrected_levels(screen, tmp_path):
    with calibrate(["-m", "rigapp"], screen, tmp_path, "--settle-s", "0") as process:
        process.stdin.write("41,7\n")
        for level in (0, 51, 102, 153, 204, 255):
            deadline = time.monotonic() + 60
            while screen.pixels()[[60, 110], 80, 1].tolist() != [level, 128]:
                assert time.monotonic() < deadline
                time.sleep(0.01)
            process.stdin.write(f"{1 + 80 * (level / 255) ** 2.3}\n")
            process.stdin.flush()
        printed, errors = process.communicate()
    assert process.returncode == 0, errors
    assert "decimal point" in printed
    table = np.loadtxt(tmp_path / "gamma.csv", delimiter=",", skiprows=1)
    np.testing.assert_allclose(table[:, 1], 1 + 80 * (np.arange(256) / 255) ** 2.3, rtol=1e-4)


def test_a_photometer_reads_each_gun(screen, tmp_path):
    options = ("--photometer", "bench", "--port", str(screen.path), "--each-gun", "--settle-s", "0")
    with calibrate(["-c", WITH_DRIVER], screen, tmp_path, *options) as process:
        printed, errors = process.communicate()
    assert process.returncode == 0, errors
    for line in ("red: luminance 0.5 to 20.5; gamma 1.800", "60.5; gamma 2.000", "9.5; gamma 2.400"):
        assert line in printed


def test_an_earlier_table_is_never_overwritten(tmp_path):
    (tmp_path / "gamma.csv").write_text("kept")
    with pytest.raises(RigError, match="--out"):
        command(out=tmp_path / "gamma.csv", profile="simulated")
    assert (tmp_path / "gamma.csv").read_text() == "kept"
