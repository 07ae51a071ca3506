"""Real windows, sockets and processes, from the command line."""

import json
import os
import signal
import socket
import subprocess
import time
from contextlib import closing, suppress

import numpy as np
import psutil
import pytest
import zmq

from rigapp import open_session
from rigapp.config.cells import LgnCell
from rigapp.config.shipped import find
from rigapp.display.virtual import VirtualScreen
from rigapp.simulate.cell_sets import DEFAULT_CELLS
from rigapp.simulate.truth import true_kernel
from tests.online.sessions import assert_same_maps
from tests.rig.commands import WHOLE_RIG, rigapp, started
from tests.rig.waiting import wait_until

pytestmark = WHOLE_RIG


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def correlation_with_truth(cell, maps, index):
    truth = true_kernel(cell, maps.layout.place, maps.kernel.shape[2:], maps.lags_s)
    return np.corrcoef(maps.kernel[index].ravel(), truth.ravel())[0, 1]


def peak(kernel):
    """(lag, row, column) and sign."""
    where = np.unravel_index(np.abs(kernel).argmax(), kernel.shape)
    return (*map(int, where), int(np.sign(kernel[where])))


def test_the_example_protocol_maps_model_cells_through_late_frames_and_crashes(shared, tmp_path):
    out, protocol = tmp_path / "session", shared / "examples" / "protocol.toml"
    with started("run", protocol, "--profile", "simulated", "--out", out) as run:
        run.wait_for_stimulus(out, 100)
        display = run.role("display")
        for stall_s in np.random.default_rng(1).uniform(0.01, 0.08, 60):
            display.suspend()
            time.sleep(stall_s)
            display.resume()
            time.sleep(0.1)
        run.role("worker").kill()
        run.role("viewer").kill()
        output = run.finish()
    assert "virtual one" in output
    assert output.count("It is started again") == 2
    info, session = json.loads(rigapp("info", out, "--json")), open_session(out)
    assert (info["ended"], info["messages"]["lost"]) == ("complete", 0)
    assert info["late_flips"] >= 50
    flips, maps = session.table("flips"), session.maps()
    assert (np.diff(flips["index"]) == 1).all()
    # Checks are 1 degree and bins 12.5 ms. ON at (-3.5, 1.5) and 37.5 ms; OFF at (4.5, 2.5) and 50 ms.
    assert peak(maps.kernel[0]) == (3, 2, 4, 1)
    assert peak(maps.kernel[1]) == (4, 1, 12, -1)
    for index, lag in ((0, 3), (1, 4)):
        truth = true_kernel(DEFAULT_CELLS[index], maps.layout.place, (8, 16), maps.lags_s)
        row, column = peak(truth)[1:3]
        assert np.corrcoef(maps.kernel[index, lag].ravel(), truth[lag].ravel())[0, 1] > 0.9
        assert np.corrcoef(maps.kernel[index, :, row, column], truth[:, row, column])[0, 1] > 0.9
    assert not maps.extras["significant"][4]
    assert (out / "viewer.png").stat().st_size > 20_000
    with np.load(out / "maps" / "block-1.npz") as live:
        assert_same_maps(live, maps)


CELLS = """
[[cell]]
kind = "lgn"
center_deg = [-3.0, 2.0]
sigma_deg = 0.9
latency_ms = 50

[[cell]]
kind = "lgn"
sign = "off"
center_deg = [5.0, -2.0]
sigma_deg = 0.9
latency_ms = 67
"""
NOISE = """
[[block]]
stimulus = "msequence"
rows = 3
columns = 6
size_deg = [12, 6]
order = 10

[analysis]
window_ms = [0, 135]
"""


def test_a_rig_that_sees_only_pixels_and_speaks_open_ephys_gives_true_maps(shared, tmp_path):
    profile, cells, protocol = (tmp_path / name for name in ("rig.toml", "cells.toml", "noise.toml"))
    written = (shared / "examples" / "profile-open-ephys.toml").read_text()
    profile.write_text(written.replace("5556", str(free_port())))
    cells.write_text(CELLS)
    protocol.write_text(NOISE)
    with (
        closing(VirtualScreen((640, 480))) as screen,
        started("emulate", "--profile", profile, "--screen", screen.path, "--cells", cells) as amplifier,
    ):
        amplifier.wait_for_output("Publishing")
        rigapp(
            "run", protocol, "--profile", profile, "--no-viewer", "--out", tmp_path / "s", DISPLAY=screen.name
        )
    maps = open_session(tmp_path / "s").maps()
    # Checks are 2 degrees and bins 16.7 ms.
    assert [peak(kernel) for kernel in maps.kernel] == [(3, 0, 1, 1), (4, 2, 5, -1)]
    on = LgnCell(center_deg=(-3, 2), sigma_deg=0.9, latency_ms=50)
    off = LgnCell(center_deg=(5, -2), sigma_deg=0.9, latency_ms=67, sign="off")
    assert correlation_with_truth(on, maps, 0) > 0.9
    assert correlation_with_truth(off, maps, 1) > 0.9


@pytest.mark.parametrize(("how", "reason"), [("ctrl-c", "stopped"), ("escape", "escape")])
def test_stopping_keeps_everything_and_leaves_no_process(tmp_path, how, reason):
    with (
        closing(VirtualScreen((640, 480))) as screen,
        started(
            "run", "demo", "--profile", "simulated", "--no-viewer", "--out", tmp_path, DISPLAY=screen.name
        ) as run,
    ):
        run.wait_for_stimulus(tmp_path, 200)
        if how == "ctrl-c":
            os.killpg(run.process.pid, signal.SIGINT)
        else:
            press = ["xdotool", "mousemove", "320", "240", "key", "Escape"]
            subprocess.run(press, env={**os.environ, "DISPLAY": screen.name}, check=True)
        run.finish()
    session = open_session(tmp_path)
    (trial,), (end,) = session.events("trial"), session.events("end")
    assert end["reason"] == reason
    assert trial["last_flip"] in session.table("flips")["index"]
    assert len(session.table("spikes")) == session.events("intake")[-1]["spikes"]
    assert session.maps().n_spikes.sum() > 0


def test_find_and_zoom_ends_by_itself_on_a_model_cell(tmp_path):
    rigapp("run", "find_and_zoom", "--profile", "simulated", "--no-viewer", "--out", tmp_path)
    info = json.loads(rigapp("info", tmp_path, "--json"))
    assert [decision["action"] for decision in info["decisions"]][:2] == ["end", "values"]
    assert all(decision["flip"] for decision in info["decisions"][:2])
    (unit,) = info["decisions"][1]["evidence"]["center_deg"]["units"]
    shown_deg = info["blocks"][1]["stimulus"]["center_deg"]
    np.testing.assert_allclose(shown_deg, DEFAULT_CELLS[unit - 1].center_deg, atol=0.5)


def test_the_awake_demo_runs_fixation_trials_and_rewards_them(tmp_path):
    rigapp("demo", "--awake", "--headless", "--seconds", 7, "--out", tmp_path)
    session = open_session(tmp_path)
    complete = [trial for trial in session.events("trial") if trial["outcome"] == "complete"]
    assert len(session.events("rewarded")) == len(complete)
    assert session.table("flips")["offset_deg"].any()
    assert len(session.table("gaze")) > 1000
    with np.load(tmp_path / "maps" / "block-1.npz") as live:
        assert_same_maps(live, session.maps())


def test_a_port_in_use_is_named_and_leaves_the_folder_free(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"tcp://127.0.0.1:{taken.getsockname()[1]}"
        written = find("profile", "simulated").read_text().replace("tcp://127.0.0.1:*", address)
        (tmp_path / "rig.toml").write_text(written.replace("phosphors =", "# "))
        arguments = ("--profile", tmp_path / "rig.toml", "--no-viewer", "--out", tmp_path / "s")
        output = rigapp("run", "demo", *arguments, fails=True)
    assert address in output
    assert "in use" in output
    assert not (tmp_path / "s").exists()


def test_garbage_on_every_socket_and_a_missing_sync_line_are_reported_and_the_run_goes_on(tmp_path):
    random, port = np.random.default_rng(2), free_port()
    written = find("profile", "simulated").read_text().partition("[simulation]")[0]
    (tmp_path / "rig.toml").write_text(written.replace(":*", f":{port}").replace("phosphors =", "# "))
    arguments = ("--profile", tmp_path / "rig.toml", "--headless", "--no-viewer", "--out", tmp_path / "s")
    with zmq.Context() as context, started("run", "dense_noise", *arguments) as run:
        context.linger = 0
        run.wait_for_output(f"tcp://127.0.0.1:{port} is silent")
        run.wait_for_output("No sync edges come on line 0")
        listening = [
            each.laddr.port
            for each in psutil.Process(run.process.pid).net_connections()
            if each.status == "LISTEN"
        ]
        assert len(listening) == 2
        senders = [context.socket(zmq.XPUB), context.socket(zmq.PUSH)]
        senders[0].bind(f"tcp://127.0.0.1:{port}")
        assert senders[0].poll(60_000)
        senders[1].immediate = True
        for own in listening:
            senders[1].connect(f"tcp://127.0.0.1:{own}")
            with socket.create_connection(("127.0.0.1", own)) as raw, suppress(ConnectionError):
                raw.sendall(random.bytes(100_000))
        for sender in senders:
            for message in (
                b"",
                b"flips abc",
                b'command {"action": "stop"}',
                b'{"rigapp": 1, "coun',
                bytes(9_000_000),
            ):
                sender.send(message)
            for size in random.integers(1, 500, 100):
                sender.send_multipart([random.bytes(size)] * int(1 + size % 3))
        run.wait_for_output("internal port")
        wait_until(lambda: open_session(tmp_path / "s").events("intake")[-1]["counts"]["malformed"] == 105)
        assert not open_session(tmp_path / "s").events("block_end")
        for sender in senders:
            sender.close()
        run.process.send_signal(signal.SIGINT)
        run.finish()
    info = json.loads(rigapp("info", tmp_path / "s", "--json"))
    assert (info["ended"], info["blocks"][0]["usable_s"]) == ("stopped", 0)
    assert info["messages"]["foreign"] > 50
