"""The entry point of every process that the supervisor starts. Its orders come as JSON on stdin."""

import importlib
import json
import os
import signal
import sys
import threading
import time
from contextlib import closing, suppress
from pathlib import Path

import psutil

from rigapp.config.profile import Profile
from rigapp.display.priority import sharpen_timers
from rigapp.errors import RigError
from rigapp.session.bus import Address, Bus

#: The exit code that goes with a RigError, whose text is the last thing printed.
REFUSED = 3
MARK = "rigapp refused: "
_GRACE_S = 30.0
#: These give way to the display when cores are short.
_YIELDING, _NICE = ("worker", "viewer", "console"), 3


def main() -> None:
    stop = threading.Event()
    # Ctrl-C is for the supervisor, which stops the processes in an order that loses nothing.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda *_: stop.set())
    if sys.argv[1] in _YIELDING:
        _lower_priority()
    sharpen_timers()
    orders = json.loads(sys.stdin.buffer.read())
    address = Address(*orders["address"])
    threading.Thread(
        target=_watch, args=(address, orders["token"], orders["parent"], stop), daemon=True
    ).start()
    try:
        profile = Profile.model_validate(orders["profile"])
        importlib.import_module(orders["module"]).serve(profile, address, stop, **orders["arguments"])
    except RigError as error:
        print(MARK + str(error), file=sys.stderr, flush=True)
        sys.exit(REFUSED)


def _lower_priority() -> None:
    with suppress(psutil.Error, OSError):
        psutil.Process().nice(getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", _NICE))
        # Linux shares time between sessions first, and this process has one of its own.
        Path("/proc/self/autogroup").write_text(str(_NICE), encoding="ascii")


def _watch(address: Address, token: str, parent_id: int, stop: threading.Event) -> None:
    """Stop when told to, or when the supervisor is gone."""
    with suppress(psutil.Error, RigError):
        parent = psutil.Process(parent_id)
        with closing(Bus(address, ["quit"])) as bus:
            while _lives(parent) and not stop.is_set():
                if any(token in event.fields["tokens"] for event in bus.read(0.25)):
                    stop.set()
    stop.set()
    time.sleep(_GRACE_S)
    os._exit(1)


def _lives(process: psutil.Process) -> bool:
    if sys.platform == "win32":
        # There, `status` lists every thread of the system while it holds the GIL, and a frame could be late.
        return bool(psutil.pid_exists(process.pid) and process.is_running())
    return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
