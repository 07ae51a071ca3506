"""What the operator is told about a spike source."""

import math
from collections.abc import Sequence

from rigapp.config.profile.spikes import SpikeSettings
from rigapp.devices.sources.formats import FORMATS, recognise
from rigapp.devices.sources.packet import MAX_UNITS, Counts
from rigapp.session.events import Event, alert

_EVERY_S = 1.0
_RATE_WAIT_S = 2.0


class Complaints:
    """Turns counts into alerts: one topic a kind of trouble, told again only when its text changes."""

    def __init__(self, settings: SpikeSettings, counts: Counts) -> None:
        self._settings, self._counts = settings, counts
        self._told: dict[str, str] = {}
        self._next_s = -math.inf
        self._refused: tuple[Sequence[bytes], str] | None = None
        self._wrong_format: str | None = None
        self._reason = ""
        self._streams = ("", "")
        #: Since when messages have come without the sample rate being known.
        self.rateless_since_s: float | None = None
        #: The stream's rate, if the profile gives another.
        self.other_rate_hz: float | None = None

    def refused(self, frames: Sequence[bytes], reason: str) -> None:
        self._refused = (frames, reason)

    def left_out(self, stream: str, chosen: str) -> None:
        self._streams = (stream, chosen)

    def alerts(self, time_s: float) -> list[Event]:
        if time_s < self._next_s:
            return []
        if self._refused:
            # Trying every parser is too dear to do for each message of a flood.
            self._wrong_format, self._reason = recognise(self._refused[0]), self._refused[1]
            self._refused = None
        troubles = self._troubles(time_s)
        events = [alert(topic, *told) for topic, told in troubles.items() if told[1] != self._told.get(topic)]
        for topic in self._told.keys() - troubles.keys():
            events.append(alert(topic, "ok", f"The spike source at {self._settings.address} is in order."))
        self._told = {topic: message for topic, (_, message) in troubles.items()}
        if events:
            self._next_s = time_s + _EVERY_S
        return events

    def _troubles(self, time_s: float) -> dict[str, tuple[str, str]]:
        counts, address, found = self._counts, self._settings.address, {}
        if counts.malformed and self._wrong_format:
            found["spike format"] = ("error", f"{address} sends {self._wrong_format}.")
        elif counts.malformed:
            found["spike format"] = (
                "warning",
                f"Malformed messages from {address}, left out: {counts.malformed}. The last was not in "
                f"{FORMATS[self._settings.source].title}: {self._reason}.",
            )
        if counts.lost or counts.out_of_order or counts.stray:
            found["spike messages"] = (
                "warning",
                f"Messages from {address}: {counts.lost} lost, {counts.out_of_order} late but kept, "
                f"{counts.stray} repeated or out of sequence and left out.",
            )
        if counts.restarts:
            found["spike clock"] = (
                "warning",
                f"Acquisition at {address} has restarted (restarts: {counts.restarts}). "
                "Recording goes on, and the new clock is aligned afresh.",
            )
        if self._streams[0] != self._streams[1]:
            found["spike stream"] = (
                "error",
                f'Stream "{self._streams[0]}" is left out ({counts.other_stream} spikes), since it does not '
                f'count the samples of stream "{self._streams[1]}". Put the sync line on the same stream as '
                "the spikes, and name that one in spikes.stream.",
            )
        if counts.excess:
            found["spike units"] = (
                "error",
                f"{address} has named more than {MAX_UNITS} units. Spikes of further units, left out: "
                f"{counts.excess}. Check what the publisher sends as a unit.",
            )
        if self.rateless_since_s is not None and time_s - self.rateless_since_s > _RATE_WAIT_S:
            remedy = (
                "Select one channel in the ZMQ Interface"
                if self._settings.source == "open-ephys"
                else "Switch the Event Broadcaster to JSON"
            )
            found["sample rate"] = (
                "error",
                f"{address} does not state its sample rate, so no map can be made. {remedy}, or set "
                "spikes.sample_rate_hz in the profile.",
            )
        elif self.other_rate_hz:
            found["sample rate"] = (
                "warning",
                f"{address} runs at {self.other_rate_hz:g} Hz, which is used in place of the profile's "
                f"{self._settings.sample_rate_hz:g} Hz. Remove spikes.sample_rate_hz.",
            )
        return found
