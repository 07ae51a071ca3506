"""Frame intervals, sync, messages, backlog and disk at a glance."""

import numpy as np
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QGridLayout

from rigapp.viewer import theme
from rigapp.viewer.link import Link
from rigapp.viewer.panel import Panel, text_label
from rigapp.viewer.plot import Plot, round_limit
from rigapp.viewer.state import RECENT_S, State

_ROWS = ("Frames", "Sync", "Messages", "Backlog", "Left out", "Disk")
_FAULTS = ("lost", "out_of_order", "malformed", "stray")


def readings(state: State) -> dict[str, tuple[str, bool]]:
    """Each row's text, and whether it is well."""
    latest, rows = state.status.latest, {}
    if display := latest.get("state"):
        share = display["late_flips"] / max(display["flips"], 1)
        rows["Frames"] = f"{display['late_flips']:,} late of {display['flips']:,} ({share:.1%})", share < 0.01
    if progress := latest.get("progress"):
        sync, left_out_s = progress["sync"], progress["left_out_s"]
        locked = f"residual {sync['residual_s'] * 1000:.2f} ms, drift {sync['drift_ppm']:+.0f} ppm"
        rows["Sync"] = (locked, True) if sync["state"] == "locked" else (sync["state"], False)
        rows["Backlog"] = f"{progress['backlog_s']:.1f} s", progress["backlog_s"] < 1
        reasons = sorted(left_out_s, key=left_out_s.get, reverse=True)
        times = ", ".join(f"{left_out_s[reason]:.1f} s {reason.replace('_', ' ')}" for reason in reasons)
        rows["Left out"] = times or "nothing", left_out_s.get("unaligned", 0) < 1
    if intake := latest.get("intake"):
        counts, free_gb = intake["counts"], intake["free_bytes"] / 1e9
        faults = ", ".join(
            f"{counts[name]:,} {name.replace('_', ' ')}" for name in _FAULTS if counts.get(name)
        )
        rows["Messages"] = faults or f"{counts['messages']:,}, none lost", not faults
        slow = f", {intake['behind_s']:.0f} s behind" if intake["behind_s"] > 1 else ""
        rows["Disk"] = f"{free_gb:,.1f} GB free{slow}", free_gb > 1 and not slow
    return rows


class Health(Panel):
    topics = ("flips", "state", "intake", "progress")
    period_s = 0.5

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self.plot = Plot()
        self.plot.set_legend([("frame interval (ms)", theme.DIM)])
        self.plot.set_ticks("bottom", [(-4, "-4 s"), (-2, "-2 s"), (0, "0")])
        self.intervals = self.plot.curve(theme.BLUE, 1, antialias=False)
        self.values = {name: text_label(wrap=True) for name in _ROWS}
        layout = QGridLayout(self)
        layout.setContentsMargins(0, 0, 6, 4)
        layout.setVerticalSpacing(3)
        layout.addWidget(self.plot, 0, 0, 1, 2)
        for row, (name, value) in enumerate(self.values.items(), 1):
            layout.addWidget(text_label(name, f"color: {theme.DIM}"), row, 0, Qt.AlignmentFlag.AlignTop)
            layout.addWidget(value, row, 1)
        layout.setColumnStretch(1, 1)
        layout.setRowStretch(0, 1)

    def draw(self) -> None:
        times_s = self.state.flips.table()["time_s"]
        intervals_ms = np.diff(times_s) * 1000
        self.intervals.setData(times_s[1:] - times_s[-1:], intervals_ms)
        frame_ms = 1000 / self.state.profile.display.refresh_hz if self.state.profile else 10.0
        self.plot.set_range((-RECENT_S, 0), (0, round_limit(1.2 * intervals_ms.max(initial=2 * frame_ms))))
        rows = readings(self.state)
        for name, label in self.values.items():
            text, well = rows.get(name, ("", True))
            label.setText(text if well else f"▲ {text}")
            if (style := "" if well else f"color: {theme.YELLOW}") != label.styleSheet():
                label.setStyleSheet(style)
