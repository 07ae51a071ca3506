"""The console's window."""

import json
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from PyQt6.QtCore import QEvent, QSettings, Qt, QTimer
from PyQt6.QtGui import QCloseEvent
from PyQt6.QtWidgets import QAbstractButton, QComboBox, QLineEdit, QVBoxLayout, QWidget

from rigapp.session.events import Event, now
from rigapp.viewer.console.hand import HandMapping
from rigapp.viewer.console.hand_copy import HandCopy
from rigapp.viewer.console.link import DeskLink
from rigapp.viewer.console.log import Log, Proposal
from rigapp.viewer.console.setup import SetupBar, SetupPage
from rigapp.viewer.window import Window

#: A second order within this time is a double click.
_BOUNCE_S = 0.5


class ConsoleWindow(Window):
    """At the rig, closing it asks the desk to end the day, and the desk's process then closes it."""

    link: DeskLink

    def __init__(self, link: DeskLink, settings: QSettings | None = None) -> None:
        self._ordered: tuple[str, float] = ("", 0.0)
        self._folder = ""
        super().__init__(link, settings)
        link.listeners.append(self._follow)
        if settings is not None:
            self._recall(settings)

    def closeEvent(self, event: QCloseEvent | None) -> None:
        link = self.link
        if event is None or self._may_close:
            self.hand.silence()
            super().closeEvent(event)
            return
        event.ignore()
        starting = link.desk["work"].get("doing") == "Starting the run"
        leave = self._leave if link.remote else lambda: link.order("quit")
        if not (link.recording or starting):
            leave()
        elif link.remote:
            self.confirm("Close this window? The run goes on at the rig.", "Close", leave)
        else:
            self.confirm(
                "Stop the run and close? All that has been recorded is kept.", "Stop and close", leave
            )

    def changeEvent(self, event: QEvent | None) -> None:
        # The operator may be back from writing a protocol.
        if event and event.type() == QEvent.Type.ActivationChange and self.isActiveWindow():
            self.link.order("list")
        super().changeEvent(event)

    def _leave(self) -> None:
        # Qt ignores a close from within a close.
        QTimer.singleShot(0, self.dismiss)

    def _order(self, action: str, page: QWidget | None = None, /, **fields: str) -> None:
        if action == self._ordered[0] and now() - self._ordered[1] < _BOUNCE_S:
            return
        self._ordered = action, now()
        self.link.order(action, **fields)
        self.tabs.setFocus()
        if page:
            self.tabs.setCurrentWidget(page)
        if self._settings is not None and "protocol" in fields:
            self._settings.setValue("chosen", json.dumps(fields))
            self._settings.sync()

    def _start(self) -> None:
        chosen, preflight = self.setup.chosen, self.link.desk.get("preflight")
        findings = preflight["findings"] if preflight and preflight["profile"] == chosen["profile"] else []
        # The protocol is read again at the start, and refused then if it is still wrong.
        failed = [
            each["name"] for each in findings if each["status"] == "failed" and each["name"] != "protocol"
        ]
        question = f"The pre-flight failed: {', '.join(failed)}. Start all the same?" if failed else ""
        self._after(question, "Start", lambda: self._order("start", **chosen))

    def _replay_session(self) -> None:
        name = self.page.session.name
        closes = bool(name and self.link.desk.get("rig"))
        question = "A replay closes the rig and its stimulus window. Replay now?" if closes else ""
        self._after(question, "Replay", lambda: self._order("replay", session=name))

    def _after(self, question: str, answer: str, then: Callable[[], Any]) -> None:
        if not question:
            then()
            return
        self.confirm(question, answer, then)
        assert self.question
        if button := self.question.defaultButton():
            button.setText("Cancel")

    def _follow(self, event: Event) -> None:
        """Turn to the maps when a run or a replay begins."""
        if event.kind == "run" and self.link.state.run["folder"] != self._folder:
            self._folder = self.link.state.run["folder"]
            self.status.line.setVisible(bool(self._folder))
            if self._folder:
                self.tabs.setCurrentWidget(self.unit)

    def _recall(self, settings: QSettings) -> None:
        """Yesterday's choices. A damaged file of settings is as good as none."""
        with suppress(ValueError, TypeError, KeyError):
            chosen = json.loads(settings.value("chosen", ""))
            self.setup.subject.setText(chosen["subject"])
            for kind, chooser in (("profile", self.setup.profile), ("protocol", self.setup.protocol)):
                if chosen[kind]:
                    chooser.choose(chosen[kind])

    def _lay_out(self) -> None:
        link = self.link
        self.setup, self.page, self.hand = SetupBar(link), SetupPage(link), HandMapping(link)
        self.log, self.proposal = Log(link), Proposal(link)
        self.hand_copy = HandCopy(link, self.mirror)
        self._add_bar("Set-up", self.setup)
        super()._lay_out()
        # It speaks of a run, and would say "starting" until there is one.
        self.status.line.hide()
        self.tabs.insertTab(0, self.page, "Set-up")
        self.tabs.insertTab(1, self.hand, "Hand mapping")
        self.tabs.setCurrentWidget(self.page)
        center = self.centralWidget()
        layout = center.layout() if center else None
        assert isinstance(layout, QVBoxLayout)
        layout.insertWidget(1, self.proposal)
        self.setCorner(Qt.Corner.BottomLeftCorner, Qt.DockWidgetArea.LeftDockWidgetArea)
        self.setCorner(Qt.Corner.BottomRightCorner, Qt.DockWidgetArea.RightDockWidgetArea)
        dock = self.add_dock("Notes and decisions", self.log, Qt.DockWidgetArea.BottomDockWidgetArea)
        self.resizeDocks([dock], [135], Qt.Orientation.Vertical)
        for widget in self.findChildren((QAbstractButton, QComboBox)):
            widget.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        for editor in self.findChildren(QLineEdit):
            editor.setFocusPolicy(Qt.FocusPolicy.ClickFocus)

    def _add_actions(self) -> None:
        setup, page, add = self.setup, self.page, self.add_action
        setup.check.clicked.connect(lambda: self._order("check", page, **setup.chosen))
        setup.start.clicked.connect(self._start)
        page.replay.clicked.connect(self._replay_session)
        page.resume.clicked.connect(
            lambda: self._order("resume", profile=setup.profile.name, session=page.session.name)
        )
        add("Run", "Check", "F4", setup.check.click)
        add("Run", "Start", "F5", setup.start.click)
        add("Run", "Write a note", "Ctrl+N", self.log.note.setFocus)
        add("Run", "Accept the decision", "Ctrl+Return", self.proposal.accept.click)
        add("Run", "Mark the hand-held place", "M", self.hand.mark_place)
        add("Run", "Close the rig", "", lambda: self._order("close"))
        self.menus["Run"].addSeparator()
        super()._add_actions()
        add("Unit", "Listen", "L", self.hand.sound.click)
