import re
import socket
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest
import zmq

from rigapp.config.profile.spikes import SpikeSettings
from rigapp.devices.sources import open_source
from rigapp.errors import RigError
from tests.devices.sources.messages import Heard, own


def listen(source, heard, until):
    deadline = time.monotonic() + 60
    while not until():
        assert time.monotonic() < deadline
        source.socket.poll(20)
        heard.add(source.read())


@pytest.fixture
def publisher():
    with zmq.Context() as context, context.socket(zmq.XPUB) as publisher:
        publisher.linger = publisher.sndhwm = 0
        publisher.xpub_verbose = True
        publisher.bind("tcp://127.0.0.1:*")
        yield publisher


def subscribed(publisher):
    return publisher.poll(0) and publisher.recv() == b"\1"


def test_the_publisher_in_the_manual_works():
    manual = (Path(__file__).parents[3] / "docs" / "spikes.md").read_text(encoding="utf-8")
    program = re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1]
    assert len(program.strip().splitlines()) <= 10
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"tcp://127.0.0.1:{free.getsockname()[1]}"
    heard = Heard()
    command = [sys.executable, "-c", program.replace("tcp://127.0.0.1:5556", address)]
    with closing(open_source(SpikeSettings(address=address))) as source, subprocess.Popen(command) as process:
        try:
            listen(source, heard, lambda: len(heard.edges) >= 10)
        finally:
            process.kill()
    assert (heard.labels, heard.clocks, heard.alerts) == ([7, "shank 2"], [(0, 30000)], {})


def test_a_backlog_is_read_whole_and_merged(publisher):
    heard = Heard()
    with closing(open_source(SpikeSettings(address=publisher.last_endpoint.decode()))) as source:
        listen(source, heard, lambda: subscribed(publisher))
        for counter in range(10_000):
            publisher.send_multipart(own(counter, [[counter % 7, counter]]))
        assert source.socket.poll(60_000)
        events = source.read()
        assert [event.kind for event in events] == ["clock", "units", "spikes"]
        heard.add(events)
        listen(source, heard, lambda: source.counts.messages == 10_000)
    assert heard.spikes == [(counter % 7, counter, 0) for counter in range(10_000)]


def test_the_stream_goes_on_after_a_frame_too_large_to_take(publisher):
    heard = Heard()
    with closing(open_source(SpikeSettings(address=publisher.last_endpoint.decode()))) as source:
        listen(source, heard, lambda: subscribed(publisher))
        publisher.send(bytes(65 * 2**20), copy=False)
        listen(source, heard, lambda: subscribed(publisher))
        publisher.send_multipart(own(0, [[1, 5]]))
        listen(source, heard, lambda: heard.spikes)
    assert source.counts.malformed == 1
    assert "too large" in heard.alerts["spike format"]


def test_a_publisher_that_goes_and_comes_back_is_not_called_malformed():
    heard, address = Heard(), "tcp://127.0.0.1:*"
    source = None
    for counter in (0, 1):
        with zmq.Context() as context, context.socket(zmq.XPUB) as publisher:
            publisher.bind(address)
            address = publisher.last_endpoint.decode()
            source = source or open_source(SpikeSettings(address=address))
            listen(source, heard, lambda: subscribed(publisher))
            publisher.send_multipart(own(counter, [[1, counter]]))
        gone = time.monotonic()
        listen(source, heard, lambda: len(heard.spikes) > counter and time.monotonic() > gone + 0.5)  # noqa: B023
    source.close()
    assert (heard.spikes, heard.alerts) == ([(1, 0, 0), (1, 1, 0)], {})


def test_an_open_port_cannot_be_dialled():
    with pytest.raises(RigError, match=r"spikes\.address"):
        open_source(SpikeSettings(address="tcp://127.0.0.1:*"))
