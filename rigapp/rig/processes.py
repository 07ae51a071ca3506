"""Starts, watches and stops a group of the rig's processes."""

import json
import os
import re
import secrets
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import astuple, dataclass, field
from pathlib import Path
from typing import IO, Any

from rigapp.config.profile import Profile
from rigapp.errors import RigError
from rigapp.rig.child import MARK, REFUSED
from rigapp.session.bus import Address, Bus
from rigapp.session.events import Event, now

ROLES = {
    "display": "rigapp.display.loop",
    "gaze": "rigapp.devices.gaze_reader",
    "reward": "rigapp.devices.reward",
    "model_rig": "rigapp.simulate.model_rig",
    "open_ephys_control": "rigapp.devices.open_ephys_control",
    "recorder": "rigapp.session.recorder",
    "player": "rigapp.session.player",
    "worker": "rigapp.online.worker",
    "viewer": "rigapp.viewer.application",
    "console": "rigapp.viewer.console.application",
}
_START_S = 180.0
_STOP_S = 30.0
_RESTARTS_A_MINUTE = 10


@dataclass
class _Child:
    orders: dict[str, Any]
    environment: Mapping[str, str]
    log: IO[bytes]
    process: "subprocess.Popen[bytes]"
    restarts_s: list[float] = field(default_factory=list)
    #: Its end has been reported. Not kept by process id, which Windows soon gives out again.
    accounted_for: bool = False


@dataclass(frozen=True)
class Exit:
    role: str
    code: int
    #: What the operator should read.
    message: str

    @property
    def refused(self) -> bool:
        """It gave a reason, and would give the same one again."""
        return self.code == REFUSED


class Processes:
    """Each role is a fresh interpreter, never a fork, so all systems behave alike."""

    def __init__(self, profile: Profile, address: Address) -> None:
        self._profile, self._address = profile, address
        self._bus = Bus(address, ["ready"])
        self._children: dict[str, _Child] = {}
        self._ready: set[str] = set()

    def __contains__(self, role: str) -> bool:
        return role in self._children and self._children[role].process.poll() is None

    @property
    def starting(self) -> list[str]:
        """The roles that have not said yet that they are ready."""
        return [role for role in self._children if role not in self._ready]

    def start(self, role: str, environment: Mapping[str, str] | None = None, **arguments: Any) -> None:
        orders = {
            "module": ROLES[role],
            "arguments": arguments,
            "profile": self._profile.model_dump(mode="json"),
            "address": astuple(self._address),
            "parent": os.getpid(),
            "token": secrets.token_hex(8),
        }
        # Libraries chatter on stdout, and a pipe that nobody reads would stall the process.
        log = tempfile.TemporaryFile("a+b")  # noqa: SIM115
        self._children[role] = _Child(
            orders, environment or {}, log, _spawn(role, orders, environment or {}, log)
        )
        self._ready.discard(role)

    def restart(self, role: str, **arguments: Any) -> bool:
        """Start a dead process again, unless it keeps dying."""
        child = self._children[role]
        child.orders["arguments"] = {**child.orders["arguments"], **arguments}
        child.restarts_s = [time_s for time_s in child.restarts_s if now() - time_s < 60] + [now()]
        if len(child.restarts_s) > _RESTARTS_A_MINUTE:
            return False
        child.process = _spawn(role, child.orders, child.environment, child.log)
        child.accounted_for = False
        return True

    def wait_ready(self, roles: Iterable[str], meanwhile: Callable[[], None] = lambda: None) -> None:
        deadline = now() + _START_S
        while waiting := [role for role in roles if role not in self._ready]:
            self._ready.update(event.fields["role"] for event in self._bus.read(0.05))
            meanwhile()
            for ended in self.exits(waiting):
                raise RigError(ended.message)
            if now() > deadline:
                raise RigError(
                    f"The {_name(waiting[0])} did not start in {_START_S:.0f} s. "
                    "Try the pre-flight: Check in the console, or `rigapp check --profile`."
                )

    def exits(self, roles: Iterable[str] | None = None) -> list[Exit]:
        """The processes that have ended since the last call, and not within `stop`."""
        found = []
        for role in self._children if roles is None else roles:
            child = self._children[role]
            if (code := child.process.poll()) is not None and not child.accounted_for:
                child.accounted_for = True
                found.append(Exit(role, code, _cause(role, code, _text(child.log))))
        return found

    def stop(self, *roles: str, patience_s: float = _STOP_S) -> list[Exit]:
        """Ask these roles, or all, to stop, and end those that do not. Returns those that ended badly."""
        children = {role: child for role, child in self._children.items() if not roles or role in roles}
        deadline = now() + patience_s
        while running := [child for child in children.values() if child.process.poll() is None]:
            # Repeated, since a process that is still starting does not listen yet.
            self._bus.post(Event.of("quit", tokens=[child.orders["token"] for child in running]))
            if now() > deadline:
                running[0].process.kill()
            with suppress(subprocess.TimeoutExpired):
                running[0].process.wait(0.1)
        return [ended for ended in self.exits(children) if ended.code]

    def kill(self, role: str) -> None:
        """It does not wait: a process that is stuck in a driver may be slow to die."""
        self._children[role].process.kill()

    def save_logs(self, folder: Path) -> None:
        """Keep what crashed processes printed."""
        for role, child in self._children.items():
            if "Traceback" in (text := _text(child.log)):
                with suppress(OSError):
                    (folder / "logs").mkdir(exist_ok=True)
                    (folder / "logs" / f"{role}.log").write_text(text, encoding="utf-8")

    def close(self) -> None:
        self.stop()
        for child in self._children.values():
            child.log.close()
        self._bus.close()


def _spawn(
    role: str, orders: dict[str, Any], environment: Mapping[str, str], log: IO[bytes]
) -> "subprocess.Popen[bytes]":
    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    process = subprocess.Popen(
        # The working folder is left off the path, so that a lab's own `serial.py` is not imported.
        [
            sys.executable,
            "-c",
            "import sys; sys.path[:] = filter(None, sys.path); from rigapp.rig.child import main; main()",
            role,
        ],
        stdin=subprocess.PIPE,
        stdout=log,
        stderr=log,
        env={**os.environ, **one_thread, "PYTHONIOENCODING": "utf-8", **environment},
        # Neither Ctrl-C nor the terminal's closing may end it with a valve open or a journal unfinished.
        # On Windows that takes a hidden console of its own: a process group still gets Ctrl-Break.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )
    assert process.stdin
    with suppress(OSError), process.stdin:
        process.stdin.write(json.dumps(orders).encode())
    return process


def _name(role: str) -> str:
    return role.replace("_", " ")


def _text(log: IO[bytes]) -> str:
    log.seek(max(0, log.seek(0, os.SEEK_END) - 100_000))
    return log.read().decode(errors="replace").replace("\r\n", "\n")


def _cause(role: str, code: int, log: str) -> str:
    if code == REFUSED and MARK in log:
        return log.rpartition(MARK)[2].strip()
    if code < 0:
        last = f"signal {-code}"
    else:
        last = (
            errors[-1]
            if code and (errors := re.findall(r"(?m)^[\w.]*Error\b.*", log))
            else f"exit code {code}"
        )
    return f"The {_name(role)} process ended unexpectedly ({last})."
