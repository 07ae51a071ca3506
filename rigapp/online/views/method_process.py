"""The process that `Background` starts: one method on one unit of a session, with its figure to stdout."""

import io
import json
import os
import sys
import threading
import time
from contextlib import suppress
from dataclasses import replace
from typing import Any

import psutil


def main() -> None:
    orders = json.loads(sys.argv[1])
    with suppress(psutil.Error):
        psutil.Process().nice(orders["priority"])
    threading.Thread(target=_end_with, args=(orders["parent"],), daemon=True).start()
    # What libraries print must not mix with the result.
    with os.fdopen(os.dup(1), "wb") as result:
        os.dup2(2, 1)
        result.write(_answer(orders))


def _end_with(parent_id: int) -> None:
    with suppress(psutil.Error):
        parent = psutil.Process(parent_id)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.2)
    os._exit(1)


def _answer(orders: dict[str, Any]) -> bytes:
    """Everything heavy is imported here, after the priority has been lowered."""
    import numpy as np

    from rigapp.analysis.joining import can_join, joined
    from rigapp.analysis.methods import estimate, find_method
    from rigapp.errors import RigError
    from rigapp.online.stored import Session
    from rigapp.online.views.gain import cutoff_hz
    from rigapp.online.views.wire import View
    from rigapp.session.figures import maps_figure

    try:
        session, method = Session(orders["folder"]), find_method(orders["method"])
        chosen = session.blocks[orders["block"]]
        method.check(chosen.movie().layout.kind)
        recordings = []
        for block, record in session.blocks.items():
            alike = (record.stimulus.kind, record.bin_s) == (chosen.stimulus.kind, chosen.bin_s)
            pooled = method.across_blocks and alike and can_join(chosen.movie().layout, record.movie().layout)
            if block == orders["block"] or pooled:
                recording = session.recording(block)
                recording = recording.only([[*map(str, recording.units)].index(str(orders["label"]))])
                recordings.append(replace(recording, cutoff_hz=(hz,) if (hz := cutoff_hz(record)) else ()))
        maps = estimate(joined(recordings), chosen.lags, method.name)
        if failure := str(maps.extras.get("failure", [""])[0]):
            raise RigError(f"{method.name} has no result for this unit: {failure}.")
    except RigError as error:
        return View("method", {"state": "failed", "message": str(error)}).to_bytes()
    picture = io.BytesIO()
    maps = replace(maps, extras={**maps.extras, "sync": np.array(session.sync_label)})
    maps_figure(maps, method.name).savefig(picture, format="png")
    message = (
        f"{method.name}, from {maps.n_spikes[0]:,} spikes in the {maps.duration_s:.0f} s recorded so far."
    )
    png = np.frombuffer(picture.getvalue(), np.uint8)
    return View("method", {"state": "done", "message": message}, {"png": png}).to_bytes()
