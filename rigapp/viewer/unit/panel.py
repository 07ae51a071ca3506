"""The selected unit: its maps at once with each spike, and the rest a few times a second."""

from typing import Any

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QGridLayout, QHBoxLayout, QPushButton, QSlider, QTabWidget, QVBoxLayout, QWidget

from rigapp.analysis.fields import Field
from rigapp.online.views.unit import UnitView
from rigapp.viewer import theme
from rigapp.viewer.link import Link
from rigapp.viewer.panel import Panel, text_label
from rigapp.viewer.unit.facts import facts, verdict
from rigapp.viewer.unit.figures import Figure, Picture, map_figure
from rigapp.viewer.unit.plots import ChartPlot, PicturePlot
from rigapp.viewer.unit.responses import Gain, Repeats
from rigapp.viewer.unit.strip import Strip
from rigapp.viewer.unit.tuning import drifting_figure, flashed_figure


class UnitPanel(Panel):
    topics = ("unit", "truth", "fields", "tally", "blocks")

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self.name = text_label(style="font-size: 20px; font-weight: bold", elastic=True)
        self.count, self.verdict = text_label(style=f"color: {theme.DIM}"), text_label(elastic=True)
        self.note = text_label(style=f"color: {theme.DIM}; font-size: 11px", wrap=True)
        self.maps, self.strip, self.section, self.course = Maps(link), Strip(), ChartPlot(), ChartPlot()
        self.slider, self.lag, self.peak = (
            QSlider(Qt.Orientation.Horizontal),
            text_label(),
            QPushButton("Peak"),
        )
        self.fact_names, self.fact_values = text_label(style=f"color: {theme.DIM}"), text_label(wrap=True)
        self.tabs, self.repeats, self.gain = QTabWidget(), Repeats(link), Gain(link)
        self._body, self._lag_row = QWidget(), QWidget()
        self._identity: object = None
        self._lay_out()
        self.slider.valueChanged.connect(lambda lag: link.choose(picked_lag=lag))
        self.strip.chosen.connect(lambda lag: link.choose(picked_lag=lag))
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
        self.count.setText(f"{view.n_spikes:,} spikes in {view.duration_s:.0f} s")
        self.verdict.setText(verdict(view))
        style = f"color: {theme.GREEN if view.extras['significant'] else theme.YELLOW}"
        if style != self.verdict.styleSheet():
            self.verdict.setStyleSheet(style)
        self.note.setText(" ".join(filter(None, [self._sync_note(), view.note])))
        rows = facts(view, _field(self.link, view))
        self.fact_names.setText("\n".join(rows))
        self.fact_values.setText("\n".join(rows.values()))
        self._draw_lags(view)
        self._offer_tabs(view)

    def _draw_lags(self, view: UnitView) -> None:
        lag, figure = _figure(self.link, view)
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
        self.fact_values.setFixedWidth(150)
        self.fact_names.setFixedWidth(76)
        for index, (tab, name) in enumerate(
            ((self.course, "Time course"), (self.repeats, "Repeats"), (self.gain, "Gain against bandwidth"))
        ):
            self.tabs.addTab(tab, name)
            self.tabs.setTabVisible(index, index == 0)
        head = _row(None, (self.name, 2), (self.count, 0), (self.verdict, 3))
        _row(self._lag_row, (self.lag, 0), (self.slider, 1), (self.peak, 0))
        foot = _row(None, (self.tabs, 1), (self.fact_names, 0), (self.fact_values, 0))
        for label in (self.fact_names, self.fact_values):
            label.setAlignment(Qt.AlignmentFlag.AlignTop)
            label.setContentsMargins(0, 28, 0, 0)
        self.tabs.setMinimumHeight(200)
        body, layout = QVBoxLayout(self._body), QVBoxLayout(self)
        body.setContentsMargins(0, 0, 0, 0)
        body.addWidget(self.maps, 3)
        for widget in (self.note, self._lag_row, self.strip, self.section):
            body.addWidget(widget)
        body.addLayout(foot, 2)
        layout.setContentsMargins(0, 6, 0, 4)
        layout.addLayout(head)
        layout.addWidget(self._body, 1)


class Maps(Panel):
    """The main plots. They are the only thing redrawn as fast as spikes come."""

    topics = ("unit", "truth", "fields")
    period_s = 0.0

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self.plots: list[PicturePlot | ChartPlot] = []
        #: The view that is drawn.
        self.view: UnitView | None = None
        self._kinds: list[list[type]] = []
        self._layout = QGridLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.setSpacing(4)
        self.setMinimumHeight(160)

    def draw(self) -> None:
        view = self.view = self.state.results.unit
        if view is None:
            return
        lag, figure = _figure(self.link, view)
        self._arrange([[type(part) for part in row] for row in figure.rows])
        for plot, part in zip(self.plots, (part for row in figure.rows for part in row), strict=True):
            if isinstance(plot, PicturePlot) and isinstance(part, Picture):
                plot.draw(part, lag, view.lags_s[lag] * 1000, _field(self.link, view))
            elif isinstance(plot, ChartPlot) and not isinstance(part, Picture):
                plot.draw(part)

    def _arrange(self, kinds: list[list[type]]) -> None:
        if kinds == self._kinds:
            return
        for plot in self.plots:
            self._layout.removeWidget(plot)
            plot.hide()
            plot.deleteLater()
        self._kinds, self.plots = kinds, []
        for row, each in enumerate(kinds):
            for column, kind in enumerate(each):
                self.plots.append(PicturePlot() if kind is Picture else ChartPlot())
                self._layout.addWidget(self.plots[-1], row, column)


def _field(link: Link, view: UnitView) -> Field | None:
    return link.state.results.fields[view.block].get(view.unit) if view.extras["significant"] else None


def _figure(link: Link, view: UnitView) -> tuple[int, Figure]:
    picked = link.choice.picked_lag
    lag = view.extras["peak_lag"] if picked is None else min(picked, len(view.lags_s) - 1)
    if view.layout.kind == "flashed":
        return lag, flashed_figure(view, lag)
    if view.layout.kind == "drifting":
        return lag, drifting_figure(view)
    truth = link.state.results.views.get("truth")
    matches = truth and (truth.fields["block"], truth.fields["unit"]) == (view.block, view.unit)
    return lag, map_figure(view, lag, truth.arrays.get("kernel") if truth and matches else None)


def _row(parent: QWidget | None, *parts: tuple[QWidget, int]) -> QHBoxLayout:
    row = QHBoxLayout(parent) if parent else QHBoxLayout()
    row.setContentsMargins(0, 0, 0, 0)
    row.setSpacing(10)
    for widget, stretch in parts:
        row.addWidget(widget, stretch)
    return row
