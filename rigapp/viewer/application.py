"""The viewer's role: one window on the bus, until it is closed or the rig stops."""

import gc
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import closing
from typing import Any

from PyQt6.QtCore import QSettings, QTimer
from PyQt6.QtWidgets import QApplication

from rigapp.config.profile import Profile
from rigapp.session.bus import Address, Bus
from rigapp.session.events import alert
from rigapp.viewer.link import KINDS, Link
from rigapp.viewer.snapshots import Snapshots
from rigapp.viewer.theme import apply_theme
from rigapp.viewer.window import Window


def serve(profile: Profile, address: Address, stop: threading.Event, remember: bool = False) -> None:
    """With `remember`, the window opens as this user left it, and keeps how it is left."""

    def window() -> Window:
        made = Window(Link(bus, profile), kept_settings("viewer") if remember else None)
        Snapshots(made)
        return made

    with closing(Bus(address, KINDS)) as bus:
        show_until(stop, window, "viewer")


def kept_settings(name: str) -> QSettings:
    return QSettings(QSettings.Format.IniFormat, QSettings.Scope.UserScope, "rigapp", name)


def show_until(stop: threading.Event, make_window: Callable[[], Window], role: str | None) -> None:
    """Return when the window is closed or `stop` is set. A `role` says on the bus that it is ready."""
    application = QApplication(["rigapp"])
    apply_theme(application)
    window = make_window()
    sys.excepthook = _Reporter(window.link)
    watch = QTimer(window)
    watch.timeout.connect(lambda: application.exit() if stop.is_set() else None)
    watch.start(100)
    window.show()
    if role:
        window.link.post("ready", role=role)
    gc.freeze()  # keeps full collections short
    application.exec()
    window.dismiss()


class _Reporter:
    """Logs and shows each distinct fault once. Left to PyQt, one bad plot would end the window."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._seen: set[str] = set()

    def __call__(self, *fault: Any) -> None:
        if (text := repr(fault[1])) not in self._seen:
            self._seen.add(text)
            traceback.print_exception(*fault)
            message = (
                f"A panel could not be drawn and may be out of date ({text}). Recording is not affected."
            )
            self._link.state.hear(alert("drawing", "warning", message))
