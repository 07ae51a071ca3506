"""Answers `snapshot` events: brings every panel up to date, and saves a picture of the window."""

from typing import Any

from PyQt6.QtCore import QTimer

from rigapp.session.events import Event, now
from rigapp.viewer.window import Window

_LOOK_MS = 100
#: Without a worker nothing becomes current, and the window is saved as it is.
_PATIENCE_S = 10.0


class Snapshots:
    """A `snapshot` has a `path`, and may name the `block` and the `unit` (its label) to show."""

    def __init__(self, window: Window) -> None:
        self._window, self._link = window, window.link
        self._paths: list[str] = []
        self._picked: dict[str, Any] = {}
        self._deadline_s, self._was_current = 0.0, False
        self._timer = QTimer(window)
        self._timer.timeout.connect(self._look)
        self._link.listeners.append(self._hear)

    def _hear(self, event: Event) -> None:
        if event.kind != "snapshot":
            return
        fields = event.fields
        for key, name in (("block", "picked_block"), ("unit", "picked_label")):
            if key in fields:
                self._picked.setdefault(name, getattr(self._link.choice, name))
                self._link.choose(**{name: fields[key]})
        self._paths.append(fields["path"])
        self._deadline_s, self._was_current = now() + _PATIENCE_S, False
        self._link.demand_current()
        self._timer.start(_LOOK_MS)

    def _look(self) -> None:
        self._window.tick(at_once=True)
        # Twice in a row, so that Qt has laid out what was drawn last.
        ready, self._was_current = self._was_current and self._link.current, self._link.current
        if not ready and now() < self._deadline_s:
            return
        self._timer.stop()
        picture = self._window.grab()
        for path in self._paths:
            self._link.post("snapshot_saved", path=path, saved=picture.save(path, "PNG"))
        self._link.demand_current(False)
        self._link.choose(**self._picked)
        self._paths, self._picked = [], {}
