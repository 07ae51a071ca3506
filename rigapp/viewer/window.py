"""The window: docks of panels around the selected unit, all fed by one link."""

from collections.abc import Callable
from typing import Any

from PyQt6.QtCore import QSettings, Qt, QTimer
from PyQt6.QtGui import QAction, QCloseEvent, QKeySequence
from PyQt6.QtWidgets import (
    QAbstractButton,
    QComboBox,
    QDockWidget,
    QMainWindow,
    QMenu,
    QMenuBar,
    QMessageBox,
    QSlider,
    QStatusBar,
    QTabWidget,
    QToolBar,
    QVBoxLayout,
    QWidget,
)

from rigapp.session.events import now
from rigapp.viewer.banner import Banner
from rigapp.viewer.bars import ReplayBar, RunBar, StatusLine
from rigapp.viewer.gaze import Gaze
from rigapp.viewer.grid import Grid
from rigapp.viewer.health import Health
from rigapp.viewer.link import Link
from rigapp.viewer.mirror import Mirror
from rigapp.viewer.panel import Panel
from rigapp.viewer.population import Population
from rigapp.viewer.saving import save_picture
from rigapp.viewer.unit.methods import Methods
from rigapp.viewer.unit.panel import UnitPanel

_TICK_MS = 8
_WISH_S = 0.1
_SIZE_PX = (1440, 900)
#: Raise this when docks are added or renamed, so that an old layout is not restored.
_LAYOUT_VERSION = 1
_LEFT, _RIGHT = Qt.DockWidgetArea.LeftDockWidgetArea, Qt.DockWidgetArea.RightDockWidgetArea


class Window(QMainWindow):
    """`settings` keeps the layout from one day to the next. With None, nothing is read or written."""

    def __init__(self, link: Link, settings: QSettings | None = None) -> None:
        super().__init__()
        self.link, self._settings = link, settings
        self.unit, self.methods, self.grid = UnitPanel(link), Methods(link), Grid(link)
        self.mirror, self.population = Mirror(link), Population(link)
        self.gaze, self.health, self.banner = Gaze(link), Health(link), Banner(link)
        self.controls, self.replay, self.status = RunBar(link), ReplayBar(link), StatusLine(link)
        self.tabs, self.docks = QTabWidget(), dict[str, QDockWidget]()
        self._menu_bar = QMenuBar()
        self.menus = {name: QMenu(name, self) for name in ("Run", "Unit", "View")}
        #: The question that is open, if one is.
        self.question: QMessageBox | None = None
        self._panels: list[Panel] = []
        self._wished, self._wished_s, self._rig_news = 0, 0.0, (-1, -1)
        self._has_tracker: bool | None = None
        self._may_close = False
        self._lay_out()
        self._add_actions()
        self._default_layout = self.saveState(_LAYOUT_VERSION)
        if settings is not None and settings.contains("layout"):
            self.restoreGeometry(settings.value("geometry"))
            self.restoreState(settings.value("layout"), _LAYOUT_VERSION)
        self._timer = QTimer(self)
        self._timer.timeout.connect(self.tick)
        self._timer.start(_TICK_MS)

    def add_dock(self, title: str, widget: QWidget, area: Qt.DockWidgetArea) -> QDockWidget:
        dock = self.docks[title] = QDockWidget(title, self)
        dock.setObjectName(title)
        dock.setWidget(widget)
        self.addDockWidget(area, dock)
        self.menus["View"].addAction(dock.toggleViewAction())
        self._panels = []
        return dock

    def add_action(
        self, menu: str, text: str, keys: str, act: Callable[[], Any], repeat: bool = False
    ) -> None:
        """A menu entry with its shortcut. Only with `repeat` does a held key act again."""
        action = QAction(text, self)
        action.setShortcut(QKeySequence(keys))
        action.setAutoRepeat(repeat)
        action.triggered.connect(lambda: act())
        self.menus[menu].addAction(action)

    def tick(self, at_once: bool = False) -> None:
        """Take in the news, draw what is seen and has changed, and say what is wanted."""
        self.link.poll()
        self._suit_rig()
        self._panels = self._panels or sorted(self.findChildren(Panel), key=lambda panel: panel.period_s)
        panels = [self.banner] if self.isMinimized() else self._panels
        for panel in panels:
            panel.refresh(at_once)
        choices = self.link.state.news["choice"]
        if at_once or choices != self._wished or now() - self._wished_s > _WISH_S:
            self._wished, self._wished_s = choices, now()
            wishes: dict[str, Any] = {"wants": ()}
            for panel in panels:
                if panel.seen:
                    panel.wish(wishes)
            self.link.ask(**wishes)

    def confirm(self, question: str, answer: str, then: Callable[[], Any]) -> None:
        """Ask without stopping the maps. `then` is called if the operator gives `answer`."""
        if self.question:
            return
        box = self.question = QMessageBox(QMessageBox.Icon.Question, "rigapp", "", parent=self)
        box.setTextFormat(Qt.TextFormat.PlainText)
        box.setText(question)
        yes = box.addButton(answer, QMessageBox.ButtonRole.AcceptRole)
        box.setDefaultButton(box.addButton("Go on", QMessageBox.ButtonRole.RejectRole))

        def answered() -> None:
            self.question = None
            box.deleteLater()
            if box.clickedButton() is yes:
                then()

        box.finished.connect(answered)
        box.open()

    def dismiss(self) -> None:
        """Close without asking, and leave the run alone."""
        self._may_close = True
        self.close()

    def closeEvent(self, event: QCloseEvent | None) -> None:
        if event and self.link.state.running and not self._may_close:
            event.ignore()
            self._ask_to_stop("Stop and close", self.dismiss)
            return
        self._timer.stop()
        if self._settings is not None:
            self._settings.setValue("geometry", self.saveGeometry())
            self._settings.setValue("layout", self.saveState(_LAYOUT_VERSION))
            self._settings.sync()

    def _ask_to_stop(self, answer: str = "Stop", then: Callable[[], Any] = lambda: None) -> None:
        def stop() -> None:
            self.link.command("stop")
            then()

        live = "Stop the run? All that has been recorded is kept."
        self.confirm("Stop the replay?" if self.link.state.replaying else live, answer, stop)

    def _suit_rig(self) -> None:
        """Offer what this rig and this kind of run have, which may change from one run to the next."""
        state = self.link.state
        if self._rig_news == (news := (state.news["session"], state.news["run"])):
            return
        self._rig_news, profile = news, state.profile
        self._replay_bar.setVisible(state.replaying)
        self.gaze.recenter.setEnabled(bool(profile and profile.gaze) and not state.replaying)
        self.gaze.give.setEnabled(bool(profile and profile.reward) and not state.replaying)
        if self._has_tracker != (has_tracker := bool(profile and profile.gaze)):
            self._has_tracker = has_tracker
            self.docks["Gaze"].setVisible(has_tracker)
            self.docks["Gaze"].raise_()

    def _lay_out(self) -> None:
        self.setWindowTitle("rigapp")
        self.resize(*_SIZE_PX)
        self.setMenuBar(self._menu_bar)
        for menu in self.menus.values():
            self._menu_bar.addMenu(menu)
        self._add_bar("Controls", self.controls)
        self._replay_bar = self._add_bar("Replay", self.replay)
        self.tabs.addTab(self.unit, "Live map")
        self.tabs.addTab(self.methods, "Other methods")
        self.setCentralWidget(center := QWidget())
        layout = QVBoxLayout(center)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.banner)
        layout.addWidget(self.tabs, 1)
        status_bar = QStatusBar()
        status_bar.setSizeGripEnabled(False)
        status_bar.addPermanentWidget(self.status, 1)
        self.setStatusBar(status_bar)
        units = self.add_dock("Units", self.grid, _LEFT)
        right = {"Stimulus": self.mirror, "Population": self.population, "Health": self.health}
        column = [self.add_dock(title, panel, _RIGHT) for title, panel in right.items()]
        self.tabifyDockWidget(column[1], self.add_dock("Gaze", self.gaze, _RIGHT))
        self.resizeDocks([units, column[0]], [300, 310], Qt.Orientation.Horizontal)
        self.resizeDocks(column, [245, 300, 255], Qt.Orientation.Vertical)
        # Keys belong to the shortcuts: Space must never press whichever button was clicked last.
        for widget in self.findChildren((QAbstractButton, QComboBox, QSlider, QTabWidget)):
            widget.setFocusPolicy(Qt.FocusPolicy.NoFocus)

    def _add_bar(self, name: str, panel: Panel) -> QToolBar:
        bar = QToolBar(name, self)
        bar.setObjectName(name)
        bar.setMovable(False)
        bar.addWidget(panel)
        if toggle := bar.toggleViewAction():
            toggle.setVisible(False)
        self.addToolBarBreak()
        self.addToolBar(bar)
        return bar

    def _add_actions(self) -> None:
        link, controls, add = self.link, self.controls, self.add_action
        controls.stop.clicked.connect(lambda: self._ask_to_stop())
        add("Run", "Pause or resume", "Space", controls.pause.click)
        add("Run", "Skip this block", "Ctrl+K", controls.skip.click)
        add("Run", "Stop…", "Ctrl+.", controls.stop.click)
        add("Run", "Re-centre the gaze", "C", self.gaze.recenter.click)
        add("Run", "Reward", "R", self.gaze.give.click)
        add("Run", "Close", "Ctrl+Q", self.close)
        add("Unit", "Next unit", "Down", lambda: self.grid.step(1), repeat=True)
        add("Unit", "Previous unit", "Up", lambda: self.grid.step(-1), repeat=True)
        add("Unit", "Follow the best unit", "B", lambda: link.pick_unit(None))
        add("Unit", "Find a unit", "Ctrl+F", self.grid.search.setFocus)
        add("Unit", "Longer lag", "Right", lambda: self.unit.step_lag(1), repeat=True)
        add("Unit", "Shorter lag", "Left", lambda: self.unit.step_lag(-1), repeat=True)
        add("Unit", "Follow the peak lag", "P", lambda: link.choose(picked_lag=None))
        add("Unit", "Denoised or raw", "D", lambda: link.choose(denoised=not link.choice.denoised))
        self.menus["View"].addSeparator()
        add("View", "Save the window as a picture…", "Ctrl+S", lambda: save_picture(self))
        add("View", "Restore the first layout", "", self._restore_layout)

    def _restore_layout(self) -> None:
        self.restoreState(self._default_layout, _LAYOUT_VERSION)
        self._rig_news, self._has_tracker = (-1, -1), None
