"""Follows a run or a replay in the terminal: a status line, alerts, and Ctrl-C."""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rich.console import Console
from rich.live import Live
from rich.text import Text

from rigapp.rig.supervision import Supervision
from rigapp.rig.window import ViewerWindow
from rigapp.session.bus import Address, Bus
from rigapp.session.events import now
from rigapp.session.status import Status

_COLOURS = {"ok": "green", "warning": "yellow", "error": "bold red"}
#: How often the status is printed when the output is a file or a pipe.
_LOG_S = 10.0


class Terminal:
    """Made before the processes start, so that it misses none of their alerts."""

    def __init__(self, address: Address) -> None:
        self._bus = Bus(address, ["alert", *Status.KINDS])
        self._console = Console(stderr=True, soft_wrap=True)
        self._status = Status()
        self._said: dict[str, tuple[str, str]] = {}

    def follow(self, run: Supervision, viewer: ViewerWindow | None) -> None:
        """Return when the run is done. The first Ctrl-C stops it; a second does not wait for the maps."""
        logged_s = now()
        live = Live(console=self._console, transient=True, auto_refresh=False)
        with interruptions() as signals, live:
            while run.phase != "done" and not (len(signals) > 1 and run.phase == "mapping"):
                if signals and run.reason is None:
                    run.stop()
                run.poll()
                if viewer:
                    viewer.poll()
                self.listen()
                if self._console.is_terminal and now() - logged_s > 0.25:
                    logged_s = now()
                    live.update(Text(self._status.line(), no_wrap=True, overflow="ellipsis"), refresh=True)
                elif now() - logged_s > _LOG_S:
                    logged_s = now()
                    self._console.print(Text(self._status.line()))
        self.listen(0.1)
        self._console.print(Text(self._status.line()))

    def listen(self, timeout_s: float = 0.0) -> None:
        for event in self._bus.read(timeout_s):
            if event.kind == "alert":
                self._say(event.fields)
            else:
                self._status.update(event)

    def close(self) -> None:
        self.listen()
        self._bus.close()

    def _say(self, alert: dict[str, Any]) -> None:
        level, message = said = alert["level"], alert["message"]
        if self._said.get(alert["topic"], ("ok", message)) != said:
            self._console.print(Text.assemble((f"{level}: ", _COLOURS[level]), message))
        self._said[alert["topic"]] = said


@contextmanager
def interruptions() -> Iterator[list[int]]:
    """Count the signals that ask us to end, instead of raising in the middle of a step."""
    received: list[int] = []
    names = ("SIGINT", "SIGTERM", "SIGBREAK" if sys.platform == "win32" else "SIGHUP")
    numbers = [getattr(signal, name) for name in names]
    # Under nohup a hang-up is meant to be ignored.
    numbers = [n for n in numbers if n == signal.SIGINT or signal.getsignal(n) != signal.SIG_IGN]
    before = [signal.signal(number, lambda number, _: received.append(number)) for number in numbers]
    try:
        yield received
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)
