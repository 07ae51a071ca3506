"""An account of a session: what was shown, what was recorded, and what was left out and why."""

import dataclasses
import math
from collections import Counter, defaultdict
from typing import Any

import numpy as np

from rigapp.online.alignment import Alignment, heeded, joined, left_out_seconds
from rigapp.online.stored import Session
from rigapp.session.events import Table
from rigapp.session.folder import spike_sets

_KEPT = ("block_end", "trial", "decision", "applied", "command", "alert", "end", "calibration")
_SHOWN_AT_ONCE = 200


def summarise(session: Session) -> dict[str, Any]:
    """Plain data, ready for JSON. Blocks are numbered from 1, and times count from the session's start."""
    alignment, blocks = Alignment(session.profile), _Blocks(session)
    kept: dict[str, list[dict[str, Any]]] = defaultdict(list)
    newest: dict[str, dict[str, Any]] = {}
    counts: Counter[int] = Counter()
    for event in session.stream():
        if (shown := alignment.feed(event)) is not None:
            blocks.add(shown)
        elif event.kind == "spikes":
            counts.update(event.table["unit"].tolist())
        elif event.kind in _KEPT:
            kept[event.kind].append({**event.fields, "time_s": event.fields["time_s"] - session.origin_s})
        elif event.kind in ("intake", "rewarded"):
            newest[event.kind] = event.fields
    blocks.add(alignment.finish(), last=True)
    status = alignment.status
    header, applied = session.header, {done["id"]: done["flip"] for done in kept["applied"]}
    endings = {end["block"]: end["reason"] for end in kept["block_end"]}
    summary = {
        "path": str(session.path),
        "format_version": header.format_version,
        "started": header.started.isoformat(timespec="seconds"),
        "ended": kept["end"][-1]["reason"] if kept["end"] else None,
        "subject": header.subject,
        "protocol": header.protocol["name"],
        "profile": session.profile.name,
        "overrides": list(header.overrides),
        "versions": header.versions,
        "display": header.display,
        "refresh_hz": session.profile.display.refresh_hz,
        "stimulus_s": sum(block["stimulus_s"] for block in blocks.totals.values()),
        "flips": sum(block["flips"] for block in blocks.totals.values()),
        "late_flips": sum(block["late_flips"] for block in blocks.totals.values()),
        "blocks": [
            {
                "block": index + 1,
                "name": record.name,
                "stimulus": record.model_dump(mode="json")["stimulus"],
                "ended": endings.get(index),
                "trials": Counter(trial["outcome"] for trial in kept["trial"] if trial["block"] == index),
                **blocks.totals[index],
            }
            for index, record in sorted(session.blocks.items())
        ],
        "spikes": sum(counts.values()),
        "units": [{"unit": session.labels[index], "spikes": counts[index]} for index in session.unit_order],
        "messages": newest.get("intake", {}).get("counts", {}),
        "sync": {"method": session.sync_label, **dataclasses.asdict(status)},
        "reward": {key: newest["rewarded"][key] for key in ("count", "total", "unit")}
        if "rewarded" in newest
        else None,
        "decisions": [
            {**decision, "block": decision["block"] + 1, "flip": applied.get(decision["id"])}
            for decision in kept["decision"]
        ],
        "notes": [
            {"time_s": note["time_s"], "text": note["text"]}
            for note in kept["command"]
            if note["action"] == "note"
        ],
        "alerts": kept["alert"],
        "spike_sets": spike_sets(session.path),
    }
    return {key: _finite(value) for key, value in summary.items()}


class _Blocks:
    """Totals of each block's flips, gathered in flat memory."""

    def __init__(self, session: Session) -> None:
        self._records = session.blocks
        self._shown: list[Table] = []
        self.totals: dict[int, dict[str, Any]] = {
            index: {"stimulus_s": 0.0, "usable_s": 0.0, "flips": 0, "late_flips": 0, "left_out_s": Counter()}
            for index in self._records
        }

    def add(self, shown: Table, last: bool = False) -> None:
        self._shown.append(shown)
        if len(self._shown) < _SHOWN_AT_ONCE and not last:
            return
        shown, self._shown = joined(*self._shown), []
        for index in set(shown["block"].tolist()) & set(self.totals):
            flips, totals = shown[shown["block"] == index], self.totals[index]
            durations_s, left_out = flips["next_s"] - flips["time_s"], heeded(flips, self._records[index])
            totals["stimulus_s"] += float(durations_s.sum())
            totals["usable_s"] += float(durations_s[left_out == 0].sum())
            totals["flips"] += len(flips)
            totals["late_flips"] += int(np.count_nonzero(flips["late"]))
            totals["left_out_s"].update(left_out_seconds(durations_s, left_out))


def _finite(value: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
