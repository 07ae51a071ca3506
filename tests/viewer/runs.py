"""Journals of the model cells under each stimulus, and what the window shows of them."""

import json
from functools import cache

import numpy as np
from PyQt6.QtCore import QPointF
from PyQt6.QtGui import QImage

from rigapp.config.profile import Profile
from rigapp.config.protocol import Protocol
from rigapp.session.events import Event
from rigapp.simulate.cell_sets import DEFAULT_CELLS
from scripts.benchmarks.dry_rig import DryRig

#: The model cells' units, from their definitions.
ON, OFF, SIMPLE, UNRESPONSIVE, OPPONENT = 1, 2, 3, 5, 6
ON_DEG, OFF_DEG, SIMPLE_DEG = (-3.5, 1.5), (4.5, 2.5), (2.5, -1.5)
GRID = {
    "kind": "noise",
    "rows": 8,
    "columns": 12,
    "size_deg": (12, 8),
    "frames_per_step": 2,
    "duration_s": 12,
}


def profile(**tables):
    monitor = {"refresh_hz": 160, "size_px": (640, 480), "pacing": "software"}
    return Profile(display=monitor, simulation={}, **tables)


def rig(*stimuli, **keys):
    blocks = [
        {"name": each["kind"], "stimulus": each, "analysis": {"window_ms": (0, 125)}, **keys}
        for each in stimuli
    ]
    return DryRig(Protocol.model_validate({"name": "test", "blocks": blocks}), profile(), tick_s=0.5)


def journal(*stimuli, **keys):
    return _journal(json.dumps([stimuli, keys]))


@cache
def _journal(text):
    stimuli, keys = json.loads(text)
    return tuple(rig(*stimuli, **keys).events(live=False))


def cells_event():
    cells = [cell.model_dump(mode="json") for cell in DEFAULT_CELLS]
    return Event.of("cells", cells=cells, labels=[cell.unit for cell in DEFAULT_CELLS])


def renamed(events, names):
    return [
        Event.of("units", labels=[names.get(label, label) for label in event.fields["labels"]])
        if event.kind == "units"
        else event
        for event in events
    ]


def pixels(widget):
    """(row, column, RGB) as painted."""
    image = widget.grab().toImage().convertToFormat(QImage.Format.Format_RGBX8888)
    data = image.constBits().asstring(image.sizeInBytes())
    return np.frombuffer(data, np.uint8).reshape(image.height(), image.width(), 4)[..., :3].astype(int)


def colour_at(plot, x, y):
    """The painted colour at a place on a plot's axes."""
    picture = pixels(plot.widget)
    point = plot.widget.mapFromScene(plot.item.vb.mapViewToScene(QPointF(x, y)))
    return np.median(picture[point.y() - 2 : point.y() + 3, point.x() - 2 : point.x() + 3], axis=(0, 1))


def sign_at(plot, x, y):
    """+1 for a bright orange, -1 for a bright blue, and 0 for anything dim."""
    red, _, blue = colour_at(plot, x, y)
    return int(np.sign(red - blue)) if max(red, blue) > 170 else 0


def titles(unit_panel):
    return [plot.title for plot in unit_panel.maps.plots if hasattr(plot, "title")]
