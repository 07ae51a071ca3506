"""The `rigapp` command as a user runs it, and the processes that it starts."""

import os
import secrets
import subprocess
import sys
import tempfile
from contextlib import contextmanager, suppress

import psutil
import pytest

from rigapp import RigError, open_session
from tests.rig.waiting import PATIENCE_S, wait_until

#: Whole rigs run one at a time, so that they do not starve each other of frames.
WHOLE_RIG = [
    pytest.mark.xdist_group("whole rig"),
    pytest.mark.skipif(sys.platform != "linux", reason="needs Xvfb"),
]


class Command:
    def __init__(self, arguments, program, environment, folder):
        self._mark = secrets.token_hex(8)
        self._log = tempfile.TemporaryFile("a+")  # noqa: SIM115
        inherited = {
            name: value for name, value in os.environ.items() if name not in ("DISPLAY", "QT_QPA_PLATFORM")
        }
        self.process = subprocess.Popen(
            [*program, *map(str, arguments)],
            stdin=subprocess.DEVNULL,
            stdout=self._log,
            stderr=self._log,
            cwd=folder,
            env={**inherited, "RIGAPP_TEST": self._mark, **environment},
            start_new_session=True,
        )

    @property
    def output(self):
        self._log.seek(0)
        return self._log.read()

    def family(self):
        """Every living process that this command started, orphans included."""
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                if process.environ().get("RIGAPP_TEST") == self._mark:
                    found.append(process)
        return found

    def role(self, name):
        (process,) = wait_until(lambda: [each for each in self.family() if _role(each) == name])
        return process

    def wait_for_output(self, text):
        wait_until(lambda: text in self.output or self.process.poll() is not None)
        assert text in self.output

    def wait_for_stimulus(self, folder, flips):
        """Open the session while it is being written, until it holds so many flips of stimulus."""

        def shown():
            assert self.process.poll() is None, self.output
            with suppress(RigError):
                return (open_session(folder).table("flips")["block"] >= 0).sum() >= flips

        wait_until(shown)

    def finish(self, fails=False):
        code = self.process.wait(2 * PATIENCE_S)
        assert "Traceback" not in self.output, self.output
        assert bool(code) == fails, self.output
        assert not self.family()
        return self.output

    def close(self):
        for process in self.family():
            with suppress(psutil.Error):
                process.kill()
        self.process.wait()
        self._log.close()


def _role(process):
    with suppress(psutil.Error, IndexError):
        return process.cmdline()[-1]


@contextmanager
def started(*arguments, program=(sys.executable, "-m", "rigapp"), folder=None, **environment):
    command = Command(arguments, program, environment, folder)
    try:
        yield command
    finally:
        command.close()


def rigapp(*arguments, fails=False, **options):
    with started(*arguments, **options) as command:
        return command.finish(fails)
