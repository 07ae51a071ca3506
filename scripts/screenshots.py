"""Makes the pictures in docs/images, by running the demo and a short day at the console. It needs Xvfb."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from PIL import Image
from PyQt6.QtWidgets import QApplication

from rigapp.rig.desk import Desk
from rigapp.session.bus import Bus, Hub
from rigapp.viewer.console.link import KINDS, DeskLink
from rigapp.viewer.console.window import ConsoleWindow
from rigapp.viewer.theme import apply_theme

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"
_PATIENCE_S = 180.0


def main() -> None:
    wanted = sys.argv[1:] or ["viewer", "console"]
    with tempfile.TemporaryDirectory() as folder:
        # In a folder of its own, so that every path in the pictures is a relative one.
        os.chdir(folder)
        if "viewer" in wanted:
            demo = ["demo", "--headless", "--seconds", "29", "--out", "demo"]
            subprocess.run([sys.executable, "-m", "rigapp", *demo], check=True)
            _keep(Path("demo", "viewer.png"), "viewer")
        if "console" in wanted:
            Path("sessions").mkdir()
            _console()
        os.chdir(IMAGES)


def _console() -> None:
    application = QApplication(["rigapp", "-platform", "offscreen"])
    apply_theme(application)
    with (
        closing(Hub()) as hub,
        closing(Bus(hub.address, KINDS)) as bus,
        closing(Desk(hub.address, headless=True)) as desk,
    ):
        window = ConsoleWindow(DeskLink(bus))
        window.show()
        _Day(window, desk).go_through()
        window.dismiss()


class _Day:
    def __init__(self, window: ConsoleWindow, desk: Desk) -> None:
        self._window, self._desk = window, desk

    def go_through(self) -> None:
        window, setup, hand = self._window, self._window.setup, self._window.hand
        self._until(lambda: setup.start.isEnabled() and setup.protocol.box.count())
        setup.profile.choose("simulated")
        setup.protocol.choose("hand_mapped")
        setup.subject.setText("model cells")
        setup.check.click()
        self._until(lambda: window.link.desk.get("preflight") and window.link.free)
        self._shoot("console-preflight")

        window.tabs.setCurrentWidget(hand)
        self._until(lambda: hand.units.findText("3") >= 0)
        hand.units.activated.emit(hand.units.findText("3"))
        hand.shapes["grating"].click()
        hand.numbers["orientation"].setValue(30)
        for y_deg in (-7.5, -5.5, -3.5, 4.5, 2.5, 0.5, -1.5):
            for step in range(41):
                hand.numbers["x"].setValue(-7.5 + step / 2)
                hand.numbers["y"].setValue(y_deg)
                self._pass(0.05)
        hand.numbers["x"].setValue(2.5)
        hand.numbers["y"].setValue(-1.5)
        hand.mark.click()
        window.link.command("note", text="Unit 3 is well isolated. It likes 30 degrees.")
        self._shoot("console-hand")

        window.log.review.click()
        setup.start.click()
        self._until(window.proposal.isVisible)
        window.proposal.accept.click()
        self._pass(30.0)
        if not window.proposal.isVisible():
            window.controls.skip.click()
        self._until(lambda: window.proposal.isVisible() and "orientation_deg" in window.proposal.values)
        self._pass(3.0)
        self._shoot("console-decision")

    def _pass(self, seconds: float) -> None:
        end_s = time.monotonic() + seconds
        self._until(lambda: time.monotonic() > end_s)

    def _until(self, condition: Callable[[], object]) -> None:
        deadline = time.monotonic() + _PATIENCE_S
        while not condition():
            if time.monotonic() > deadline:
                sys.exit(f"The console did not get there. It says: {self._window.banner.message.text()}")
            self._desk.poll(0.01)
            QApplication.processEvents()

    def _shoot(self, name: str) -> None:
        self._pass(1.0)
        self._window.grab().save(f"{name}.png")
        _keep(Path(f"{name}.png"), name)


def _keep(picture: Path, name: str) -> None:
    """With a palette, which makes it a third of the size."""
    path = IMAGES / f"{name}.png"
    with Image.open(picture) as image:
        few = image.convert("RGB").quantize(256, Image.Quantize.MEDIANCUT, kmeans=1, dither=Image.Dither.NONE)
    few.save(path, optimize=True)
    print(f"{path.name}: {path.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    main()
