"""Spike sources: spikes and sync edges from a ZeroMQ publisher, on the acquisition clock."""

from rigapp.config.profile.spikes import SpikeSettings
from rigapp.devices.sources.packet import Counts
from rigapp.devices.sources.subscriber import SpikeSource

__all__ = ["Counts", "SpikeSource", "open_source"]


def open_source(settings: SpikeSettings, sync_line: int | None = None) -> SpikeSource:
    """Subscribe to the profile's publisher, which need not be up yet.

    Where there are several streams, the one with edges on `sync_line` is read (None: on any line).
    """
    return SpikeSource(settings, sync_line)
