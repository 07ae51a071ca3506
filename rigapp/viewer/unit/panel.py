"""The selected unit: its maps at once with each spike, and the rest a few times a second."""

from typing import Any

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import (
    QHBoxLayout,
    QPushButton,
    QSizePolicy,
    QSlider,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from rigapp.online.views.unit import UnitView
from rigapp.viewer import theme
from rigapp.viewer.link import Link
from rigapp.viewer.panel import Panel, text_label
from rigapp.viewer.unit.facts import FactTable, facts, verdict
from rigapp.viewer.unit.figures import LAG, Picture
from rigapp.viewer.unit.maps import Maps, field_of, figure_of
from rigapp.viewer.unit.plots import ChartPlot
from rigapp.viewer.unit.responses import Gain, Repeats
from rigapp.viewer.unit.strip import Strip


class UnitPanel(Panel):
    topics = ("unit", "truth", "fields", "tally", "blocks")

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self.name = text_label(style="font-size: 20px; font-weight: bold", elastic=True)
        self.count, self.verdict = text_label(style=f"color: {theme.DIM}"), text_label(wrap=True)
        self.note = text_label(style=f"color: {theme.DIM}; font-size: 11px", wrap=True)
        self.maps, self.section, self.course = Maps(link), ChartPlot(), ChartPlot()
        self.strip = Strip(lambda lag: link.choose(picked_lag=lag))
        self.slider, self.lag, self.peak = (
            QSlider(Qt.Orientation.Horizontal),
            text_label(),
            QPushButton("Peak"),
        )
        self.facts = FactTable()
        self.tabs, self.repeats, self.gain = QTabWidget(), Repeats(link), Gain(link)
        self._body, self._lag_row = QWidget(), QWidget()
        self._identity: object = None
        self._lay_out()
        self.slider.valueChanged.connect(lambda lag: link.choose(picked_lag=lag))
        self.peak.clicked.connect(lambda on: link.choose(picked_lag=None if on else self.slider.value()))

    def wish(self, wishes: dict[str, Any]) -> None:
        wishes["wants"] += ("unit",)

    def step_lag(self, by: int) -> None:
        self.slider.setValue(self.slider.value() + by)

    def refresh(self, at_once: bool = False) -> None:
        # The name and the numbers must never lag behind a change of map.
        view = self.state.results.unit
        identity = view and (view.block, view.unit, view.denoised, view.extras["significant"])
        at_once, self._identity = at_once or identity != self._identity, identity
        super().refresh(at_once)

    def draw(self) -> None:
        results, view = self.state.results, self.state.results.unit
        self._body.setVisible(view is not None)
        if view is None:
            waiting = "the first spikes" if results.records else "a stimulus"
            self.name.setText(f"Waiting for {waiting}")
            for label in (self.count, self.verdict):
                label.clear()
            return
        self.name.setText(f"Unit {results.labels[view.unit]}")
        self.count.setText(f"{view.n_spikes:,} spikes in {view.duration_s:.0f} s of block {view.block + 1}")
        self.verdict.setText(verdict(view))
        style = f"color: {theme.GREEN if view.extras['significant'] else theme.YELLOW}"
        if style != self.verdict.styleSheet():
            self.verdict.setStyleSheet(style)
        self.note.setText(" ".join(filter(None, [self._sync_note(), view.note])))
        self.facts.draw(facts(view, field_of(self.link, view)))
        self._draw_lags(view)
        self._offer_tabs(view)

    def _draw_lags(self, view: UnitView) -> None:
        lag, figure = figure_of(self.link, view)
        lag_ms = view.lags_s[lag] * 1000
        self.slider.blockSignals(True)
        self.slider.setMaximum(len(view.lags_s) - 1)
        self.slider.setValue(lag)
        self.slider.blockSignals(False)
        self.lag.setText(f"Lag {lag_ms:.1f} ms")
        self.peak.setChecked(self.choice.picked_lag is None)
        self._lag_row.setVisible(isinstance(figure.rows[0][0], Picture))
        self.strip.setVisible(bool(figure.strip))
        self.strip.draw(figure.strip, view.lags_s, lag, view.extras["peak_lag"])
        self.section.setVisible(figure.section is not None)
        if figure.section:
            self.section.draw(figure.section)
        self.course.draw(figure.course, lag_ms)
        name = "Time course" if figure.course.x_label == LAG else figure.course.title
        if name != self.tabs.tabText(0):
            self.tabs.setTabText(0, name)

    def _offer_tabs(self, view: UnitView) -> None:
        """A tab comes to the front when it first has something to show."""
        results = self.state.results
        stimuli = [record["stimulus"] for record in results.records.values()]
        cutoffs_hz = {each["cutoff_hz"] for each in stimuli if each.get("walk") == "one_over_f"}
        walking = view.layout.kind == "phase"
        for panel, useful in (
            (self.repeats, view.block in results.tally.get("repeating", ())),
            (self.gain, walking and len(cutoffs_hz) > 1),
        ):
            index = self.tabs.indexOf(panel)
            if useful != self.tabs.isTabVisible(index):
                self.tabs.setTabVisible(index, useful)
                if useful and self.tabs.currentWidget() is not self.gain:
                    self.tabs.setCurrentIndex(index)

    def _sync_note(self) -> str:
        sync = self.state.profile and self.state.profile.sync
        if not sync or sync.method != "ttl":
            return ""
        return f"Timed by TTL with a stated display lag of {sync.display_lag_ms:g} ms, not by a photodiode."

    def _lay_out(self) -> None:
        self.peak.setCheckable(True)
        self.peak.setToolTip("Follow the lag at which the map is strongest")
        self.lag.setMinimumWidth(90)
        self.section.setFixedHeight(130)
        self.verdict.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        for index, (tab, name) in enumerate(
            ((self.course, "Time course"), (self.repeats, "Repeats"), (self.gain, "Gain against bandwidth"))
        ):
            self.tabs.addTab(tab, name)
            self.tabs.setTabVisible(index, index == 0)
        head = _row(None, (self.name, 3), (self.count, 0), (self.verdict, 4))
        _row(self._lag_row, (self.lag, 0), (self.slider, 1), (self.peak, 0))
        _row(foot := QWidget(), (self.tabs, 1), (self.facts, 0))
        # Its height is a share of the panel's, however many facts there are, so the maps hold still.
        foot.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Ignored)
        foot.setMinimumHeight(170)
        body, layout = QVBoxLayout(self._body), QVBoxLayout(self)
        body.setContentsMargins(0, 0, 0, 0)
        body.addWidget(self.maps, 3)
        for widget in (self.note, self._lag_row, self.strip, self.section):
            body.addWidget(widget)
        body.addWidget(foot, 2)
        layout.setContentsMargins(0, 6, 0, 4)
        layout.addLayout(head)
        layout.addWidget(self._body, 1)
        layout.addStretch()


def _row(parent: QWidget | None, *parts: tuple[QWidget, int]) -> QHBoxLayout:
    row = QHBoxLayout(parent) if parent else QHBoxLayout()
    row.setContentsMargins(0, 0, 0, 0)
    row.setSpacing(10)
    for widget, stretch in parts:
        row.addWidget(widget, stretch)
    return row
