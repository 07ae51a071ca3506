"""A profile's [gaze] table."""

from rigapp.config.model import Settings


class GazeSettings(Settings):
    """The eye tracker."""
