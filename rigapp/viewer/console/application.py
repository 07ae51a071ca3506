"""The console as one of the rig's processes, or alone on another computer."""

import signal
import sys
import threading
from contextlib import closing
from pathlib import Path

from PyQt6.QtCore import QSettings, QTimer
from PyQt6.QtWidgets import QApplication

from rigapp.config.profile import Profile
from rigapp.session.bus import Address, Bus
from rigapp.session.gateway import RemoteBus
from rigapp.session.keys import console_keys
from rigapp.viewer.application import _Reporter
from rigapp.viewer.console.link import KINDS, DeskLink
from rigapp.viewer.console.window import ConsoleWindow
from rigapp.viewer.theme import apply_theme


def serve(profile: Profile, address: Address, stop: threading.Event, remember: bool) -> None:
    """The desk says which profile is open, so `profile` is not used."""
    with closing(Bus(address, KINDS)) as bus:
        _show(DeskLink(bus), stop, "console" if remember else None)


def attend(address: str, keys: Path) -> None:
    """Return when the window is closed, or at Ctrl-C. The rig goes on."""
    stop = threading.Event()
    with closing(RemoteBus(address, console_keys(keys))) as bus:
        print(f"Connected to {address}.", flush=True)
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: stop.set())
        _show(DeskLink(bus, remote=True), stop, "remote console")


def _show(link: DeskLink, stop: threading.Event, settings_name: str | None) -> None:
    application = QApplication(["rigapp"])
    apply_theme(application)
    kept = QSettings.Format.IniFormat, QSettings.Scope.UserScope, "rigapp"
    window = ConsoleWindow(link, QSettings(*kept, settings_name) if settings_name else None)
    sys.excepthook = _Reporter(link)
    watch = QTimer(window)
    watch.timeout.connect(lambda: application.exit() if stop.is_set() else None)
    watch.start(100)
    window.show()
    if not link.remote:
        link.post("ready", role="console")
    application.exec()
    window.dismiss()
