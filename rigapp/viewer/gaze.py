"""The eye: where it is against the fixation window, its traces, the trials and the reward."""

import numpy as np
from PyQt6.QtWidgets import QGridLayout, QPushButton

from rigapp.viewer import theme
from rigapp.viewer.link import Link
from rigapp.viewer.mirror import fixation_window
from rigapp.viewer.panel import Panel, text_label
from rigapp.viewer.plot import Plot, round_limit
from rigapp.viewer.state import RECENT_S

_OUTCOMES = {"complete": "complete", "broken": "broken", "no_fixation": "not begun"}
_TRAIL_S = 0.5
_MOST_POINTS = 600


class Gaze(Panel):
    topics = ("gaze", "fixation", "tally", "run")
    period_s = 0.125

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self.place, self.traces = Plot(), Plot()
        self.place.item.setAspectLocked(True)
        self.window_line = self.place.curve(theme.YELLOW, 1, dashed=True)
        self._trail, self.eye = self.place.curve(theme.DIM, 1), self.place.dots(theme.GREEN, 8)
        self.x_trace, self.y_trace = (
            self.traces.curve(c, 1, antialias=False) for c in (theme.ORANGE, theme.BLUE)
        )
        self.traces.set_legend([("x", theme.ORANGE), ("y (deg)", theme.BLUE)])
        self.traces.set_ticks("bottom", [(-4, "-4 s"), (-2, "-2 s"), (0, "0")])
        self.trials, self.reward = text_label(elastic=True), text_label(elastic=True)
        self.recenter, self.give = QPushButton("Re-centre (C)"), QPushButton("Reward (R)")
        self.recenter.clicked.connect(lambda: link.command("recenter"))
        self.give.clicked.connect(lambda: link.command("reward", source="operator"))
        layout = QGridLayout(self)
        layout.setContentsMargins(0, 0, 6, 0)
        layout.setSpacing(4)
        for column, (plot, button) in enumerate(((self.place, self.recenter), (self.traces, self.give))):
            layout.addWidget(plot, 0, column)
            layout.addWidget(button, 3, column)
            layout.setColumnStretch(column, 1)
        layout.addWidget(self.trials, 1, 0, 1, 2)
        layout.addWidget(self.reward, 2, 0, 1, 2)
        layout.setRowStretch(0, 1)
        self._center_deg, self._reach_deg = (0.0, 0.0), 2.0

    def draw(self) -> None:
        self._draw_counts()
        fixation, samples = self.state.fixation, self.state.gaze.table()
        if self.place.is_new("fixation", fixation):
            # Between trials it stays, faintly, where the eye will have to be.
            self.window_line.setOpacity(1.0 if fixation.get("position_deg") else 0.3)
            if fixation.get("position_deg"):
                self.window_line.setData(*fixation_window(fixation), connect="finite")
                self._center_deg = fixation["position_deg"]
                self._reach_deg = 2 * (fixation.get("window_deg") or 1.0)
        samples = samples[::-1][:: len(samples) // _MOST_POINTS + 1][::-1]
        gaze_deg = np.where(samples["good"][:, None], samples["gaze_deg"], np.nan)
        ago_s = samples["time_s"] - samples["time_s"][-1:]
        self.x_trace.setData(ago_s, gaze_deg[:, 0], connect="finite")
        self.y_trace.setData(ago_s, gaze_deg[:, 1], connect="finite")
        self._trail.setData(*gaze_deg[ago_s > -_TRAIL_S].T, connect="finite")
        newest = gaze_deg[-1:][np.isfinite(gaze_deg[-1:, 0])]
        self.eye.setData(pos=newest)
        self.place.set_legend([] if len(newest) else [("no eye", theme.YELLOW)])
        away_deg = np.abs(newest - self._center_deg).max(initial=0.0)
        reach_deg = self._reach_deg * 2 ** np.ceil(np.log2(max(away_deg / self._reach_deg, 1)))
        self.place.set_range(*((center - reach_deg, center + reach_deg) for center in self._center_deg))
        limit = round_limit(max(float(np.abs(np.nan_to_num(gaze_deg)).max(initial=0.0)), 1.0))
        self.traces.set_range((-RECENT_S, 0), (-limit, limit))

    def _draw_counts(self) -> None:
        tally = self.state.results.tally
        counts = (
            f"{tally.get('outcomes', {}).get(outcome, 0)} {name}" for outcome, name in _OUTCOMES.items()
        )
        self.trials.setText(f"Trials: {', '.join(counts)}")
        given = tally.get("rewarded")
        self.reward.setText(
            f"Rewards: {given['count']}, {given['total']:g} {given['unit']} in all" if given else "Rewards: 0"
        )
