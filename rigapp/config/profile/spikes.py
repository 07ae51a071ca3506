"""A profile's [spikes] table."""

import re
from typing import Literal

from pydantic import Field, field_validator

from rigapp.config.model import Settings

SourceName = Literal["rigapp", "open-ephys", "event-broadcaster"]

_HOST_AND_PORT = r"(?:[A-Za-z0-9][\w.-]*|\[[0-9A-Fa-f:]+\]):(\*|[0-9]{1,5})"


class SpikeSettings(Settings):
    """Where spikes and sync edges come from."""

    source: SourceName = "rigapp"
    """rigapp's own format, or Open Ephys through its ZMQ Interface or Event Broadcaster plugin."""
    address: str = "tcp://127.0.0.1:5556"
    """The publisher's ZeroMQ address. A simulated rig may give `*` for any free port."""
    sample_rate_hz: float | None = Field(None, ge=100, le=1e6)
    """Only for a stream that does not state its rate: raw packets, or a ZMQ Interface with no channel."""
    stream: str | None = Field(None, min_length=1, max_length=200)
    """The Open Ephys stream to read (its id, for raw packets). By default, the one with the sync line."""
    expected_units: int = Field(64, ge=1, le=10_000)
    """The number of units that memory is checked for before a run."""
    control_url: str | None = None
    """Open Ephys's HTTP server, such as "http://127.0.0.1:37497", to record there during each run."""

    @field_validator("address")
    @classmethod
    def _is_tcp(cls, address: str) -> str:
        if not _has_port(re.fullmatch(f"tcp://{_HOST_AND_PORT}", address)):
            raise ValueError('write the publisher\'s host and port like "tcp://127.0.0.1:5556"')
        return address

    @field_validator("control_url")
    @classmethod
    def _is_http(cls, url: str | None) -> str | None:
        if url is not None and not _has_port(re.fullmatch(f"http://{_HOST_AND_PORT}/?", url)):
            raise ValueError('write Open Ephys\'s host and port like "http://127.0.0.1:37497"')
        return url


def _has_port(match: re.Match[str] | None) -> bool:
    return match is not None and (match[1] == "*" or 0 < int(match[1]) < 65536)
