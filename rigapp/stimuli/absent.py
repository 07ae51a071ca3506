"""What stands in for a lab's own stimulus where a session is opened without its package."""

from typing import Any, NoReturn

from rigapp.errors import RigError
from rigapp.stimuli.movie import Screen
from rigapp.stimuli.stimulus import Stimulus


class Absent(Stimulus):
    """Keeps the keys as they were recorded, and refuses to make frames."""

    recorded: dict[str, Any]
    #: Why the real one cannot be had, with the remedy.
    reason: str

    @classmethod
    def of(cls, recorded: dict[str, Any], reason: str) -> "Absent":
        named: type[Absent] = type(cls.__name__, (cls,), {"kind": recorded["kind"], "__module__": __name__})
        return named(recorded=recorded, reason=reason, frames_per_step=recorded.get("frames_per_step", 1))

    def files(self) -> NoReturn:
        raise RigError(self.reason)

    def movie(self, screen: Screen) -> NoReturn:
        raise RigError(self.reason)
