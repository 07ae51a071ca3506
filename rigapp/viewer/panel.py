"""A part of the window that draws itself from the link, only when it is seen and has news."""

from typing import Any

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QLabel, QSizePolicy, QWidget

from rigapp.session.events import now
from rigapp.viewer.link import Link

_PATIENCE = 1.5


class Panel(QWidget):
    """The window finds every `Panel` inside it. A subclass names its `topics` and defines `draw`."""

    #: Keys of `State.news`. A new session or a new choice is news to every panel, and is drawn at once.
    topics: tuple[str, ...] = ()
    #: The least time between two drawings.
    period_s = 0.25

    def __init__(self, link: Link) -> None:
        super().__init__()
        self.link, self.state, self.choice = link, link.state, link.choice
        self._drawn: list[int] = []
        self._drawn_s = 0.0

    @property
    def seen(self) -> bool:
        window = self.window()
        if window is None or not self.isVisible():
            return False
        # A dock behind another's tab counts as visible to Qt, which moves it out of the window.
        return window.rect().contains(self.mapTo(window, self.rect().center()))

    def refresh(self, at_once: bool = False) -> None:
        news = [self.state.news[topic] for topic in ("session", "choice", *self.topics)]
        # All that is drawn in one tick is painted in one go, so a panel that can wait lets others by.
        period_s = self.period_s * (_PATIENCE if self.link.drawn else 1)
        due = at_once or news[:2] != self._drawn[:2] or now() - self._drawn_s >= period_s
        if news != self._drawn and due and self.seen:
            self._drawn, self._drawn_s, self.link.drawn = news, now(), True
            self.draw()

    def draw(self) -> None:
        raise NotImplementedError

    def wish(self, wishes: dict[str, Any]) -> None:
        """Add what this panel needs, while it is seen, to the fields of the next `Ask`."""


def text_label(text: str = "", style: str = "", wrap: bool = False, elastic: bool = False) -> QLabel:
    """A label that never reads its text as markup. An `elastic` one cannot widen the window."""
    label = QLabel()
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setText(text)
    label.setStyleSheet(style)
    label.setWordWrap(wrap)
    if elastic or wrap:
        label.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
    return label
