"""A profile's [spikes] table."""

from typing import Literal

from rigapp.config.model import Settings


class SpikeSettings(Settings):
    """Where spikes and sync edges come from."""

    source: Literal["rigapp", "open-ephys", "event-broadcaster"] = "rigapp"
    """rigapp's own format, or Open Ephys through its ZMQ Interface or Event Broadcaster plugin."""
    address: str = "tcp://127.0.0.1:5556"
    """The publisher's ZeroMQ address."""
