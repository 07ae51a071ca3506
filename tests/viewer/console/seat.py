"""Someone at a real console window, with a real desk behind it, both moved along by the test."""

from contextlib import ExitStack, closing

from PyQt6.QtCore import QPoint, QPointF, Qt
from PyQt6.QtGui import QWheelEvent
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication

from rigapp.rig.desk import Desk
from rigapp.rig.orders import admitted
from rigapp.session.bus import Bus
from rigapp.viewer.console.link import KINDS, DeskLink
from rigapp.viewer.console.window import ConsoleWindow
from tests.rig.waiting import wait_until

LEFT, RIGHT = Qt.MouseButton.LeftButton, Qt.MouseButton.RightButton


class _Checked(Bus):
    """Whatever the window posts here would have to pass the gateway too."""

    def post(self, event):
        if event.kind != "join" and (event.kind, event.fields.get("action")) != ("order", "quit"):
            admitted(event)
        super().post(event)


class Operator:
    def __init__(self, hub):
        self._hub, self._stack = hub, ExitStack()
        self.rig = self._stack.enter_context(closing(Bus(hub.address, ["command", "order"])))
        self.desk = self._stack.enter_context(closing(Desk(hub.address, headless=True)))
        #: The commands and orders so far.
        self.heard = []

    def sit_down(self, bus=None, settings=None):
        self.link = DeskLink(
            bus or self._stack.enter_context(closing(_Checked(self._hub.address, KINDS))), remote=bool(bus)
        )
        self.window = ConsoleWindow(self.link, settings)
        self._stack.callback(self.window.deleteLater)
        self._stack.callback(self.window.dismiss)
        self.window.show()
        self.until(lambda: self.link.desk["files"] and self.window.setup.protocol.box.count())
        return self.window

    def turn(self):
        self.desk.poll(0.01)
        self.heard += [event.fields for event in self.rig.read()]
        QApplication.processEvents()

    def until(self, condition):
        try:
            return wait_until(condition, self.turn)
        except AssertionError as error:
            raise AssertionError(f"{error}. The banner says: {self.window.banner.message.text()}") from None

    def posted(self, action):
        """Wait for such a command or order, and take the first."""
        found = self.until(lambda: [fields for fields in self.heard if fields["action"] == action])[0]
        self.heard.remove(found)
        return found

    def click(self, button):
        self.until(lambda: button.isEnabled() and button.isVisible())
        QTest.mouseClick(button, LEFT, pos=QPoint(8, button.height() // 2))

    def pick(self, box, text):
        self.until(lambda: box.findText(text) >= 0)
        box.setCurrentIndex(box.findText(text))
        box.activated.emit(box.currentIndex())

    def type(self, editor, text, enter=True):
        editor.selectAll()
        QTest.keyClicks(editor, text)
        if enter:
            QTest.keyClick(editor, Qt.Key.Key_Return)

    def answer(self, text):
        question = self.until(lambda: self.window.question)
        self.click(next(button for button in question.buttons() if button.text() == text))

    def drag(self, x_deg, y_deg, button=LEFT):
        """Worked out here from the screen's size, with y up, and not by the pad's own transform."""
        pad = self.window.hand.pad
        scale = min(pad.width() / 40, pad.height() / 30)
        to = QPoint(round(pad.width() / 2 + x_deg * scale), round(pad.height() / 2 - y_deg * scale))
        QTest.mousePress(pad, button, pos=to + QPoint(15, 10))
        QTest.mouseMove(pad, to)
        QTest.mouseRelease(pad, button, pos=to)

    def roll(self, notches):
        nothing = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier, Qt.ScrollPhase.NoScrollPhase
        wheel = QWheelEvent(QPointF(), QPointF(), QPoint(), QPoint(0, 120 * notches), *nothing, False)
        QApplication.sendEvent(self.window.hand.pad, wheel)

    @property
    def log(self):
        lines = self.window.log.lines
        return "\n".join(lines.item(row).text() for row in range(lines.count()))

    @property
    def display(self):
        return self.link.state.status.latest.get("state", {})

    def warned(self, text):
        self.until(lambda: text in self.window.banner.message.text() and self.window.banner.isVisible())

    def close(self):
        self._stack.close()
