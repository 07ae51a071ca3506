import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

from rigapp import RigError, open_session
from rigapp.online.importing import add_spike_set, read_spikes
from rigapp.session.imports.open_ephys import OpenEphysRecording
from rigapp.session.imports.phy import cluster_groups, read_phy
from scripts.benchmarks.dry_rig import DryRig
from tests.online.sessions import assert_same_maps, profile, protocol
from tests.rig.commands import rigapp

RECORDING = "Record Node 101/experiment1/recording1"


@pytest.fixture(
    scope="module", params=[{"kind": "lcd"}, {"kind": "crt", "pacing": "vsync"}], ids=["lcd", "crt"]
)
def recorded(request, tmp_path_factory):
    rig = DryRig(protocol(10), profile(request.param), late=0.02, tick_s=0.1)
    return rig.record(tmp_path_factory.mktemp("recorded") / "session")


@pytest.fixture
def session(recorded, tmp_path):
    return open_session(shutil.copytree(recorded, tmp_path / "session"))


def save(folder, **arrays):
    folder.mkdir(parents=True)
    for name, array in arrays.items():
        np.save(folder / f"{name}.npy", array)


def on_disk(session, folder, shift=0):
    """The session's spikes as Open Ephys and Kilosort would leave them, a minute into a recording."""
    spikes, edges, recording = session.table("spikes"), session.table("edges"), folder / "oe" / RECORDING
    first = int(edges["sample"].min()) - 60 * 30_000
    stream = {"stream_name": "Probe", "sample_rate": 30000.0}
    lines = np.concatenate([np.where(edges["rising"], 6, -6), np.resize([1, -1], 5000)]).astype(np.int16)
    samples = np.concatenate([edges["sample"], first + 450 * np.arange(5000)]) + shift
    save(
        recording / "events" / "src" / "TTL",
        states=lines[np.argsort(samples)],
        sample_numbers=np.sort(samples),
    )
    clusters = np.array(session.labels)[spikes["unit"]]
    save(
        recording / "spikes" / "src" / "E1",
        sample_numbers=spikes["sample"] + shift,
        clusters=clusters.astype(np.uint16),
    )
    structure = {
        "GUI version": "0.6.7",
        "continuous": [{"folder_name": "src/", **stream}],
        "events": [{"folder_name": "src/TTL/", "type": "int16", **stream}],
        "spikes": [{"folder": "src/E1/", "name": "Electrode 1", **stream}],
    }
    (recording / "structure.oebin").write_text(json.dumps(structure))
    (recording / "sync_messages.txt").write_text(
        f"Start Time for Source (100) - Probe @ 30000 Hz: {first + shift}\r\n"
    )
    save(
        folder / "phy",
        spike_times=(spikes["sample"] - first).astype(np.uint64)[:, None],
        spike_clusters=clusters,
    )
    (folder / "phy" / "params.py").write_text(
        f"open({str(folder / 'executed')!r}, 'w')\nsample_rate = 30000.\n"
    )
    (folder / "phy" / "cluster_group.tsv").write_text(
        "cluster_id\tgroup\n1\tgood\n2\tgood\n3\tmua\n5\tnoise\n"
    )
    return first + shift


def test_sorted_units_get_their_maps_in_one_command_and_the_live_spikes_stay(session, tmp_path):
    on_disk(session, tmp_path, shift=-20_000_000)
    live = session.maps()
    rigapp(
        "import", session.path, "--phy", tmp_path / "phy", "--open-ephys", tmp_path / "oe", "--label", "good"
    )
    with np.load(session.path / "spike_sets" / "sorted" / "block-1.npz") as imported:
        assert imported["units"].tolist() == [1, 2]
        np.testing.assert_allclose(imported["n_spikes"], live.n_spikes[:2], atol=1)
        np.testing.assert_allclose(imported["sta"], live.sta[:2], atol=0.02)
        assert_same_maps(imported, open_session(session.path, "sorted").maps())
    assert_same_maps(open_session(session.path).maps(), live)
    assert not (tmp_path / "executed").exists()


def test_either_source_alone_will_do(session, tmp_path):
    first = on_disk(session, tmp_path)
    assert add_spike_set(session, "online", *read_spikes(session, tmp_path / "oe", None), "test") == []
    add_spike_set(session, "phy", *read_spikes(session, None, tmp_path / "phy", first_sample=first), "test")
    online, phy = (open_session(session.path, name).maps() for name in ("online", "phy"))
    assert online.units[0] == "Probe/Electrode 1/1"
    assert phy.units.tolist() == [1, 2, 3, 4, 6, 7, 8]
    for maps in (online, phy):
        np.testing.assert_allclose(maps.sta[0], session.maps().sta[0], atol=0.02)
    with pytest.raises(RigError, match="--first-sample"):
        read_spikes(session, None, tmp_path / "phy")


def test_another_days_recording_is_refused(session, shared, tmp_path):
    on_disk(session, tmp_path)
    sorting = read_phy(tmp_path / "phy")
    with pytest.raises(RigError, match="carries the sync code"):
        add_spike_set(
            session, "x", sorting, OpenEphysRecording.open(shared / "data/openephys_v067").edges(), "test"
        )
    assert not (session.path / "spike_sets").exists()


def test_a_real_open_ephys_recording_reads(shared):
    recording = OpenEphysRecording.open(shared / "data/openephys_v067")
    assert (recording.sample_rate_hz, recording.first_sample()) == (40_000, 40_091)
    assert [len(edges) for edges in recording.edges()] == [0, 128]
    assert recording.acquisition_samples(np.array([1500])).tolist() == [41_591]


def test_real_sorter_output_reads_once_it_has_a_sample_rate(shared):
    folder = shared / "data/phy_neuropixels"
    with pytest.raises(RigError, match=r"params\.py is missing.*--sample-rate"):
        read_phy(folder)
    everything = read_phy(folder, 30_000, ["all"])
    assert (len(everything.sample), len(everything.labels)) == (379_321, 404)
    assert len(read_phy(folder, 30_000, ["good"]).labels) == 140


def test_a_gap_in_the_continuous_data_moves_later_spikes(session, tmp_path):
    on_disk(session, tmp_path)
    save(tmp_path / "oe" / RECORDING / "continuous" / "src", sample_numbers=np.array([500, 501, 900, 901]))
    assert OpenEphysRecording.open(tmp_path / "oe").acquisition_samples(np.array([1, 2])).tolist() == [
        501,
        900,
    ]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text", ["cluster_id\tKSLabel\r\n0\tgood\r\n\r\n7\tmua\r\n", 'cluster_id;group\n0;"Good"\n7;mua']
)
def test_cluster_labels_read_however_they_were_saved(tmp_path, text, encoding):
    (tmp_path / "cluster_group.tsv").write_bytes(text.encode(encoding))
    assert cluster_groups(tmp_path) == {0: "good", 7: "mua"}


def test_spikes_in_the_sorters_padding_stay_outside_the_recording(session, tmp_path):
    on_disk(session, tmp_path)
    save(tmp_path / "oe" / RECORDING / "continuous" / "src", sample_numbers=np.arange(500, 600))
    recording = OpenEphysRecording.open(tmp_path / "oe")
    assert recording.acquisition_samples(np.array([-10, 0, 10_722])).tolist() == [490, 500, 11_222]
    with pytest.raises(RigError, match="longer than the 100 samples"):
        recording.acquisition_samples(np.array([300_000]))


def test_a_sorting_is_not_put_on_another_streams_clock(session, tmp_path):
    on_disk(session, tmp_path)
    path = tmp_path / "oe" / RECORDING / "structure.oebin"
    structure = json.loads(path.read_text())
    structure["continuous"][0]["num_channels"] = 8
    structure["continuous"].append({"stream_name": "AP", "sample_rate": 30000.0, "num_channels": 384})
    path.write_text(json.dumps(structure))
    (tmp_path / "phy" / "params.py").write_text("n_channels_dat = 384\nsample_rate = 30000.\n")
    with pytest.raises(RigError, match="384 channels were sorted, which suits AP but not Probe"):
        read_spikes(session, tmp_path / "oe", tmp_path / "phy", "Probe")


def test_a_sorting_of_half_the_session_gets_a_warning(session, tmp_path):
    on_disk(session, tmp_path)
    whole, edges = read_spikes(session, tmp_path / "oe", tmp_path / "phy")
    early = whole.sample < np.median(whole.sample)
    half = replace(whole, sample=whole.sample[early], unit=whole.unit[early])
    (warning,) = add_spike_set(session, "half", half, edges, "test")
    assert int(warning.partition("% of the stimulus lies")[0]) == pytest.approx(50, abs=5)
