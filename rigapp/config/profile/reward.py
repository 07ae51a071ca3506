"""A profile's [reward] table."""

from rigapp.config.model import Settings


class RewardSettings(Settings):
    """The reward device."""
