"""The heavy estimators, which the worker runs in the background for the selected unit."""

from typing import Any

from PyQt6.QtCore import QRect, Qt
from PyQt6.QtGui import QImage, QPainter, QPaintEvent
from PyQt6.QtWidgets import QComboBox, QHBoxLayout, QVBoxLayout, QWidget

from rigapp.analysis.methods import METHODS
from rigapp.viewer import theme
from rigapp.viewer.link import Link
from rigapp.viewer.panel import Panel, text_label
from rigapp.viewer.saving import offer_saving


class Methods(Panel):
    topics = ("method",)

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self.chooser = QComboBox()
        self.chooser.addItem("Choose a method", None)
        for name, method in METHODS.items():
            if method.per_unit:
                self.chooser.addItem(f"{name}: {method.summary}", name)
        self.chooser.currentIndexChanged.connect(lambda: link.choose())
        self.message = text_label(style=f"color: {theme.DIM}", wrap=True)
        self.figure = _Figure()
        top, layout = QHBoxLayout(), QVBoxLayout(self)
        top.addWidget(self.chooser)
        top.addStretch()
        layout.addLayout(top)
        layout.addWidget(self.message)
        layout.addWidget(self.figure, 1)

    def wish(self, wishes: dict[str, Any]) -> None:
        wishes["method"] = self.chooser.currentData()

    def draw(self) -> None:
        view, method = self.state.results.views.get("method"), self.chooser.currentData()
        fields = view.fields if view else {}
        asked = [fields.get(key) for key in ("method", "block", "unit")]
        state = fields["state"] if asked == [method, self.choice.block, self.choice.unit] else "running"
        done = view is not None and method is not None and state == "done"
        self.figure.image = QImage.fromData(view.arrays["png"].tobytes()) if view and done else QImage()
        self.figure.update()
        if method is None or self.choice.unit is None:
            self.message.setText("A method runs on the selected unit while this tab is open.")
        elif state == "running":
            self.message.setText(f"Running {method} in the background. The live maps go on.")
        else:
            self.message.setText(fields["message"])


class _Figure(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.image = QImage()
        offer_saving(self)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        if self.image.isNull():
            return
        size = self.image.size().scaled(self.size(), Qt.AspectRatioMode.KeepAspectRatio)
        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
        painter.drawImage(
            QRect((self.width() - size.width()) // 2, 0, size.width(), size.height()), self.image
        )
        painter.end()
