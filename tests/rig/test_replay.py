import json
from contextlib import closing

import numpy as np
import pytest
import zmq

from rigapp import open_session
from rigapp.config.protocol import Block
from rigapp.config.record import BlockRecord
from rigapp.rig.processes import Processes
from rigapp.rig.replay import Replay
from rigapp.session import folder
from rigapp.session.bus import Bus
from rigapp.session.events import FLIP, Event
from rigapp.stimuli.movie import Screen
from rigapp.timing.code import patch_lit
from tests.online.sessions import assert_same_maps, eventful, profile, protocol
from tests.rig.commands import rigapp
from tests.rig.waiting import wait_for, wait_until


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    rig = eventful(24)
    return rig, rig.record(tmp_path_factory.mktemp("recorded") / "session")


def test_pausing_seeking_and_changing_speed_end_in_the_live_maps(recorded, hub, tmp_path):
    rig, path = recorded
    with (
        closing(Bus(hub.address, ["replay", "progress"])) as bus,
        Replay(open_session(path), hub.address, tmp_path, 4) as replay,
    ):
        wait_for(bus, "replay")
        bus.post(Event.of("playback", paused=True, seek_s=20))
        wait_for(bus, "replay", lambda at: at["paused"] and 19.9 < at["position_s"] <= 20)
        wait_for(bus, "progress", lambda progress: progress["sync"]["aligned"] > 2500)
        bus.post(Event.of("playback", seek_s=5))
        wait_for(bus, "progress", lambda progress: 600 < progress["sync"]["aligned"] <= 5 * 160)
        bus.post(Event.of("playback", paused=False, speed=None))
        wait_until(lambda: replay.phase == "done", replay.poll)
    for block in (0, 1):
        with np.load(tmp_path / "maps" / f"block-{block + 1}.npz") as replayed:
            assert_same_maps(replayed, rig.mapper.maps(block))
        assert_same_maps(open_session(tmp_path).maps(block), rig.mapper.maps(block))


def test_simulation_keeps_the_recorded_flips_and_gaze_and_takes_new_spikes(recorded, tmp_path):
    (tmp_path / "cells.toml").write_text(
        '[[cell]]\nkind = "lgn"\nunit = 42\nsign = "off"\ncenter_deg = [3.75, -3.0]\n'
    )
    arguments = ("--cells", tmp_path / "cells.toml", "--speed", "max", "--no-viewer", "--out", tmp_path / "s")
    rigapp("replay", recorded[1], "--simulate", *arguments)
    original, simulated = open_session(recorded[1]), open_session(tmp_path / "s")
    for kind in ("flips", "gaze"):
        assert simulated.table(kind).tobytes() == original.table(kind).tobytes()
    maps = simulated.maps()
    assert maps.units.tolist() == [42]
    assert np.unravel_index(maps.kernel.argmin(), maps.kernel.shape)[2:] == (4, 6)
    assert maps.extras["significant"][0]


def test_the_cat_cell_streamed_over_zeromq_gives_its_known_map_live(shared, hub, tmp_path):
    """Kara, Reinagel and Reid 2000. Their stimulus is ours, 128 steps in and turned by 180 degrees."""
    from scipy.io import loadmat

    counts, step_s, rate_hz = loadmat(shared / "data/cat_lgn_mseq/c2p3.mat")["counts"].ravel(), 0.0156, 25_000
    stimulus = {"kind": "msequence", "order": 15, "tap": 53, "orientation_deg": 180}
    block = Block.model_validate({"stimulus": stimulus, "analysis": {"window_ms": (0, 80)}})
    flips = np.zeros(len(counts) + 200, FLIP)
    flips["index"], flips["block"] = np.arange(len(flips)), -1
    flips["time_s"], flips["patch"] = 50 + flips["index"] * step_s, [patch_lit(n) for n in range(len(flips))]
    flips["block"][100:-100], flips["step"][100:-100] = 0, 128 + np.arange(len(counts))
    onset = 7e6 + flips["index"] * step_s * rate_hz * (1 + 80e-6)
    spikes = (
        np.repeat(onset[100:-100], counts) + np.random.default_rng(0).uniform(0.05, 0.95, counts.sum()) * 390
    )
    changed = np.diff(flips["patch"], prepend=flips["patch"][0]) != 0
    with zmq.Context() as context, context.socket(zmq.XPUB) as publisher:
        address = f"tcp://127.0.0.1:{publisher.bind_to_random_port('tcp://127.0.0.1')}"
        rig = profile({"refresh_hz": 1 / step_s})
        rig = rig.model_copy(update={"spikes": rig.spikes.model_copy(update={"address": address})})
        folder.create(tmp_path, folder.Header(protocol=protocol().model_dump(mode="json"), profile=rig), {})
        with (
            closing(Bus(hub.address, ["progress"])) as bus,
            closing(Processes(rig, hub.address)) as processes,
        ):
            processes.start("recorder", folder=str(tmp_path))
            processes.start("worker", folder=str(tmp_path), mode="live")
            processes.wait_ready(["recorder", "worker"])
            assert publisher.poll(60_000)
            bus.post(
                Event.of(
                    "block", block=0, record=BlockRecord.of(block, Screen(1 / step_s)).model_dump(mode="json")
                )
            )
            for counter, rows in enumerate(np.array_split(flips["index"], 45)):
                during = spikes[(spikes >= onset[rows[0]]) & (spikes < onset[rows[-1]] + step_s * rate_hz)]
                edges = [[0, round(onset[n]), bool(flips["patch"][n])] for n in rows[changed[rows]]]
                batch = {"spikes": [[1, round(sample)] for sample in during], "edges": edges}
                publisher.send(
                    json.dumps({"rigapp": 1, "counter": counter, "sample_rate_hz": rate_hz, **batch}).encode()
                )
                # This is many times real time, so the flips must not outrun their edges.
                wait_until(lambda last=edges[-1][1]: last in open_session(tmp_path).table("edges")["sample"])
                bus.post(Event.of_table("flips", flips[rows]))
            bus.post(Event.of("close", reason="complete"))
            wait_for(bus, "progress", lambda progress: progress["finished"])
    with np.load(tmp_path / "maps" / "block-1.npz") as live:
        sta, kernel = live["sta"][0, :, ::-1, ::-1], live["kernel"][0]
    assert np.unravel_index(sta.argmax(), sta.shape) == (1, 7, 8)
    np.testing.assert_allclose(sta[:5, 7, 8], [0.355, 0.619, -0.139, -0.205, -0.077], atol=0.001)
    assert sta[5, 0, 4] == pytest.approx(0.175, abs=0.001)
    assert kernel.max() == pytest.approx(26.5, abs=0.1)
