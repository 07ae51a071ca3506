"""All that the viewer knows. It comes from bus events alone, so the viewer needs no session file."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rigapp.analysis.fields import Field
from rigapp.config.profile import Profile
from rigapp.online.views.survey import COLUMNS
from rigapp.online.views.unit import UnitView
from rigapp.online.views.wire import View
from rigapp.session.events import TABLES, Event, Table, now
from rigapp.session.status import Status
from rigapp.stimuli.movie import Place

#: How much of the flips and the gaze is kept.
RECENT_S = 5.0
_ROW = np.dtype(list(COLUMNS.items()))


@dataclass
class Results:
    """What one worker has said. It starts afresh with each run, each new worker and each seek back."""

    labels: list[int | str] = field(default_factory=list)
    #: Each block's record as JSON, in the order in which they began.
    records: dict[int, dict[str, Any]] = field(default_factory=dict)
    #: By block, then by unit.
    thumbnails: dict[int, dict[int, NDArray[np.int8]]] = field(default_factory=lambda: defaultdict(dict))
    fields: dict[int, dict[int, Field]] = field(default_factory=lambda: defaultdict(dict))
    #: The size and turn of each block's thumbnails, if they are pictures of the screen.
    places: dict[int, Place] = field(default_factory=dict)
    unit: UnitView | None = None
    #: The newest view of each other topic.
    views: dict[str, View] = field(default_factory=dict)
    _surveys: dict[int | None, Table] = field(default_factory=dict)

    def survey(self, block: int | None) -> Table:
        """A row of `COLUMNS` for every unit: zeros until it has been looked at."""
        rows = self._surveys.get(block, np.zeros(0, _ROW))
        if len(rows) < len(self.labels):
            rows = self._surveys[block] = np.concatenate([rows, np.zeros(len(self.labels) - len(rows), _ROW)])
        return rows

    def placed_fields(self, block: int | None) -> dict[int, Field]:
        """Each unit's field from this block or, failing that, from the latest other one that placed it."""
        blocks = sorted(self.fields, key=lambda index: (index == block, index))
        fits = ((unit, fit) for index in blocks for unit, fit in self.fields[index].items())
        # Bars place a field along one axis only, so any other fit is better.
        return {
            unit: fit
            for unit, fit in sorted(fits, key=lambda each: bool(each[1].length_deg))
            if fit.center_deg
        }

    @property
    def tally(self) -> dict[str, Any]:
        return dict(self.views["tally"].fields) if "tally" in self.views else {}

    def add(self, view: View) -> None:
        fields = view.fields
        match view.topic:
            case "labels":
                self.labels += fields["labels"]
            case "blocks":
                self.records.update(fields["records"])
            case "survey":
                for name in COLUMNS:
                    self.survey(fields["block"])[name][view.arrays["units"]] = view.arrays[name]
            case "thumbnails":
                if fields["place"]:
                    self.places[fields["block"]] = Place((0.0, 0.0), *fields["place"])
                self.thumbnails[fields["block"]].update(
                    zip(fields["units"], view.arrays["images"], strict=True)
                )
            case "fields":
                for block, unit, fit in fields["fits"]:
                    self.fields[block][unit] = Field(**fit)
            case "unit":
                self.unit = UnitView.unpacked(view)
            case _:
                self.views[view.topic] = view


class Recent:
    """The last few seconds of a table."""

    def __init__(self, kind: str) -> None:
        self._dtype = TABLES[kind]
        self._parts: list[bytes] = []

    def add(self, payload: bytes) -> None:
        self._parts.append(payload)
        if len(self._parts) > 2000:
            self.table()

    def table(self) -> Table:
        rows: Table = np.frombuffer(b"".join(self._parts), self._dtype)
        if len(rows):
            times_s = rows["time_s"]
            # A replay may have jumped back in time.
            stale = np.flatnonzero((times_s < times_s[-1] - RECENT_S) | (times_s > times_s[-1]))
            rows = rows[stale[-1] + 1 if len(stale) else 0 :]
        self._parts = [rows.tobytes()]
        return rows


class State:
    KINDS = (*Status.KINDS, "flips", "gaze", "run", "replay", "alert", "fixation", "decision")

    def __init__(self, profile: Profile | None) -> None:
        self.profile = profile
        #: How often each topic, or kind of event, has changed. A panel draws when one of its own has.
        self.news: Counter[str] = Counter()
        self.results = Results()
        self.status = Status()
        self.flips, self.gaze = Recent("flips"), Recent("gaze")
        #: The newest `run`, `replay`, `fixation` and `decision` event, without its time.
        self.latest: dict[str, dict[str, Any]] = {}
        #: When each kind of event was last heard.
        self.heard_s: dict[str, float] = {}
        self._alerts: dict[str, dict[str, Any]] = {}

    @property
    def run(self) -> dict[str, Any]:
        return self.latest.get("run", {})

    @property
    def running(self) -> bool:
        return self.run.get("phase") == "running"

    @property
    def replaying(self) -> bool:
        return self.run.get("mode") in ("replay", "simulate")

    @property
    def alerts(self) -> list[dict[str, Any]]:
        """Those in force: errors first, then the newest."""
        alerts = {alert["topic"]: alert for alert in self.run.get("alerts", ())} | self._alerts
        raised = [alert for alert in alerts.values() if alert["level"] != "ok"]
        return sorted(raised, key=lambda alert: (alert["level"] != "error", -alert["time_s"]))

    @property
    def fixation(self) -> dict[str, Any]:
        return self.latest.get("fixation") or self.results.tally.get("fixation") or {}

    def hear(self, event: Event) -> None:
        kind = event.kind
        self.heard_s[kind] = now()
        if kind in TABLES:
            (self.flips if kind == "flips" else self.gaze).add(event.payload)
        elif kind in Status.KINDS:
            self.status.update(event)
        elif kind == "alert":
            self._alerts[event.fields["topic"]] = event.fields
        else:
            fields = {name: value for name, value in event.fields.items() if name != "time_s"}
            if fields == self.latest.get(kind):
                return
            if kind == "run" and self.run and fields["folder"] != self.run["folder"]:
                self._forget_run()
            self.latest[kind] = fields
        self.news[kind] += 1

    def see(self, view: View) -> None:
        if view.topic == "session":
            self.results, self.profile = Results(), Profile.model_validate(view.fields["profile"])
        self.results.add(view)
        self.heard_s["view"] = now()
        self.news[view.topic] += 1

    def _forget_run(self) -> None:
        self.status, self.latest = Status(), {}
        self.flips, self.gaze = Recent("flips"), Recent("gaze")
        # A device's fault outlasts the run in which it began.
        self._alerts = {topic: alert for topic, alert in self._alerts.items() if topic in ("gaze", "reward")}
