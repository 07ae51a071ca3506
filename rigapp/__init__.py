"""Map visual receptive fields while the recording runs."""

__version__ = "0.1.0"
