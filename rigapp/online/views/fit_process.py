"""Fits fields in a process of its own. In a thread, a fit would take the GIL from the selected unit's map."""

import importlib
import json
import os
import subprocess
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import asdict
from time import process_time
from typing import Any

from rigapp.analysis.fields import Field, fit_field
from rigapp.analysis.maps import Maps
from rigapp.online.views.background import command
from rigapp.online.views.unit import layout_of
from rigapp.online.views.wire import View

#: A `Field` as a dictionary, and the processor time that it took.
Answer = tuple[dict[str, Any], float]

_ARRAYS = ("units", "lags_s", "n_spikes", "sta", "kernel")
#: Below the worker, but not so far that a busy computer would never fit a field.
_NICER = 5
#: Begins an answer. What Python prints as it starts would otherwise give each unit the field of the last.
_MARK = b"\0field"


class Fitter:
    """Fits one map at a time. The process starts when it is first needed, and again if it has died."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._waiter = ThreadPoolExecutor(1)

    def submit(self, maps: Maps) -> Future[Answer]:
        if self._process is None or self._process.poll() is not None:
            self._end()
            self._process = subprocess.Popen(command(__name__), stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        return self._waiter.submit(_ask, self._process, _packed(maps))

    def close(self) -> None:
        if self._process:
            self._process.kill()
        self._waiter.shutdown()
        self._end()

    def _end(self) -> None:
        if self._process:
            # This closes the pipes, of which one may hold bytes that nobody will read.
            with suppress(OSError), self._process:
                self._process = None


def _ask(process: "subprocess.Popen[bytes]", request: bytes) -> Answer:
    assert process.stdin
    assert process.stdout
    with suppress(OSError):
        process.stdin.write(b"%d\n%b" % (len(request), request))
        process.stdin.flush()
    for line in process.stdout:
        if (answer := line.partition(_MARK)[2]).endswith(b"\n"):
            field, cost_s = json.loads(answer)
            return field, cost_s
    return asdict(Field(reason=f"the fit ended with code {process.wait()}")), 0.5


def main() -> None:
    """Answer until the worker closes the pipe, or dies."""
    if sys.platform != "win32":
        os.nice(_NICER)
    # Or the first fit would seem costly, and be followed by a long rest.
    for needed in ("scipy.ndimage", "scipy.optimize"):
        importlib.import_module(needed)
    # What libraries print must not mix with the answers.
    with suppress(BrokenPipeError), os.fdopen(os.dup(1), "wb", buffering=0) as answers:
        os.dup2(2, 1)
        while length := sys.stdin.buffer.readline():
            maps, began_s = _unpacked(sys.stdin.buffer.read(int(length))), process_time()
            try:
                field = fit_field(maps, 0)
            except (ArithmeticError, ValueError) as error:
                field = Field(reason=f"the fit failed ({error})")
            answers.write(_MARK + json.dumps([asdict(field), process_time() - began_s]).encode() + b"\n")


def _packed(maps: Maps) -> bytes:
    fields = {"layout": asdict(maps.layout), "duration_s": maps.duration_s}
    return View("maps", fields, {**maps.extras, **{name: getattr(maps, name) for name in _ARRAYS}}).to_bytes()


def _unpacked(data: bytes) -> Maps:
    view = View.from_bytes(data)
    extras = dict(view.arrays)
    arrays: dict[str, Any] = {name: extras.pop(name) for name in _ARRAYS}
    layout = layout_of(view.fields["layout"])
    return Maps(**arrays, duration_s=view.fields["duration_s"], layout=layout, extras=extras)
