"""Any plot, or the whole window, as a picture."""

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QAction
from PyQt6.QtWidgets import QFileDialog, QMessageBox, QWidget


def offer_saving(widget: QWidget) -> None:
    """Put "Save as a picture" in a widget's right-click menu."""
    action = QAction("Save as a picture…", widget)
    action.triggered.connect(lambda: save_picture(widget))
    widget.addAction(action)
    widget.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)


def save_picture(widget: QWidget) -> None:
    """The picture is taken first, so that it shows what was there at the click."""
    picture = widget.grab()
    dialog = QFileDialog(widget.window(), "Save as a picture", "", "PNG picture (*.png)")
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setDefaultSuffix("png")
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)

    def save(path: str) -> None:
        if not picture.save(path, "PNG"):
            message = QMessageBox(widget.window())
            message.setTextFormat(Qt.TextFormat.PlainText)
            message.setText(f"{path} could not be written. Choose a folder that you may write to.")
            message.open()

    dialog.fileSelected.connect(save)
    dialog.open()
