"""The formats that can be read. A new one is a module with `parse` and a line here."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from rigapp.config.profile.spikes import SourceName
from rigapp.devices.sources import event_broadcaster, own_format, zmq_interface
from rigapp.devices.sources.packet import Malformed, Outdated, Packet


class Format(NamedTuple):
    title: str
    parse: Callable[[Sequence[bytes]], Packet]


FORMATS: dict[SourceName, Format] = {
    "rigapp": Format("rigapp's own format", own_format.parse),
    "open-ephys": Format("the format of Open Ephys's ZMQ Interface", zmq_interface.parse),
    "event-broadcaster": Format("the format of Open Ephys's Event Broadcaster", event_broadcaster.parse),
}


def recognise(frames: Sequence[bytes]) -> str | None:
    """Name the format of a message that the chosen parser refused, with the remedy."""
    for name, (title, parse) in FORMATS.items():
        try:
            parse(frames)
        except Outdated as error:
            return str(error)
        except Malformed:
            continue
        return f'{title}. Set source = "{name}" in the profile\'s [spikes] table'
    return None
