from dataclasses import replace

import numpy as np
import pytest

from scripts.benchmarks.sync import FAULTS, Faults
from tests.timing.paced import paced
from tests.timing.runs import run

RATES = pytest.mark.parametrize("hz", [60, 160, 270])


@RATES
@pytest.mark.parametrize("signal", ["crt", "lcd", "ttl"])
def test_exact_edges_keep_every_flip(hz, signal):
    got = run(paced(hz, signal))
    assert got.kept.all()
    assert np.array_equal(got.onsets.stop_s[:-1], got.onsets.start_s[1:])
    assert got.worst_s < 0.0003
    assert got.status.drift_ppm == pytest.approx(150, abs=2)
    assert "lost" not in got.states


@RATES
@pytest.mark.parametrize(("sensor", "load"), [("poller", 1), ("poller", 3), ("delayed", 1), ("delayed", 2)])
def test_late_and_missed_edges_leave_no_holes(hz, sensor, load):
    got = run(paced(hz, "lcd", sensor=sensor, load=load, seed=hz))
    assert got.kept[30:-30].all()
    assert got.worst_s < 0.001


@RATES
@pytest.mark.parametrize("signal", ["crt", "lcd"])
def test_all_faults_together(hz, signal):
    rig = paced(hz, signal, 40, faults=replace(FAULTS["all together"], edge_jitter_s=0.0003, jump_at=0))
    got = run(rig)
    assert got.kept[rig.alignable(rig.light_s[:-1])].mean() > 0.98
    assert got.worst_s < 0.001
    assert got.status.inverted


@RATES
@pytest.mark.parametrize("sensor", ["model", "poller"])
@pytest.mark.parametrize("jump_s", [0.05, 7.0])
def test_an_unannounced_jump_is_followed(hz, sensor, jump_s):
    rig = paced(hz, "lcd", sensor=sensor, faults=Faults(jump_at=0.5, jump_s=jump_s))
    got = run(rig)
    assert got.kept[np.abs(rig.light_s[:-1] - rig.at_s(0.5)) > 0.5][30:-30].all()
    # The flip during which the clock jumped may be on either side of it.
    assert np.count_nonzero(np.abs(got.error_s) > 0.001) <= 1


@RATES
def test_a_crt_that_pulses_again_while_a_frame_stays(hz):
    got = run(paced(hz, "crt", sensor="repeating"))
    assert got.kept.all()
    assert got.worst_s < 0.0003


@RATES
def test_edges_dated_early_as_often_as_late_do_not_bias_the_onsets(hz):
    got = run(paced(hz, "lcd", sensor="midpoint", load=3))
    assert got.kept[30:-30].all()
    assert abs(np.nanmedian(got.error_s)) < 0.0005
