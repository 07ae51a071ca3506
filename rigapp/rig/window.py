"""Keeps the viewer's process up."""

from contextlib import ExitStack, closing
from pathlib import Path

from rigapp.config.profile import Profile
from rigapp.rig.processes import Processes
from rigapp.rig.screens import CONSOLE_PX, window_environment
from rigapp.session.bus import Address, Bus
from rigapp.session.events import Event, alert, now

_SNAPSHOT_S = 20.0


class ViewerWindow:
    """A context manager. A viewer that dies is started again; one that the operator closes is not."""

    def __init__(self, profile: Profile, address: Address, headless: bool) -> None:
        with ExitStack() as stack:
            # A screen of its own, so that it cannot cover the stimulus.
            screen = stack.enter_context(window_environment(headless, CONSOLE_PX))
            self._bus = stack.enter_context(closing(Bus(address, ["snapshot_saved"])))
            self.processes = stack.enter_context(closing(Processes(profile, address)))
            self.processes.start("viewer", screen, remember=not headless)
            self._stack = stack.pop_all()

    def __enter__(self) -> "ViewerWindow":
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @property
    def open(self) -> bool:
        return "viewer" in self.processes

    def wait_ready(self) -> None:
        self.processes.wait_ready(["viewer"])

    def poll(self) -> None:
        for ended in self.processes.exits():
            if ended.code and not ended.refused and self.processes.restart("viewer"):
                self._bus.post(alert("viewer", "warning", f"{ended.message} It is started again."))
            elif ended.code:
                self._bus.post(alert("viewer", "error", f"{ended.message} Recording goes on without it."))

    def snapshot(self, path: Path) -> bool:
        """Save a picture of the window."""
        self._bus.post(Event.of("snapshot", path=str(path.resolve())))
        deadline = now() + _SNAPSHOT_S
        while self.open and now() < deadline:
            for answer in self._bus.read(0.1):
                return bool(answer.fields["saved"])
        return False
