"""How fast spike messages are taken in, beside a bare loop that only receives and decodes the JSON.

A publisher in another process sends the target load for five seconds, and every spike is checked.
Rates are per second of the subscriber's processor time, which includes libzmq's thread.
The same load then goes through the real recorder, and is read back from the journal.
"""

import json
import multiprocessing
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import NamedTuple

import numpy as np
import zmq

from rigapp.config.profile import Profile
from rigapp.config.profile.spikes import SourceName, SpikeSettings
from rigapp.devices.sources import open_source
from rigapp.rig.processes import Processes
from rigapp.session.bus import Bus, Hub
from rigapp.session.events import Event
from rigapp.session.folder import JOURNAL
from rigapp.session.journal import Journal
from rigapp.simulate.amplifier import Burst
from rigapp.simulate.wire import Wire

RATE_HZ = 30_000
BURST_SAMPLES = 600
SECONDS = 5
TIMEOUT_MS = 5_000


class Load(NamedTuple):
    title: str
    source: SourceName
    raw: bool
    #: Spikes a second. Open Ephys sends a message for each.
    target: int


LOADS = (
    Load("Own format", "rigapp", False, 100_000),
    Load("ZMQ Interface", "open-ephys", False, 20_000),
    Load("Event Broadcaster, JSON", "event-broadcaster", False, 20_000),
    Load("Event Broadcaster, raw", "event-broadcaster", True, 20_000),
)


def publish(load: Load, pipe: Connection) -> None:
    """Send the load in real time to three subscribers in turn, with libzmq's usual queue of 1,000."""
    random, wire = np.random.default_rng(1), Wire(load.source, RATE_HZ, 0, load.raw)
    n, bursts, total = load.target * BURST_SAMPLES // RATE_HZ, [], 0
    for first in range(0, SECONDS * RATE_HZ, BURST_SAMPLES):
        spikes = (first + random.integers(0, BURST_SAMPLES, n), random.integers(1, 1001, n))
        bursts.append(
            wire.messages(Burst(0, first, BURST_SAMPLES, *spikes, np.array([first]), np.array([True])))
        )
        total += int(spikes[0].sum())
    for _ in range(3):
        with zmq.Context() as context, context.socket(zmq.XPUB) as socket:
            socket.bind("tcp://127.0.0.1:*")
            pipe.send((socket.getsockopt_string(zmq.LAST_ENDPOINT), sum(map(len, bursts)), total))
            socket.recv()
            for messages in bursts:
                due_s = time.perf_counter() + BURST_SAMPLES / RATE_HZ
                for message in messages:
                    socket.send_multipart(message)
                time.sleep(max(0, due_s - time.perf_counter()))
            pipe.recv()


def with_rigapp(load: Load, address: str, n_messages: int) -> tuple[int, int]:
    """The messages received, and the sum of their spikes' samples."""
    total = 0
    settings = SpikeSettings(source=load.source, address=address, sample_rate_hz=RATE_HZ)
    with closing(open_source(settings)) as source:
        while source.counts.messages < n_messages and source.socket.poll(TIMEOUT_MS):
            total += sum(
                int(event.table["sample"].sum()) for event in source.read() if event.kind == "spikes"
            )
        return source.counts.messages, total


def with_bare_loop(load: Load, address: str, n_messages: int) -> tuple[int, int]:
    received = total = 0
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.rcvhwm, socket.rcvtimeo = 0, TIMEOUT_MS
        socket.subscribe(b"")
        socket.connect(address)
        with suppress(zmq.Again):
            while received < n_messages:
                frames = socket.recv_multipart()
                received += 1
                if load.source == "rigapp":
                    total += sum(sample for _, sample in json.loads(frames[0])["spikes"])
                elif load.source == "open-ephys":
                    total += json.loads(frames[1]).get("spike", {}).get("sample_num", 0)
                elif frames[0] == b"\1\0" and load.raw:
                    total += int.from_bytes(frames[1][8:16], "little")
                elif frames[0] == b"\1\0":
                    total += json.loads(frames[1])["sample_number"]
    return received, total


def with_recorder(load: Load, pipe: Connection) -> int:
    """The spikes that are missing from the journal."""
    address, n_messages, expected = pipe.recv()
    spikes = {"source": load.source, "address": address, "sample_rate_hz": RATE_HZ}
    profile = Profile.model_validate({"spikes": spikes})
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        hub = stack.enter_context(closing(Hub()))
        bus = stack.enter_context(closing(Bus(hub.address, ["intake"])))
        with closing(Processes(profile, hub.address)) as processes:
            processes.start("recorder", folder=folder)
            processes.wait_ready(["recorder"])
            before, received = -1, 0
            while before < received < n_messages:
                before, received = received, bus.read(TIMEOUT_MS / 1000)[-1].fields["counts"]["messages"]
            bus.post(Event.of("close", reason="complete"))
        pipe.send(None)
        journal = stack.enter_context(closing(Journal(Path(folder) / JOURNAL)))
        samples = np.concatenate([row.event.table["sample"] for row in journal.rows(kinds=["spikes"])])
    missing = load.target * SECONDS - len(samples)
    if not missing and samples.sum() != expected:
        raise SystemExit(f"{load.title}: the spikes in the journal are not those sent.")
    return missing


def measure(
    load: Load, pipe: Connection, subscriber: Callable[[Load, str, int], tuple[int, int]]
) -> tuple[float, int]:
    """Spikes per second of processor time, and the messages lost."""
    address, n_messages, expected = pipe.recv()
    began_s = time.process_time()
    received, total = subscriber(load, address, n_messages)
    used_s = time.process_time() - began_s
    pipe.send(None)
    if received == n_messages and total != expected:
        raise SystemExit(f"{load.title}: the spikes received are not those sent.")
    return load.target * SECONDS / used_s, n_messages - received


def main() -> None:
    print(
        "| Format | Spikes/s sent | Messages lost | Spikes/s of one core | Bare loop | Ratio "
        "| Missing from the journal |\n|---|---|---|---|---|---|---|"
    )
    context = multiprocessing.get_context("spawn")
    for load in LOADS:
        ours, theirs = context.Pipe()
        publisher = context.Process(target=publish, args=(load, theirs), daemon=True)
        publisher.start()
        (rate, lost), (bare, _) = measure(load, ours, with_rigapp), measure(load, ours, with_bare_loop)
        missing = with_recorder(load, ours)
        publisher.join()
        rates = f"{rate:,.0f} | {bare:,.0f} | {rate / bare:.2f}"
        print(f"| {load.title} | {load.target:,} | {lost} | {rates} | {missing} |", flush=True)


if __name__ == "__main__":
    main()
