"""The recorder: journals the bus and the spike source, and watches the source and the disk."""

import dataclasses
import threading
import time
from contextlib import closing
from pathlib import Path

from rigapp.config.profile import Profile
from rigapp.devices.sources import SpikeSource, open_source
from rigapp.errors import RigError
from rigapp.session.alerts import Alerts
from rigapp.session.bus import Address, Bus
from rigapp.session.events import SPIKE, Event, now
from rigapp.session.writing import BackgroundWriter

#: What is kept of the bus. The rest is talk between the console, the worker and the supervisor.
JOURNALLED = (
    *("flips", "gaze", "state", "block", "block_end", "trial", "fixation", "calibration"),
    *("command", "decision", "applied", "rewarded", "cells", "alert", "intake", "close"),
)
_COMMIT_S = 0.02
_REPORT_S = 0.5
_SILENCE_S = 2.0
_DISK_WARNING_BYTES, _DISK_STOP_BYTES = 1e9, 5e7
_STALL_WARNING_S, _STALL_STOP_S = 1.0, 10.0
_LAST_WRITE_S = 25.0


def serve(profile: Profile, address: Address, stop: threading.Event, folder: str) -> None:
    """Record until a `close` event, which becomes the journal's `end`, or until told to stop."""
    with (
        closing(Bus(address, JOURNALLED, count_strays=True)) as bus,
        closing(open_source(profile.spikes, profile.sync.line)) as source,
    ):
        writer = BackgroundWriter(Path(folder))
        watch = _Watch(bus, source, writer, profile.spikes.address, folder)
        bus.post(Event.of("ready", role="recorder"))
        reason = None
        try:
            while reason is None:
                due = now() + _COMMIT_S
                acquired = source.read()
                # A source returns after a bounded time, so keep reading while it has more.
                while now() < due and source.socket.poll(0):
                    acquired += source.read()
                for event in acquired:
                    if event.kind == "alert":
                        bus.post(event)
                watch.update(acquired)
                posted = bus.read()
                closes = [event.fields["reason"] for event in posted if event.kind == "close"]
                reason = closes[0] if closes else "interrupted" if stop.is_set() else None
                events = [event for event in acquired if event.kind != "alert"]
                writer.add(merged(events + [event for event in posted if event.kind != "close"]))
                time.sleep(max(0.0, due - now()))
            writer.add([watch.intake(), Event.of("end", reason=reason)])
        finally:
            whole = writer.close(_LAST_WRITE_S)
        if not whole:
            raise RigError(
                f"The last {writer.behind_s - _LAST_WRITE_S:.1f} s could not be written to {folder} "
                f"({writer.failure or 'the disk does not answer'}). All before that is safe."
            )


def merged(events: list[Event]) -> list[Event]:
    """One row for each kind of table. Flips come last, so all that bears on them is read first."""
    tables: dict[str, list[bytes]] = {"spikes": [], "edges": [], "gaze": [], "flips": []}
    rows = []
    for event in events:
        if event.kind in tables:
            tables[event.kind].append(event.payload)
        else:
            rows.append(event)
    return rows + [Event(kind, b"".join(parts)) for kind, parts in tables.items() if parts]


class _Watch:
    """Reports the intake, and what threatens it."""

    def __init__(
        self, bus: Bus, source: SpikeSource, writer: BackgroundWriter, address: str, folder: str
    ) -> None:
        self._bus, self._source, self._writer = bus, source, writer
        self._address, self._folder = address, folder
        self._alerts = Alerts(bus)
        self._spikes = self._messages = 0
        self._heard_s = self._reported_s = now()
        self._stopping = False

    def update(self, acquired: list[Event]) -> None:
        self._spikes += (
            sum(len(event.payload) for event in acquired if event.kind == "spikes") // SPIKE.itemsize
        )
        if self._source.counts.messages > self._messages:
            self._messages, self._heard_s = self._source.counts.messages, now()
        if now() - self._reported_s < _REPORT_S:
            return
        self._reported_s = now()
        self._bus.post(self.intake())
        if now() - self._heard_s > _SILENCE_S:
            self._alerts.warn(
                "silence",
                f"The spike source at {self._address} is silent. Check that acquisition is running "
                "and publishes to that address. Recording goes on.",
            )
        elif self._messages:
            self._alerts.clear("silence", f"The spike source at {self._address} is sending again.")
        if self._bus.strays:
            self._alerts.warn("strays", "Another program sends to rigapp's internal port. That is ignored.")
        self._check_disk()

    def intake(self) -> Event:
        return Event.of(
            "intake",
            spikes=self._spikes,
            counts={**dataclasses.asdict(self._source.counts), "foreign": self._bus.strays},
            free_bytes=self._writer.free_bytes,
            behind_s=self._writer.behind_s,
        )

    def _check_disk(self) -> None:
        if self._stopping:
            return
        free, behind_s, disk = (
            self._writer.free_bytes,
            self._writer.behind_s,
            f"The disk that holds {self._folder}",
        )
        if self._writer.failure:
            self._stop(f"{disk} refused a write ({self._writer.failure}).")
        elif free < _DISK_STOP_BYTES:
            self._stop(f"{disk} is full ({free / 1e6:.0f} MB left).")
        elif behind_s > _STALL_STOP_S:
            self._stop(f"{disk} is too slow ({behind_s:.0f} s behind).")
        elif behind_s > _STALL_WARNING_S:
            self._alerts.warn("disk", f"{disk} is slow. Stop other programs that use it.")
        elif free < _DISK_WARNING_BYTES:
            self._alerts.warn("disk", f"{disk} has under 1 GB left. Free some space, or the run will stop.")
        else:
            self._alerts.clear("disk", f"{disk} keeps up again.")

    def _stop(self, cause: str) -> None:
        self._stopping = True
        remedy = "Mend that and resume it, or go on elsewhere with `rigapp resume --out`."
        self._alerts.fail("disk", f"{cause} The run stops. {remedy}")
        self._bus.post(Event.of("abort", reason="disk"))
