"""What a live run and a replay share: a session's processes, and the worker that follows its journal."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, TypeVar

from rigapp.config.profile import Profile
from rigapp.rig.processes import Exit, Processes
from rigapp.session.bus import Address, Bus
from rigapp.session.events import Event, alert, now
from rigapp.session.folder import JOURNAL, discard_if_empty
from rigapp.session.journal import seal

_Self = TypeVar("_Self", bound="Supervision")
_ANNOUNCE_S = 0.5
#: How long recording goes on after the stimulus, while its last spikes and edges arrive.
_TAIL_S = 1.0
_CLOSE_AGAIN_S = 0.2
_FAILURES = ("disk", "failed")


class Supervision(ABC):
    """A context manager: entering starts the session's processes, and `poll` moves it along.

    `phase` goes from "running" through "closing" (the last spikes are awaited) and "mapping" (the
    worker catches up) to "done". The worker serves the maps until the context is left.
    """

    def __init__(self, profile: Profile, address: Address, folder: Path, **about: Any) -> None:
        self.profile, self.address, self.folder = profile, address, folder
        self.phase = "running"
        #: Why the stimulus ended: "complete", "seconds", "stopped", "escape", "disk" or "failed".
        self.reason: str | None = None
        #: The alerts in force, by topic.
        self.alerts: dict[str, dict[str, Any]] = {}
        self._about = about
        self._announced_s = -_ANNOUNCE_S
        self._mapped = self._revived_to_finish = False
        self._owns_folder = self._records = False
        self._close_at_s = math.inf
        self._stack = ExitStack()

    def __enter__(self: _Self) -> _Self:
        with ExitStack() as stack:
            kinds = ["state", "alert", "abort", "progress", "command", "played"]
            self.bus = stack.enter_context(closing(Bus(self.address, kinds)))
            self.processes = Processes(self.profile, self.address)
            stack.callback(self._close)
            self._begin()
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @property
    def failed(self) -> bool:
        return self.reason in _FAILURES

    def stop(self, reason: str = "stopped") -> None:
        """End the stimulus. All that was recorded is kept and mapped."""
        if self.phase == "running":
            self.bus.post(Event.of("command", action="stop"))
        self._give_reason(reason)

    def poll(self, timeout_s: float = 0.05) -> None:
        for event in self.bus.read(timeout_s):
            fields = event.fields
            if event.kind == "alert" and fields["level"] == "ok":
                self.alerts.pop(fields["topic"], None)
            elif event.kind == "alert":
                self.alerts[fields["topic"]] = fields
            elif event.kind == "abort":
                self.stop(fields["reason"])
            elif event.kind == "progress":
                self._mapped = fields["finished"]
            else:
                self._hear(event.kind, fields)
        for ended in self.processes.exits():
            if ended.role == "worker":
                self._revive_worker(ended)
            else:
                self._died(ended)
        self._advance()
        self._wind_down()
        if now() - self._announced_s > _ANNOUNCE_S:
            self._announced_s = now()
            state = {"phase": self.phase, "reason": self.reason, "alerts": list(self.alerts.values())}
            self.bus.post(Event.of("run", folder=str(self.folder), **state, **self._about))

    def _start_recording(self, mode: str, meanwhile: Callable[[], None] = lambda: None) -> None:
        """The worker first, so that it has no backlog to begin with."""
        where, self._records = str(self.folder.resolve()), True
        self.processes.start("worker", folder=where, mode=mode)
        self.processes.wait_ready(self.processes.starting, meanwhile)
        self.processes.start("recorder", folder=where)
        self.processes.wait_ready(["recorder"], meanwhile)

    def _give_reason(self, reason: str) -> None:
        """The first reason stands, unless something fails after it."""
        if self.reason is None or reason in _FAILURES:
            self.reason = reason

    def _end(self, reason: str) -> None:
        """The stimulus is over."""
        self._give_reason(reason)
        if self._records:
            self.phase, self._close_at_s = "closing", now() + _TAIL_S
        else:
            self.phase = "mapping" if self.reason == "complete" else "done"

    def _wind_down(self) -> None:
        if self.phase == "closing" and now() > self._close_at_s:
            self.bus.post(Event.of("close", reason=self.reason))
            self._close_at_s = now() + _CLOSE_AGAIN_S
            if "recorder" not in self.processes:
                self.phase = "mapping"
        if self.phase == "mapping":
            if self._records:
                # A recorder that was killed wrote no `end`, so the worker has to be told.
                self.bus.post(Event.of("journal_ended"))
            if self._mapped or "worker" not in self.processes:
                self.phase = "done"

    def _revive_worker(self, ended: Exit) -> None:
        self._mapped = False
        # Once the recording is over, a worker that keeps failing must not keep the operator waiting.
        again = not ended.refused and not self._revived_to_finish
        self._revived_to_finish = self.phase != "running"
        if again and self.processes.restart("worker"):
            self.bus.post(
                alert("worker", "warning", f"{ended.message} It is started again and will catch up.")
            )
        else:
            self.bus.post(
                alert("worker", "error", f"{ended.message} There are no live maps. Recording goes on.")
            )

    def _close(self) -> None:
        self.processes.stop()
        if self._owns_folder:
            self.processes.save_logs(self.folder)
            seal(self.folder / JOURNAL)
            discard_if_empty(self.folder)
        self.processes.close()

    @abstractmethod
    def _begin(self) -> None:
        """Make the session and start its processes."""

    @abstractmethod
    def _hear(self, kind: str, fields: dict[str, Any]) -> None:
        """Follow a `state`, `command` or `played` event."""

    @abstractmethod
    def _died(self, ended: Exit) -> None:
        """Deal with the end of a process other than the worker."""

    def _advance(self) -> None:  # noqa: B027
        """Do what depends on time and not on an event."""
