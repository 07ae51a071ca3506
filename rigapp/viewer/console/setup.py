"""The bar in which the next run is chosen, and the page with the pre-flight and earlier sessions."""

import html
from pathlib import PurePath
from typing import Any

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import (
    QComboBox,
    QFileDialog,
    QHBoxLayout,
    QLineEdit,
    QPushButton,
    QTextBrowser,
    QVBoxLayout,
    QWidget,
)

from rigapp.viewer import theme
from rigapp.viewer.console.link import DeskLink
from rigapp.viewer.panel import Panel, text_label

_SIGNS = {"ok": ("✓", theme.GREEN), "warning": ("▲", theme.YELLOW), "failed": ("✕", theme.RED)}
_WELCOME = (
    "Choose a profile and a protocol above, and press <b>Check</b> to open the rig and test it.<br>"
    "To rehearse without hardware, choose the profile <b>simulated</b> and the protocol <b>demo</b>."
)


class Chooser(QWidget):
    """One of the names that the desk lists or, at the rig's own computer, any other."""

    def __init__(self, kind: str, remote: bool) -> None:
        super().__init__()
        self.box, self.browse = QComboBox(), QPushButton("…")
        self.dialog: QFileDialog | None = None
        self._kind, self._listed = kind, list[str]()
        self._browsed: list[str] = []
        self.box.setPlaceholderText(f"Choose a {kind}")
        self.box.setMaxVisibleItems(30)
        self.box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.box.setMinimumContentsLength(16)
        self.browse.setToolTip(f"Look for a {kind} elsewhere")
        self.browse.clicked.connect(self._browse)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(3)
        layout.addWidget(self.box, 1)
        layout.addWidget(self.browse)
        self.browse.setHidden(remote)

    @property
    def name(self) -> str:
        return str(self.box.currentData() or "")

    def offer(self, listed: list[str]) -> None:
        if listed != self._listed:
            self._listed = listed
            self._fill(self.name)

    def choose(self, name: str) -> None:
        if name not in (*self._browsed, *self._listed):
            self._browsed.insert(0, name)
        self._fill(name)

    def _fill(self, chosen: str) -> None:
        self.box.clear()
        for name in self._browsed:
            if name not in self._listed:
                self.box.addItem(f"{PurePath(name).name}  ({PurePath(name).parent})", name)
        for name in self._listed:
            self.box.addItem(PurePath(name).name if self._kind == "session" else name, name)
        self.box.setCurrentIndex(self.box.findData(chosen))

    def _browse(self) -> None:
        self.dialog = dialog = QFileDialog(self, f"Choose a {self._kind}", "", "TOML files (*.toml)")
        modes = QFileDialog.FileMode
        dialog.setFileMode(modes.Directory if self._kind == "session" else modes.ExistingFile)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.fileSelected.connect(self.choose)
        dialog.open()


class SetupBar(Panel):
    topics = ("work", "files", "rig", "run")
    period_s = 0.0
    link: DeskLink

    def __init__(self, link: DeskLink) -> None:
        super().__init__(link)
        self.profile, self.protocol = Chooser("profile", link.remote), Chooser("protocol", link.remote)
        self.subject, self.check, self.start = QLineEdit(), QPushButton("Check"), QPushButton("Start")
        self.doing = text_label(style=f"color: {theme.BLUE}", elastic=True)
        self.subject.setMaxLength(200)
        self.subject.setFixedWidth(140)
        self.subject.returnPressed.connect(self.subject.clearFocus)
        self.check.setToolTip("Open the rig, and test it and the protocol")
        self.start.setStyleSheet("QPushButton:enabled { background: #1f7a5c; font-weight: bold; }")
        self.start.setMinimumWidth(72)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for name, widget in {
            "Profile": self.profile,
            "Protocol": self.protocol,
            "Subject": self.subject,
        }.items():
            layout.addWidget(text_label(name, f"color: {theme.DIM}"))
            layout.addWidget(widget, 1)
            layout.addSpacing(10)
        layout.addWidget(self.check)
        layout.addWidget(self.start)
        layout.addSpacing(10)
        layout.addWidget(self.doing, 2)
        self._open_name: str | None = None

    @property
    def chosen(self) -> dict[str, str]:
        subject = self.subject.text().strip()
        return {"profile": self.profile.name, "protocol": self.protocol.name, "subject": subject}

    def draw(self) -> None:
        desk = self.link.desk
        self.profile.offer(desk["files"].get("profile", []))
        self.protocol.offer(desk["files"].get("protocol", []))
        name = (desk.get("rig") or {}).get("name")
        if name and name != self._open_name:
            self.profile.choose(name)
        self._open_name = name
        self.check.setEnabled(self.link.free)
        self.start.setEnabled(self.link.free)
        saving = self.link.recording and self.state.run.get("phase") in ("closing", "mapping")
        doing = "Saving the maps" if saving else desk["work"].get("doing")
        resting = "Recording" if self.link.recording else "The rig is open" if name else ""
        self.doing.setText(f"{doing}…" if doing else resting)


class SetupPage(Panel):
    topics = ("work", "files", "preflight", "rig")
    period_s = 0.0
    link: DeskLink

    def __init__(self, link: DeskLink) -> None:
        super().__init__(link)
        self.findings, self.session = QTextBrowser(), Chooser("session", link.remote)
        self.replay, self.resume = QPushButton("Replay"), QPushButton("Resume")
        self.findings.setFrameStyle(0)
        self.findings.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.resume.setToolTip("Run the rest of an interrupted session, with the profile chosen above")
        row = QHBoxLayout()
        row.addWidget(text_label("Earlier session", f"color: {theme.DIM}"))
        row.addWidget(self.session, 1)
        row.addWidget(self.replay)
        row.addWidget(self.resume)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 6, 0, 0)
        layout.addWidget(self.findings, 1)
        layout.addLayout(row)
        self._page = ""

    def draw(self) -> None:
        desk = self.link.desk
        self.session.offer(desk["files"].get("session", []))
        self.replay.setEnabled(self.link.free)
        self.resume.setEnabled(self.link.free)
        if (page := _page(desk.get("preflight"), desk["work"])) != self._page:
            self._page = page
            self.findings.setHtml(page)


def _page(preflight: dict[str, Any] | None, work: dict[str, Any]) -> str:
    problem = (work.get("problem") or {}).get("message")
    findings = preflight["findings"] if preflight else []
    parts = []
    if problem and problem not in [finding["remedy"] for finding in findings]:
        parts.append(f'<p style="color: {theme.RED}">{_text(problem)}</p>')
    if preflight:
        names = " with ".join(filter(None, (preflight["profile"], preflight["protocol"])))
        parts.append(f"<p><b>Pre-flight of {_text(names)}</b></p><table cellpadding=3>")
        parts += [*map(_row, findings), "</table>"]
    elif not work.get("doing"):
        parts.append(f'<p style="color: {theme.DIM}">{_WELCOME}</p>')
    return f'<div style="margin: 10px">{"".join(parts)}</div>'


def _row(finding: dict[str, str]) -> str:
    sign, colour = _SIGNS[finding["status"]]
    remedy = finding["remedy"] and f'<br><span style="color: {theme.DIM}">{_text(finding["remedy"])}</span>'
    return (
        f'<tr><td style="color: {colour}; white-space: pre">{sign} {finding["status"]}  </td>'
        f'<td style="white-space: pre">{_text(finding["name"])}  </td>'
        f"<td>{_text(finding['figure'])}{remedy}</td></tr>"
    )


def _text(text: str) -> str:
    return html.escape(text).replace("\n", "<br>")
