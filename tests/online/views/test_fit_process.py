import json
import os
from contextlib import closing
from dataclasses import asdict

import numpy as np
import psutil
import pytest

from rigapp.analysis.fields import fit_field
from rigapp.analysis.sta import sta_maps
from rigapp.online.views.fit_process import Fitter
from rigapp.stimuli.movie import Layout, Place
from tests.analysis.screen_cells import recording_of
from tests.rig.waiting import wait_until


def fitters():
    return [child for child in psutil.Process().children() if "fit_process" in " ".join(child.cmdline())]


def test_a_fit_in_the_process_equals_one_here_and_outlives_the_death_of_another(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text("print('Welcome to\\nthe lab', end='', flush=True)")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    rng = np.random.default_rng(0)
    frames = rng.choice(np.array([-1, 1], np.int8), (6000, 6, 10))
    # The four checks around the corner at x = 1 + 2, y = -2 + 1.
    drive = np.roll(frames[:, 1:3, 6:8].sum(axis=(1, 2)), 3)
    layout = Layout("checks", (6, 10), 1.0, Place((1.0, -2.0), (10.0, 6.0)))
    maps = sta_maps(recording_of(frames, layout, rng.poisson(0.1 * (4 + drive))[None]), range(8))
    others = fitters()
    with closing(Fitter()) as fitter:
        doomed = fitter.submit(maps)
        (process,) = wait_until(lambda: set(fitters()) - set(others))
        process.kill()
        assert "the fit ended with code" in doomed.result(60)[0]["reason"]
        field, _ = fitter.submit(maps).result(120)
    assert field == json.loads(
        json.dumps(asdict(fit_field(maps, 0))), parse_float=lambda x: pytest.approx(float(x))
    )
    assert (field["x_deg"], field["y_deg"]) == pytest.approx((3, -1), abs=0.15)
    assert fitters() == others
