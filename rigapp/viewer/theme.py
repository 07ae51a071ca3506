"""Colours and type. The window is dark, as the room is."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray
from PyQt6.QtGui import QColor, QFont, QPalette
from PyQt6.QtWidgets import QApplication

WINDOW, PLOT, RAISED, LINE = "#1b1e24", "#111318", "#2a2f38", "#3a414d"
TEXT, DIM = "#e4e7ec", "#939cab"
#: From Okabe and Ito's palette, which people with any colour deficiency can tell apart.
ORANGE, BLUE, GREEN, YELLOW, RED = "#e69f00", "#56b4e9", "#2fc79b", "#f0e442", "#ff7043"

#: Blue through black to orange. Lightness grows alike on both sides of zero.
DIVERGING = pg.ColorMap(
    np.linspace(0, 1, 9),
    ["#d2ecff", "#5fb0f0", "#2a6fb5", "#1b3a5e", "#15161a", "#5a2d18", "#ad531a", "#f0932f", "#ffe6b0"],
)
#: Entry 127 is zero.
COLOURS: NDArray[np.uint8] = DIVERGING.getLookupTable(nPts=255, alpha=False)

_STYLE = f"""
QMainWindow::separator {{ background: {WINDOW}; width: 6px; height: 6px; }}
QDockWidget {{ color: {DIM}; font-weight: bold; }}
QDockWidget::title {{ background: {WINDOW}; padding: 4px 2px; }}
QToolBar {{ border: none; spacing: 6px; padding: 3px 6px; }}
QToolBar::separator {{ background: {LINE}; width: 1px; margin: 4px 6px; }}
QPushButton {{ background: {RAISED}; border-radius: 4px; padding: 4px 10px; }}
QPushButton:hover {{ background: {LINE}; }}
QPushButton:checked {{ background: #2b5c85; }}
QPushButton:disabled {{ color: #5d6573; background: #21252c; }}
QListView#units {{ background: {PLOT}; border: none; }}
QTabWidget::pane {{ border: none; }}
QTabBar::tab {{ color: {DIM}; padding: 4px 12px; border-bottom: 2px solid transparent; }}
QTabBar::tab:selected {{ color: {TEXT}; border-bottom-color: {BLUE}; }}
QStatusBar {{ background: {PLOT}; }}
QStatusBar::item {{ border: none; }}
"""


def apply_theme(application: QApplication) -> None:
    application.setStyle("Fusion")
    palette = QPalette(QColor(RAISED), QColor(WINDOW))
    role = QPalette.ColorRole
    for roles, colour in (
        ((role.WindowText, role.Text, role.ButtonText, role.HighlightedText), TEXT),
        ((role.Base,), PLOT),
        ((role.PlaceholderText,), DIM),
        ((role.Highlight,), "#2b5c85"),
    ):
        for each in roles:
            palette.setColor(each, QColor(colour))
            palette.setColor(QPalette.ColorGroup.Disabled, each, QColor(colour).darker(220))
    application.setPalette(palette)
    font = application.font()
    font.setFamilies(["Segoe UI", "Helvetica Neue", "Liberation Sans", font.family()])
    font.setPixelSize(13)
    application.setFont(font)
    application.setStyleSheet(_STYLE)
    pg.setConfigOptions(background=PLOT, foreground=DIM, imageAxisOrder="row-major", antialias=True)


def small_font() -> QFont:
    font = QFont()
    font.setPixelSize(11)
    return font


def coloured(values: NDArray[Any], limit: float) -> NDArray[np.uint8]:
    """(..., RGB), with full colour at plus and minus `limit`."""
    levels = np.rint(np.clip(values * (127 / limit), -127, 127)).astype(np.intp)
    return np.asarray(COLOURS.take(levels + 127, axis=0))
