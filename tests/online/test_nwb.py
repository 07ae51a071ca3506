import warnings

import numpy as np
import pytest

from tests.online.sessions import obvious_sta
from tests.rig.commands import rigapp

pytestmark = pytest.mark.xdist_group("nwb")


@pytest.fixture(scope="module")
def exported(eventful_session, tmp_path_factory):
    path = tmp_path_factory.mktemp("nwb") / "session.nwb"
    assert rigapp("export", eventful_session.path, "--nwb", path, "--frames") == f"Wrote {path}.\n"
    return path


def test_the_file_is_valid_and_has_no_critical_finding(exported):
    import pynwb
    from nwbinspector import Importance, inspect_nwbfile

    assert pynwb.validate(path=exported) == []
    assert list(inspect_nwbfile(exported, importance_threshold=Importance.CRITICAL)) == []


def test_pynapple_opens_it(exported, eventful_session):
    import pynapple

    with warnings.catch_warnings():
        # It parts intervals that touch, as flips do, and says so.
        warnings.filterwarnings("ignore", "Some starts and ends are equal")
        file = pynapple.load_file(str(exported))
        try:
            assert sum(len(unit) for unit in file["units"].values()) == len(eventful_session.table("spikes"))
            assert len(file["gaze"]) == len(eventful_session.table("gaze"))
            assert len(file["trials"]) == 2
        finally:
            file.close()


@pytest.mark.parametrize("block", [1, 2])
def test_a_map_from_the_file_alone_equals_ours(exported, eventful_session, block):
    import pynwb

    ours = eventful_session.maps(block - 1)
    with pynwb.NWBHDF5IO(exported) as reader:
        file = reader.read()
        flips, series = file.intervals["flips"].to_dataframe(), file.stimulus[f"frames_block_{block}"]
        stored = file.processing["ecephys"][f"maps_block_{block}"]
        flips = flips[(flips.block == block) & flips.usable]
        start_s, stop_s = flips.start_time.to_numpy(), flips.stop_time.to_numpy()
        frames = series.data[:][np.searchsorted(series.timestamps[:], start_s, side="right") - 1]
        sta, count = obvious_sta(file.units["spike_times"][1], start_s, stop_s, frames, stored["lags_s"][1])
        np.testing.assert_array_equal(stored["kernel"][:], ours.kernel)
        assert "blink" in " ".join(file.invalid_times["reason"][:])
    assert count == ours.n_spikes[1]
    np.testing.assert_allclose(sta, ours.sta[1], atol=1e-5)
