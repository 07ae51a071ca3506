import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from rigapp.config.loading import load_profile
from rigapp.config.shipped import find
from rigapp.devices.sources import open_source
from rigapp.errors import RigError
from rigapp.session.bus import Bus
from rigapp.session.events import Event
from rigapp.simulate import model_rig, publisher
from rigapp.simulate.preparation import Preparation
from tests.devices.sources.messages import Heard
from tests.simulate.bench import events, flips, joined, noise, profile


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return f"tcp://127.0.0.1:{free.getsockname()[1]}"


def wait(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_a_subscriber_that_comes_after_the_flips_still_gets_every_spike(hub, monkeypatch):
    monkeypatch.setattr(publisher, "_HOLD_S", 120)
    rig, stop, told = profile(spikes={"address": free_address()}), threading.Event(), {}
    played, heard = events(noise(), flips(20)), Heard()
    expected = joined(Preparation(rig).handle(played), "spike_sample").tolist()

    def latest(kind):
        for event in bus.read():
            told.setdefault(event.kind, []).append(event.fields)
        return told.get(kind, [{}])[-1]

    with closing(Bus(hub.address, ["ready", "cells", "modelled"])) as bus, ThreadPoolExecutor() as pool:
        role = pool.submit(model_rig.serve, rig, hub.address, stop)
        try:
            wait(lambda: latest("ready"))
            for event in played:
                bus.post(event)
            wait(lambda: latest("modelled").get("flip") == 3199)
            with closing(open_source(rig.spikes)) as source:
                wait(lambda: heard.add(source.read()) or len(heard.spikes) >= len(expected))
            bus.post(Event.of("command", action="start"))
            wait(lambda: latest("cells") and len(told["cells"]) == 3)
        finally:
            stop.set()
        role.result()
    assert [sample for _, sample, _ in heard.spikes] == expected
    assert told["cells"][0]["labels"] == sorted(heard.labels) == list(range(1, 9))


def test_dropped_messages_are_counted_as_lost():
    rig, heard = profile(faults={"dropped_messages": 0.2}), Heard()
    bursts = Preparation(rig).handle(events(noise(), flips(20)))
    with closing(publisher.Publisher(rig, rig.simulation)) as sender:
        with closing(open_source(rig.spikes.model_copy(update={"address": sender.address}))) as source:
            wait(lambda: sender.send(bursts[:1]) or heard.add(source.read()) or heard.clocks)
            sender.send(bursts)
            wait(lambda: heard.add(source.read()) or source.counts.messages > 0.7 * len(bursts))
        assert source.counts.lost / source.counts.messages == pytest.approx(0.25, abs=0.07)


@pytest.mark.parametrize(("key", "scheme"), [("address", "tcp"), ("control_url", "http")])
def test_a_port_in_use_is_named(hub, key, scheme):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        where = f"{scheme}://127.0.0.1:{taken.getsockname()[1]}"
        with pytest.raises(RigError, match=f"{where}.*spikes.{key}"):
            model_rig.serve(profile(spikes={key: where}), hub.address, threading.Event())


@pytest.mark.parametrize("name", ["simulated", "simulated-open-ephys", "simulated-awake"])
def test_the_simulated_profiles_show_40_by_30_degrees(name):
    rig = load_profile(find("profile", name))
    assert [size / rig.display.px_per_deg for size in rig.display.size_px] == pytest.approx([40, 30])
    assert len(Preparation(rig).cells) == 8
