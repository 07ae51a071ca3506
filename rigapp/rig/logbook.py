"""What the operator has said and the rig has decided today. It outlasts both a run and a console."""

from collections import deque
from datetime import datetime
from typing import Any

from rigapp.display.hand import Hand
from rigapp.session.events import Event

#: The newest command of each of these holds until the next, from one run to another.
_STANDING = ("review", "select", "mark")
_LINES = 200


class Logbook:
    KINDS = ("command", "decision", "run", "ready", "close")

    def __init__(self) -> None:
        #: Each has a `clock`, a `kind` and a `text`.
        self.lines: deque[dict[str, str]] = deque(maxlen=_LINES)
        #: The `hand` command whose picture is on the screen.
        self.hand: dict[str, Any] | None = None
        #: Notes made while nothing was being recorded.
        self.unrecorded: tuple[Event, ...] = ()
        self._standing: dict[str, Event] = {}
        self._recording = False
        self._run: tuple[str, bool] = ("", False)
        self._decided: set[str] = set()

    @property
    def standing(self) -> dict[str, dict[str, Any]]:
        return {action: event.fields for action, event in self._standing.items()}

    def opening(self) -> tuple[Event, ...]:
        """What the next session's journal must begin with. Any thread may ask."""
        return (*self._standing.values(), *self.unrecorded)

    def hear(self, event: Event) -> None:
        fields = event.fields
        if event.kind == "command":
            self._command(event)
        elif event.kind == "run":
            self._follow(fields)
        elif event.kind == "decision" and fields["id"] not in self._decided:
            self._decided.add(fields["id"])
            self._write("decision", f"Block {fields['block'] + 1}: {fields.get('summary', '')}")
        elif event.kind == "close":
            self._recording = False
        elif event.kind == "ready" and fields["role"] == "recorder":
            self._recording = True

    def _command(self, event: Event) -> None:
        fields = event.fields
        action = fields["action"]
        if action in ("hand", "start", "resume"):
            given = {key: value for key, value in fields.items() if value is not None}
            self.hand = Hand.model_validate(given).model_dump() if "shape" in given else None
        elif action == "note" and event in self.unrecorded:
            self.unrecorded = tuple(note for note in self.unrecorded if note != event)
        elif action == "note":
            self._write("note", fields["text"] + ("" if self._recording else "  (kept for the next run)"))
            self.unrecorded += () if self._recording else (event,)
        elif action in _STANDING:
            # A run's opening says these again, and must not undo what was said while it started.
            if action in self._standing and fields["time_s"] <= self._standing[action].fields["time_s"]:
                return
            if action == "mark":
                self._write("mark", _place(fields))
            self._standing = {**self._standing, action: event}

    def _follow(self, run: dict[str, Any]) -> None:
        folder, done = run["folder"], run["phase"] == "done"
        self._recording &= not done
        if folder != self._run[0]:
            self._decided, self._run = set(), (folder, False)
            if folder:
                verb = "Recording" if run["mode"] == "live" else "Replaying"
                self._write("run", f"{verb} {run['protocol']}, in {folder}")
        if folder and done and not self._run[1]:
            self._run = folder, True
            self._write("run", f"Ended: {run['reason']}")

    def _write(self, kind: str, text: str) -> None:
        self.lines.append({"clock": f"{datetime.now():%H:%M:%S}", "kind": kind, "text": text})


def _place(mark: dict[str, Any]) -> str:
    (x, y), (width, length) = mark["center_deg"], mark["size_deg"]
    text = f"({x:.2f}, {y:.2f}) deg, {width:.2f} x {length:.2f} deg, turned {mark['orientation_deg']:.0f} deg"
    return text + (f", {mark['cycles_per_deg']:g} cycles/deg" if mark.get("cycles_per_deg") else "")
