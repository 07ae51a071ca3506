import os
import socket
from dataclasses import replace

import numpy as np
import pytest

from rigapp.analysis import from_arrays
from rigapp.analysis.methods import METHODS, Method
from rigapp.errors import RigError
from rigapp.online import batch
from rigapp.online.batch import Checkpoint, estimate_units

LAGS, STC = range(3), METHODS["stc"]
LOOPBACK = {
    "processes": False,
    "protocol": "tcp://",
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
}


@pytest.fixture
def recording():
    rng = np.random.default_rng(0)
    return from_arrays(rng.normal(size=(2000, 4)), rng.poisson([0.2, 0.3, 0.002, 0.4, 0.5], (2000, 5)), 0.01)


def faulty(dies):
    """A method whose unit 1 raises and, if asked, whose unit 3 ends its process."""

    class Faulty(Method):  # A local class travels to the workers by value.
        def estimate(self, recording, unit, lags):
            if dies and unit == 3:
                os._exit(1)
            return 1 / 0 if unit == 1 else METHODS["stc"].estimate(recording, unit, lags)

    return Faulty("faulty", "")


def assert_same(found, expected):
    np.testing.assert_allclose(found.values["eigenvalues"], expected.values["eigenvalues"], rtol=1e-5)


def test_local_processes_agree_with_one_and_outlive_a_unit_that_kills_its_worker(recording):
    shares = []
    results = estimate_units(faulty(dies=True), recording, LAGS, workers=2, progress=shares.append)
    for unit in (0, 4):
        assert_same(results[unit], STC.estimate(recording, unit, LAGS))
    assert "ZeroDivisionError" in results[1]
    assert "too few spikes" in results[2]
    assert "died" in results[3]
    assert shares == pytest.approx(np.arange(6) / 5)


def test_an_existing_cluster_does_the_work(recording):
    from distributed import LocalCluster

    with LocalCluster(n_workers=1, threads_per_worker=1, **LOOPBACK) as cluster:
        results = estimate_units(STC, recording, LAGS, cluster=cluster.scheduler_address)
        assert cluster.scheduler.n_tasks >= 5
    assert_same(results[4], STC.estimate(recording, 4, LAGS))


def test_a_cluster_without_workers_is_reported(recording, monkeypatch):
    from distributed import LocalCluster

    monkeypatch.setattr(batch, "_WORKERS_S", 0.2)
    with LocalCluster(n_workers=0, **LOOPBACK) as cluster, pytest.raises(RigError, match="has no worker"):
        estimate_units(STC, recording, LAGS, cluster=cluster.scheduler_address)


def test_a_cluster_that_does_not_answer_is_named(recording, monkeypatch):
    monkeypatch.setattr(batch, "_CONNECT_S", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(RigError, match=f"No dask scheduler answers at {address}"):
            estimate_units(STC, recording, LAGS, cluster=address)


def test_an_interrupted_run_resumes_but_not_on_other_data(recording, tmp_path):
    def interrupt(share):
        if share >= 0.4:
            raise KeyboardInterrupt

    def run(recording, progress):
        checkpoint = Checkpoint.of(tmp_path / "parts", STC, recording, LAGS)
        return estimate_units(STC, recording, LAGS, workers=1, checkpoint=checkpoint, progress=progress)

    with pytest.raises(KeyboardInterrupt):
        run(recording, interrupt)
    resumed, other, cut = [], [], []
    assert_same(run(recording, resumed.append)[1], STC.estimate(recording, 1, LAGS))
    for path in (tmp_path / "parts").glob("*-0.npz"):
        path.write_bytes(path.read_bytes()[:200])
    run(recording, cut.append)
    run(replace(recording, stimulus=-recording.stimulus), other.append)
    assert (resumed[0], cut[0], other[0]) == (0.4, 0.6, 0)


def test_without_dask_the_user_is_told(recording, monkeypatch):
    monkeypatch.setattr(batch, "find_spec", lambda name: None)
    monkeypatch.setattr(batch, "_cores", lambda: 4)
    notes = []
    assert "ZeroDivisionError" in estimate_units(faulty(dies=False), recording, LAGS, tell=notes.append)[1]
    assert "dask[distributed]" in notes[0]
    with pytest.raises(RigError, match=r"dask\[distributed\]"):
        estimate_units(STC, recording, LAGS, workers=2)
