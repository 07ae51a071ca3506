"""A profile's [simulation] table."""

from rigapp.config.model import Settings


class SimulationSettings(Settings):
    """Model devices."""
