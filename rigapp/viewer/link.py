"""The viewer's one connection to the rig. Panels read its `state` and `choice`, and post through it."""

import secrets
from collections.abc import Callable
from typing import Any, Protocol

from rigapp.config.profile import Profile
from rigapp.online.views.ask import Ask
from rigapp.online.views.wire import Assembler, View
from rigapp.session.events import Event, now
from rigapp.viewer.choice import Choice
from rigapp.viewer.state import State

#: What a link's bus must be subscribed to.
KINDS = (*State.KINDS, "view", "snapshot")
_ASK_S = 0.25


class Connection(Protocol):
    """A `Bus`, or anything that carries its events."""

    def post(self, event: Event) -> None: ...

    def read(self, timeout_s: float = 0.0) -> list[Event]: ...


class Link:
    def __init__(self, bus: Connection, profile: Profile | None = None) -> None:
        self.state = State(profile)
        self.choice = Choice()
        #: Each is called with every event that is not a view.
        self.listeners: list[Callable[[Event], None]] = []
        #: Whether any panel has drawn since the last `poll`.
        self.drawn = False
        self._bus = bus
        self._ask = Ask(viewer=secrets.token_hex(8))
        self._assembler = Assembler(self._ask.viewer)
        self._asked_s = 0.0
        self._folder: str | None = None
        self._restore = False
        self._patient = True

    def post(self, kind: str, /, **fields: Any) -> None:
        self._bus.post(Event.of(kind, **fields))

    def command(self, action: str, **fields: Any) -> None:
        self.post("command", action=action, **fields)

    def choose(self, **changes: Any) -> None:
        """Change fields of `choice` for the operator."""
        for name, value in changes.items():
            setattr(self.choice, name, value)
        self.choice.follow(self.state.results)
        self.state.news["choice"] += 1

    def pick_unit(self, unit: int | None) -> None:
        """The operator's selection, which the closed loop may aim at. None follows the best unit again."""
        self.choose(picked_label=None if unit is None else self.state.results.labels[unit])
        self.command("select", unit=self.choice.picked_label)

    def poll(self) -> None:
        """Take in all that has come."""
        topics, self.drawn = set(), False
        for event in self._bus.read():
            if event.kind != "view":
                if event.kind in State.KINDS:
                    self.state.hear(event)
                for listener in self.listeners:
                    listener(event)
            elif view := self._assembler.add(event):
                self._see(view)
                topics.add(view.topic)
        followed = topics & {"session", "labels", "blocks", "survey"}
        if followed and self.choice.follow(self.state.results, self._patient):
            self.state.news["choice"] += 1

    def ask(self, **wishes: Any) -> None:
        """Tell the worker what is on the screen, if that has changed or has not been said lately."""
        choice = self.choice
        chosen = {"block": choice.block, "unit": choice.unit, "denoised": choice.denoised}
        ask = Ask(viewer=self._ask.viewer, serial=self._ask.serial, **chosen, **wishes)
        if ask != self._ask or now() - self._asked_s > _ASK_S:
            self._ask = ask if self._patient or ask == self._ask else _renewed(ask)
            self._asked_s = now()
            self._bus.post(self._ask.event())

    def demand_current(self, demand: bool = True) -> None:
        """Have everything sent anew, and again after each change of the ask, until the demand is lifted."""
        self._patient, self._asked_s = not demand, 0.0
        if demand:
            self._ask = _renewed(self._ask)
            self.choice.follow(self.state.results, patient=False)
            self.state.news["choice"] += 1

    @property
    def current(self) -> bool:
        """Whether the worker has met `demand_current`."""
        view = self.state.results.views.get("current")
        return view is not None and view.fields["serial"] == self._ask.serial

    def _see(self, view: View) -> None:
        self.state.see(view)
        if view.topic == "session" and view.fields["folder"] != self._folder:
            self._folder, self._restore = view.fields["folder"], True
            self.choice.picked_block = None
            if self.choice.picked_label is not None:
                # Each run's journal must hold the selection.
                self.command("select", unit=self.choice.picked_label)
        elif view.topic == "tally" and self._restore:
            self._restore = False
            if self.choice.picked_label is None:
                self.choose(picked_label=view.fields["selected"])


def _renewed(ask: Ask) -> Ask:
    return ask.model_copy(update={"serial": ask.serial + 1})
