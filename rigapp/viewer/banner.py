"""Alerts across the top of the window. An error is red, beeps and flashes the task bar."""

from typing import Any

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QApplication, QHBoxLayout, QPushButton

from rigapp.session.events import now
from rigapp.viewer.link import Link
from rigapp.viewer.panel import Panel, text_label

_STYLES = {"error": ("#b3261e", "white"), "warning": ("#f2c94c", "black")}
_MOST = 3
_SILENT_S = 5.0
_SILENCE: dict[str, Any] = {
    "topic": "viewer",
    "level": "error",
    "time_s": 0.0,
    "message": "The rig has stopped answering, so this picture is old. Look at rigapp's terminal.",
}


class Banner(Panel):
    topics = ("alert", "run", "silence")
    period_s = 0.0

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self.message, self.dismiss = text_label(wrap=True), QPushButton("Dismiss")
        self.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
        self.dismiss.clicked.connect(self._dismiss)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(10, 6, 6, 6)
        layout.addWidget(self.message, 1)
        layout.addWidget(self.dismiss)
        self.alerts: list[dict[str, Any]] = []
        self._dismissed: list[dict[str, Any]] = []
        self._silent = False
        self.hide()

    @property
    def seen(self) -> bool:
        return True

    def refresh(self, at_once: bool = False) -> None:
        silent = self.state.running and now() - max(self.state.heard_s.values()) > _SILENT_S
        self.state.news["silence"] += silent != self._silent
        self._silent = silent
        super().refresh(at_once)

    def draw(self) -> None:
        alerts = [_SILENCE] * self._silent + self.state.alerts
        self._dismissed = [alert for alert in self._dismissed if alert in alerts]
        alerts = [alert for alert in alerts if alert not in self._dismissed]
        if alerts == self.alerts:
            return
        if any(alert["level"] == "error" and alert not in self.alerts for alert in alerts):
            QApplication.beep()
            QApplication.alert(self.window())
        self.alerts = alerts
        self.setVisible(bool(alerts))
        if alerts:
            back, ink = _STYLES.get(alerts[0]["level"], _STYLES["warning"])
            self.setStyleSheet(
                f"Banner {{ background: {back}; }} QLabel {{ color: {ink}; font-weight: bold; }}"
            )
            lines = [f"{alert['level'].capitalize()}: {alert['message']}" for alert in alerts[:_MOST]]
            self.message.setText(
                "\n".join(lines + [f"And {len(alerts) - _MOST} more."] * (len(alerts) > _MOST))
            )

    def _dismiss(self) -> None:
        self._dismissed += self.alerts[:_MOST]
        self.draw()
