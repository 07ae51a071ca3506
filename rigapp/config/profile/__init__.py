"""A hardware profile: everything about a rig, and nothing about an experiment."""

from rigapp.config.model import Settings
from rigapp.config.profile.display import DisplaySettings
from rigapp.config.profile.gaze import GazeSettings
from rigapp.config.profile.reward import RewardSettings
from rigapp.config.profile.simulation import SimulationSettings
from rigapp.config.profile.spikes import SpikeSettings
from rigapp.config.profile.sync import SyncSettings


class Profile(Settings):
    """A rig."""

    name: str = "Unnamed rig"
    """Shown in the console and kept in every session."""
    display: DisplaySettings = DisplaySettings()
    """The stimulus monitor."""
    sync: SyncSettings = SyncSettings()
    """How flips reach the acquisition clock."""
    spikes: SpikeSettings = SpikeSettings()
    """Where spikes and sync edges come from."""
    gaze: GazeSettings | None = None
    """The eye tracker, if there is one."""
    reward: RewardSettings | None = None
    """The reward device, if there is one."""
    simulation: SimulationSettings | None = None
    """If present, model devices are started in place of real ones."""
