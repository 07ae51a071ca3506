"""The viewer's link, which also keeps what the desk says."""

import secrets
from typing import Any

from rigapp.config.profile import Profile
from rigapp.display.hand import Hand
from rigapp.online.views.ask import Ask
from rigapp.online.views.wire import Assembler
from rigapp.session.events import Event, alert, now
from rigapp.viewer.link import Connection, Link
from rigapp.viewer.state import State

#: What a console hears. Nothing else leaves the rig's computer.
KINDS = (*State.KINDS, "view", "desk", "proposal", "clicks", "heard")
_SILENT_S = 5.0
_BANNER_LINES = 4


class DeskLink(Link):
    """A change to a part of `desk` is news under that part's name."""

    def __init__(self, bus: Connection, remote: bool = False) -> None:
        super().__init__(bus)
        self.remote = remote
        self.desk: dict[str, Any] = {"work": {}, "files": {}, "standing": {}, "log": []}
        self.answers = False
        self._heard_s = now()
        self._complained = False
        self.listeners.append(self._hear)

    @property
    def recording(self) -> bool:
        return bool(self.desk["work"].get("recording"))

    @property
    def free(self) -> bool:
        """Whether the desk can take an order now."""
        return self.answers and not self.recording and not self.desk["work"].get("doing")

    @property
    def hand(self) -> Hand | None:
        """The hand-held stimulus that is on the screen."""
        fields = self.desk.get("hand")
        return Hand.model_validate(fields) if fields and self.desk.get("rig") else None

    def order(self, action: str, **fields: Any) -> None:
        self.post("order", action=action, **fields)

    def tell(self, topic: str, level: str, message: str = "") -> None:
        """An alert for this window alone."""
        self.state.hear(alert(topic, level, message))

    def poll(self) -> None:
        super().poll()
        if now() - self._heard_s > _SILENT_S and not self._complained:
            self.answers, self._complained = False, True
            self.state.news["work"] += 1
            cause = "Check the network. A run goes on without this window." if self.remote else ""
            self.tell("desk", "error", f"The rig does not answer, and commands do not reach it. {cause}")

    def _hear(self, event: Event) -> None:
        if event.kind == "gap":
            # Views build on one another. Under a new name, the worker sends them all again.
            self._ask = Ask(viewer=secrets.token_hex(8))
            self._assembler = Assembler(self._ask.viewer)
        elif event.kind == "desk":
            self._heard_s = now()
            if not self.answers:
                self.answers, self._complained = True, False
                self.state.news["work"] += 1
                self.tell("desk", "ok")
            fields = event.fields
            if fields["value"] != self.desk.get(fields["part"]):
                self._change(fields["part"], fields["value"])

    def _change(self, part: str, value: Any) -> None:
        before, self.desk[part] = self.desk.get(part), value
        self.state.news[part] += 1
        if part == "rig" and value:
            self.state.profile = Profile.model_validate(value["settings"])
            self.state.news["session"] += 1
        elif part == "work" and value["problem"] != (before or {}).get("problem"):
            lines = value["problem"]["message"].splitlines() if value["problem"] else []
            more = ["The rest is under Set-up."] * (len(lines) > _BANNER_LINES)
            self.tell("order", "error" if lines else "ok", "\n".join(lines[:_BANNER_LINES] + more))
