"""Turns a publisher's messages into the journal's events. The socket is someone else's job."""

from collections.abc import Sequence

import numpy as np

from rigapp.config.profile.spikes import SpikeSettings
from rigapp.devices.sources.complaints import Complaints
from rigapp.devices.sources.epochs import Epochs
from rigapp.devices.sources.formats import FORMATS
from rigapp.devices.sources.packet import MAX_MESSAGE_BYTES, MAX_UNITS, Counts, Label, Malformed, Packet
from rigapp.devices.sources.streams import StreamChoice
from rigapp.session.events import EDGE, SPIKE, Event


class Intake:
    """`add` each message, then `take` the events. Times of arrival never become spike times."""

    def __init__(self, settings: SpikeSettings, sync_line: int | None = None) -> None:
        self.counts = Counts()
        self._parse = FORMATS[settings.source].parse
        self._profile_rate_hz = settings.sample_rate_hz
        self._streams = StreamChoice(None if settings.source == "rigapp" else settings.stream, sync_line)
        self._epochs = Epochs(self.counts)
        self._complaints = Complaints(settings, self.counts)
        self._epoch = 0
        self._rate_hz: float | None = None
        self._rate_is_stated = False
        self._units: dict[Label, int] = {}
        self._n_units = 0
        self._new_labels: list[Label] = []
        self._clocks: list[Event] = []
        self._spikes: list[tuple[int, int, int]] = []
        self._edges: list[tuple[int, int, int, bool]] = []

    def add(self, frames: Sequence[bytes], time_s: float) -> None:
        if sum(map(len, frames)) > MAX_MESSAGE_BYTES:
            self.refuse(f"it is larger than {MAX_MESSAGE_BYTES // 2**20} MiB")
            return
        try:
            packet = self._parse(frames)
        except Malformed as error:
            self.refuse(str(error), frames)
            return
        self.counts.messages += 1
        if self._streams.hear(packet, time_s):
            self._epochs = Epochs(self.counts)
            self._begin_epoch()
        if packet.stream != self._streams.chosen:
            self.counts.other_stream += len(packet.spikes)
            if packet.spikes or not (self.counts.spikes or self.counts.edges):
                self._complaints.left_out(packet.stream, self._streams.chosen or "")
            return
        self._accept(*self._epochs.add(packet, time_s), time_s)

    def refuse(self, reason: str, frames: Sequence[bytes] = (b"",)) -> None:
        """Count a message that cannot be read."""
        self.counts.messages += 1
        self.counts.malformed += 1
        self._complaints.refused(frames, reason)

    def take(self, time_s: float) -> list[Event]:
        """All since the last call, in the order clock, units, spikes, edges, alerts."""
        self._accept(*self._epochs.settle(time_s), time_s)
        events = self._clocks
        if self._new_labels:
            events.append(Event.of("units", labels=self._new_labels))
        if self._spikes:
            events.append(Event.of_table("spikes", np.array(self._spikes, SPIKE)))
        if self._edges:
            events.append(Event.of_table("edges", np.array(self._edges, EDGE)))
        self._clocks, self._new_labels, self._spikes, self._edges = [], [], [], []
        return events + self._complaints.alerts(time_s)

    def _accept(self, restarted: bool, packets: list[Packet], time_s: float) -> None:
        if restarted:
            self._begin_epoch()
        for packet in packets:
            self._keep(packet, time_s)

    def _begin_epoch(self) -> None:
        self._epoch += 1
        self._rate_hz, self._rate_is_stated = None, False

    def _keep(self, packet: Packet, time_s: float) -> None:
        if not self._rate_is_stated:
            self._learn_rate(packet.rate_hz, time_s)
        epoch, units = self._epoch, self._units
        for label, sample in packet.spikes:
            unit = units.get(label)
            if unit is None and (unit := self._add_unit(label)) is None:
                self.counts.excess += 1
                continue
            self._spikes.append((sample, unit, epoch))
            self.counts.spikes += 1
        for line, sample, rising in packet.edges:
            self._edges.append((sample, epoch, line, rising))
        self.counts.edges += len(packet.edges)

    def _learn_rate(self, stated_hz: float | None, time_s: float) -> None:
        if stated_hz and self._profile_rate_hz and abs(stated_hz / self._profile_rate_hz - 1) > 1e-3:
            self._complaints.other_rate_hz = stated_hz
            self._profile_rate_hz = stated_hz
            if self._rate_hz:  # An epoch has one rate, and the profile's has been given out for this one.
                self._begin_epoch()
        self._rate_is_stated = stated_hz is not None
        if self._rate_hz is None:
            self._rate_hz = stated_hz or self._profile_rate_hz
            if self._rate_hz:
                self._clocks.append(Event.of("clock", epoch=self._epoch, sample_rate_hz=self._rate_hz))
                self._complaints.rateless_since_s = None
            elif self._complaints.rateless_since_s is None:
                self._complaints.rateless_since_s = time_s

    def _add_unit(self, label: Label) -> int | None:
        # 7 and "7" are one unit, since they would be one name in a table of maps.
        unit = self._units.get(str(label))
        if unit is None:
            if self._n_units == MAX_UNITS:
                return None
            unit = self._units[str(label)] = self._n_units
            self._n_units += 1
            self._new_labels.append(label)
        self._units[label] = unit
        return unit
