"""A profile's [simulation] table."""

from pathlib import Path

from pydantic import Field

from rigapp.config.model import Settings
from rigapp.config.profile.eye import EyeSettings
from rigapp.config.profile.sync import SyncSettings


class FaultSettings(Settings):
    """What goes wrong in the model rig. By default, nothing."""

    missing_edges: float = Field(0.0, ge=0, le=1)
    """The share of sync edges that are lost."""
    extra_edges_hz: float = Field(0.0, ge=0, le=1000)
    """The rate of stray pulses on the sync line."""
    chatter: float = Field(0.0, ge=0, le=1)
    """The share of edges that bounce."""
    jitter_ms: float = Field(0.0, ge=0, le=10)
    """The standard deviation of each edge's timing error."""
    fall_delay_ms: float = Field(0.0, ge=0, le=20)
    """How much longer the photodiode takes to see dark than light."""
    inverted: bool = False
    """The sync line is low while the patch is lit."""
    dropped_messages: float = Field(0.0, ge=0, le=1)
    """The share of messages that are never sent."""
    restart_s: float | None = Field(None, gt=0)
    """Acquisition restarts once, this long after the first flip."""


class SimulationSettings(Settings):
    """Model devices."""

    cells: Path | None = None
    """A file of model cells, in place of the eight built in."""
    population: int | None = Field(None, ge=1, le=10_000)
    """So many random cells of about 10 spikes/s each, in place of the eight built in. `cells` comes first."""
    seed: int = Field(0, ge=0, lt=2**63)
    """Seeds the spikes, the faults, the eye and a random population."""
    sample_rate_hz: float = Field(30_000.0, ge=1000, le=1e6)
    """The model amplifier's sample rate."""
    clock_offset_s: float = Field(1234.5, ge=0, le=1e6)
    """The amplifier's clock at the first flip."""
    drift_ppm: float = Field(40.0, ge=-1000, le=1000)
    """How much faster that clock runs than the computer's."""
    display_lag_ms: float | None = Field(None, ge=0, le=200)
    """From a flip to light at the top of the screen. By default the [sync] table's, or else 12."""
    raw_packets: bool = False
    """With the "event-broadcaster" source: send raw packets rather than JSON."""
    faults: FaultSettings = FaultSettings()
    """Faults to rehearse with."""
    eye: EyeSettings | None = None
    """The model eye, which needs a [gaze] table too."""

    def lag_s(self, sync: SyncSettings) -> float:
        """The display lag in force."""
        return next(lag for lag in (self.display_lag_ms, sync.display_lag_ms, 12.0) if lag is not None) / 1000
