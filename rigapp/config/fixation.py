"""A protocol's [fixation] table."""

from pydantic import Field

from rigapp.config.model import Settings
from rigapp.stimuli.stimulus import Position


class Fixation(Settings):
    """Fixation trials: acquire, hold, stimulus, reward, pause. An aborted trial is shown again."""

    position_deg: tuple[Position, Position] = (0.0, 0.0)
    """Where the fixation point is."""
    point_deg: float = Field(0.2, gt=0, le=20)
    """The diameter of the point."""
    window_deg: float = Field(1.0, gt=0, le=90)
    """How far from the point the gaze may stray: a radius."""
    acquire_s: float = Field(5.0, gt=0, le=600)
    """The longest wait for the gaze to enter the window."""
    hold_s: float = Field(0.3, ge=0, le=60)
    """How long it must stay there before the stimulus starts."""
    trial_s: float = Field(5.0, ge=0.1, le=600)
    """The longest trial. A longer sequence goes on across trials, which overlap by one lag window."""
    blink_grace_ms: float = Field(300.0, ge=0, le=5000)
    """A blink shorter than this does not break fixation."""
    pause_s: float = Field(1.0, ge=0, le=600)
    """Grey, with no point, between trials."""
