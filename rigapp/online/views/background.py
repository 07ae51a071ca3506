"""Runs one heavy method for one unit at a time, in a process that gives way to all others."""

import json
import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from pathlib import Path

import psutil

from rigapp.online.views.wire import View
from rigapp.session.events import now

#: The lowest that the system has.
PRIORITY = getattr(psutil, "IDLE_PRIORITY_CLASS", 19)
#: A choice must stand this long, so that stepping through units starts no processes.
_STEADY_S = 0.5
#: While the block goes on, a method is run again after a rest of at least this, and thrice its own time.
_REST_S = 15.0


def command(module: str) -> list[str]:
    """Runs a module's `main`. A lab's files in the working folder cannot stand in for libraries."""
    program = f"import sys; sys.path[:] = filter(None, sys.path); import {module} as m; m.main()"
    return [sys.executable, "-c", program]


@dataclass(frozen=True)
class Job:
    method: str
    block: int
    unit: int
    label: int | str


class Background:
    def __init__(self, folder: Path) -> None:
        #: How the newest job stands: "running", "done" with its picture, or "failed" with a message.
        self.view: View | None = None
        self._folder = folder
        self._job: Job | None = None
        self._process: subprocess.Popen[bytes] | None = None
        self._files = ExitStack()
        self._began_s = self._due_s = 0.0
        self._stimulus_s = -1.0

    def advance(self, job: Job | None, stimulus_s: float) -> None:
        """Work towards `job`, whose block has been shown for `stimulus_s`. Never waits for it."""
        if job != self._job:
            self.close()
            self._job, self._due_s, self._stimulus_s = job, now() + _STEADY_S, -1.0
            self.view = View("method", {**asdict(job), "state": "running"}) if job else None
        if job is None:
            return
        if self._process is None and now() >= self._due_s and stimulus_s != self._stimulus_s:
            self._start(job, stimulus_s)
        elif self._process is not None and self._process.poll() is not None:
            self._collect(job, self._process.returncode)

    def close(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.wait()
        self._process = None
        self._files.close()

    def _start(self, job: Job, stimulus_s: float) -> None:
        self._began_s, self._stimulus_s = now(), stimulus_s
        self._result, self._log = (self._files.enter_context(tempfile.TemporaryFile()) for _ in range(2))  # noqa: SIM115
        orders = json.dumps(
            {"folder": str(self._folder), "parent": os.getpid(), "priority": PRIORITY, **asdict(job)}
        )
        self._process = subprocess.Popen(
            [*command("rigapp.online.views.method_process"), orders],
            stdin=subprocess.DEVNULL,
            stdout=self._result,
            stderr=self._log,
        )

    def _collect(self, job: Job, code: int) -> None:
        self._result.seek(0)
        self._log.seek(0)
        if code:
            last = self._log.read().decode(errors="replace").strip().splitlines()[-1:]
            message = f"{job.method} ended with code {code}. {' '.join(last)}"
            result = View("method", {"state": "failed", "message": message})
        else:
            result = View.from_bytes(self._result.read())
        self.view = View("method", {**asdict(job), **result.fields}, result.arrays)
        self._due_s = now() + max(_REST_S, 3 * (now() - self._began_s))
        self.close()
