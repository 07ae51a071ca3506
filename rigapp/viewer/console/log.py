"""The day's notes and decisions, and the decision that waits for the operator."""

import math
from typing import Any

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QColor
from PyQt6.QtWidgets import (
    QHBoxLayout,
    QLineEdit,
    QListWidget,
    QListWidgetItem,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from rigapp.session.events import Event
from rigapp.viewer import theme
from rigapp.viewer.console.link import DeskLink
from rigapp.viewer.panel import Panel, text_label

_COLOURS = {"note": theme.TEXT, "decision": theme.BLUE, "mark": theme.ORANGE, "run": theme.DIM}


class Log(Panel):
    topics = ("log", "standing", "run", "work")
    period_s = 0.0
    link: DeskLink

    def __init__(self, link: DeskLink) -> None:
        super().__init__(link)
        self.lines, self.note = QListWidget(), QLineEdit()
        self.review = QPushButton("Review decisions")
        self.review.setCheckable(True)
        self.review.setToolTip("Wait in grey, before a block that is aimed, until you accept its values")
        self.lines.setFrameStyle(0)
        self.lines.setWordWrap(True)
        self.lines.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.lines.setMinimumHeight(40)
        self.note.setPlaceholderText("Type a note and press Enter")
        self.note.setMaxLength(2000)
        self.note.returnPressed.connect(self._add_note)
        self.review.clicked.connect(lambda on: link.command("review", on=on))
        row = QHBoxLayout()
        row.addWidget(self.note, 1)
        row.addWidget(self.review)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 4)
        layout.addWidget(self.lines, 1)
        layout.addLayout(row)
        self._shown: list[dict[str, str]] = []

    def draw(self) -> None:
        desk = self.link.desk
        self.review.setChecked(bool(desk["standing"].get("review", {}).get("on")))
        self.review.setEnabled(self.link.answers)
        self.note.setEnabled(self.link.answers and not self.state.replaying)
        if desk["log"] == self._shown:
            return
        self._shown, bar = desk["log"], self.lines.verticalScrollBar()
        assert bar
        read_at = bar.value() if bar.value() < bar.maximum() else None
        self.lines.clear()
        for line in self._shown:
            item = QListWidgetItem(f"{line['clock']}   {line['kind'].capitalize()}: {line['text']}")
            item.setForeground(QColor(_COLOURS[line["kind"]]))
            self.lines.addItem(item)
        self.lines.scrollToBottom()
        if read_at is not None:
            bar.setValue(read_at)

    def _add_note(self) -> None:
        if text := self.note.text().strip():
            self.link.command("note", text=text)
        self.note.clear()
        # Space is to pause again, and not to type.
        self.note.clearFocus()


class Proposal(Panel):
    """Shown while the display waits in grey. Values that the operator has changed override the worker's."""

    topics = ("proposal", "state", "run")
    period_s = 0.0
    link: DeskLink

    def __init__(self, link: DeskLink) -> None:
        super().__init__(link)
        self.summary, self.accept = text_label(wrap=True), QPushButton("Accept")
        self.values: dict[str, QLineEdit] = {}
        self._editors = QWidget()
        self._proposal: dict[str, Any] | None = None
        self._drawn_proposal: dict[str, Any] | None = None
        self.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
        self.setStyleSheet("Proposal { background: #2b5c85; }")
        self.accept.clicked.connect(self._accept)
        self._row = QHBoxLayout()
        self._row.addWidget(self._editors)
        self._row.addWidget(self.accept)
        self._row.addStretch()
        layout = QVBoxLayout(self)
        layout.setContentsMargins(10, 6, 6, 6)
        layout.addWidget(self.summary)
        layout.addLayout(self._row)
        link.listeners.append(self._hear)
        self.hide()

    @property
    def seen(self) -> bool:
        return True

    def draw(self) -> None:
        proposal, display = self._proposal, self.state.status.latest.get("state", {})
        self.setVisible(bool(proposal and self.state.running and display.get("block") == proposal["block"]))
        if proposal is None or proposal == self._drawn_proposal:
            self._drawn_proposal = proposal
            return
        self._drawn_proposal = proposal
        reasons = {facts["reason"] for facts in proposal["evidence"].values() if facts["fallback"]}
        why = "".join(f" There is a fallback, since {reason}." for reason in sorted(reasons))
        self.summary.setText(f"Block {proposal['block'] + 1} waits for you: {proposal['summary']}.{why}")
        before, self._editors = self._editors, QWidget()
        self._row.replaceWidget(before, self._editors)
        before.deleteLater()
        row = QHBoxLayout(self._editors)
        row.setContentsMargins(0, 0, 0, 0)
        self.values = {key: QLineEdit(_written(value)) for key, value in proposal["values"].items()}
        for key, editor in self.values.items():
            editor.setMaximumWidth(110 if "," in editor.text() else 64)
            editor.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
            editor.returnPressed.connect(self._accept)
            editor.textChanged.connect(self._name_button)
            row.addWidget(text_label(key))
            row.addWidget(editor)
        self._name_button()

    def _hear(self, event: Event) -> None:
        if event.kind == "proposal":
            self._proposal = {key: value for key, value in event.fields.items() if key != "time_s"}
        elif self._proposal and (
            (event.kind == "decision" and event.fields["id"] == self._proposal["id"])
            or (event.kind == "run" and not self.state.running)
        ):
            self._proposal = None
        else:
            return
        self.state.news["proposal"] += 1

    def _changed(self) -> dict[str, str]:
        proposed = self._drawn_proposal["values"] if self._drawn_proposal else {}
        texts = {key: self.values[key].text() for key in proposed}
        return {key: text for key, text in texts.items() if text != _written(proposed[key])}

    def _name_button(self) -> None:
        self.accept.setText("Override" if self._changed() else "Accept")

    def _accept(self) -> None:
        if self._drawn_proposal is None or not self.isVisible():
            return
        values: dict[str, float | list[float]] = {}
        for key, text in self._changed().items():
            proposed = self._drawn_proposal["values"][key]
            numbers = _numbers(text)
            # "1,5" for a single number is a decimal comma, and must not pass as a pair.
            if len(numbers) != (2 if isinstance(proposed, list) else 1):
                self.link.tell("decision", "warning", f"Write {key} like this: {_written(proposed)}")
                return
            values[key] = numbers if len(numbers) == 2 else numbers[0]
        self.link.tell("decision", "ok")
        self.link.command("accept", id=self._drawn_proposal["id"], values=values)


def _written(value: float | list[float]) -> str:
    return ", ".join(f"{round(number, 3):g}" for number in (value if isinstance(value, list) else [value]))


def _numbers(text: str) -> list[float]:
    try:
        numbers = [float(part) for part in text.strip("[]() ").replace(",", " ").split()]
    except ValueError:
        return []
    return numbers if all(map(math.isfinite, numbers)) else []
