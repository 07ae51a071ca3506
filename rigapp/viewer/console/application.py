"""The console as one of the rig's processes, or alone on another computer."""

import signal
import threading
from contextlib import closing
from pathlib import Path

from rigapp.config.profile import Profile
from rigapp.session.bus import Address, Bus
from rigapp.session.gateway import RemoteBus
from rigapp.session.keys import console_keys
from rigapp.viewer.application import kept_settings, show_until
from rigapp.viewer.console.link import KINDS, DeskLink
from rigapp.viewer.console.window import ConsoleWindow


def serve(profile: Profile, address: Address, stop: threading.Event, remember: bool) -> None:
    """The desk says which profile is open, so `profile` is not used."""
    with closing(Bus(address, KINDS)) as bus:
        settings = kept_settings("console") if remember else None
        show_until(stop, lambda: ConsoleWindow(DeskLink(bus), settings), "console")


def attend(address: str, keys: Path) -> None:
    """Return when the window is closed, or at Ctrl-C. The rig goes on."""
    stop = threading.Event()
    with closing(RemoteBus(address, console_keys(keys))) as bus:
        print(f"Connected to {address}.", flush=True)
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: stop.set())
        settings = kept_settings("remote-console")
        show_until(stop, lambda: ConsoleWindow(DeskLink(bus, remote=True), settings), None)
