"""Map visual receptive fields while the recording runs."""

from pathlib import Path
from typing import TYPE_CHECKING

from rigapp.errors import RigError

if TYPE_CHECKING:
    from rigapp.online.stored import Session

__version__ = "0.1.0"
__all__ = ["RigError", "__version__", "open_session"]


def open_session(path: str | Path, spikes: str | None = None) -> "Session":
    """Open a session folder for reading. `spikes` names a set that `rigapp import` added."""
    from rigapp.online.stored import Session

    return Session(path, spikes)
