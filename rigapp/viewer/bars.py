"""The controls above the panels, and the status line below them."""

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QComboBox, QHBoxLayout, QProgressBar, QPushButton, QSlider

from rigapp.viewer import theme
from rigapp.viewer.link import Link
from rigapp.viewer.panel import Panel, text_label

_SPEEDS = (0.25, 0.5, 1.0, 2.0, 5.0, 10.0, 20.0, None)


class RunBar(Panel):
    """Pause, skip and stop; the block on show; denoised or raw."""

    topics = ("run", "state", "blocks", "replay")
    period_s = 0.0

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self.pause, self.skip, self.stop = (QPushButton(name) for name in ("Pause", "Skip block", "Stop"))
        self.blocks, self.best = QComboBox(), QPushButton("Best unit")
        self.denoised, self.raw = QPushButton("Denoised"), QPushButton("Raw")
        self.about = text_label(style=f"color: {theme.DIM}", elastic=True)
        self.about.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.pause.setMinimumWidth(72)
        self.blocks.setFixedWidth(280)
        self.best.setToolTip("Follow the unit with the clearest map")
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for group in (
            (self.pause, self.skip, self.stop),
            (self.blocks, self.best),
            (self.denoised, self.raw),
        ):
            for widget in group:
                layout.addWidget(widget)
            layout.addSpacing(18)
        layout.addWidget(self.about, 1)
        for button in (self.best, self.denoised, self.raw):
            button.setCheckable(True)
        self.pause.clicked.connect(self._pause)
        self.skip.clicked.connect(lambda: link.command("skip"))
        self.blocks.activated.connect(lambda: link.choose(picked_block=self.blocks.currentData()))
        self.best.clicked.connect(lambda on: link.pick_unit(None if on else self.choice.unit))
        self.denoised.clicked.connect(lambda: link.choose(denoised=True))
        self.raw.clicked.connect(lambda: link.choose(denoised=False))
        self._names: dict[int | None, str] = {}

    @property
    def paused(self) -> bool:
        if self.state.replaying:
            return bool(self.state.latest.get("replay", {}).get("paused"))
        return self.state.status.latest.get("state", {}).get("state") == "paused"

    def draw(self) -> None:
        state, choice = self.state, self.choice
        self.pause.setText("Resume" if self.paused else "Pause")
        self.pause.setEnabled(state.running)
        self.stop.setEnabled(state.running)
        self.skip.setEnabled(state.running and not state.replaying)
        self.best.setChecked(choice.picked_label is None)
        self.denoised.setChecked(choice.denoised)
        self.raw.setChecked(not choice.denoised)
        about = [state.run.get("protocol"), state.run.get("subject"), state.profile and state.profile.name]
        self.about.setText("  ·  ".join(str(part) for part in about if part))
        blocks = {
            index: f"Block {index + 1}: {record['name']}" for index, record in state.results.records.items()
        }
        newest = next(reversed(blocks.values()), None)
        names: dict[int | None, str] = {None: f"{newest} (following)" if newest else "No block yet"}
        names.update(sorted(blocks.items()))
        if names != self._names:
            self._names = names
            self.blocks.clear()
            for index, name in names.items():
                self.blocks.addItem(name, index)
        row = list(names).index(choice.picked_block if choice.picked_block in names else None)
        if row != self.blocks.currentIndex():
            self.blocks.setCurrentIndex(row)

    def _pause(self) -> None:
        if self.state.replaying:
            self.link.post("playback", paused=not self.paused)
        else:
            self.link.command("resume" if self.paused else "pause")


class ReplayBar(Panel):
    """Seek and speed. The slider counts tenths of a second."""

    topics = ("replay",)
    period_s = 0.2

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self.slider, self.speed, self.clock = QSlider(Qt.Orientation.Horizontal), QComboBox(), text_label()
        for speed in _SPEEDS:
            self.speed.addItem(_speed_name(speed), speed)
        self.slider.setTracking(False)
        self.slider.setPageStep(100)
        self.slider.valueChanged.connect(lambda tenths: link.post("playback", seek_s=tenths / 10))
        self.speed.activated.connect(lambda: link.post("playback", speed=self.speed.currentData()))
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(text_label("Replay", f"color: {theme.BLUE}; font-weight: bold"))
        layout.addWidget(self.slider, 1)
        layout.addWidget(self.clock)
        layout.addWidget(self.speed)

    def draw(self) -> None:
        if not (replay := self.state.latest.get("replay")):
            return
        if not self.slider.isSliderDown():
            self.slider.blockSignals(True)
            self.slider.setMaximum(int(replay["duration_s"] * 10) + 1)
            self.slider.setValue(round(replay["position_s"] * 10))
            self.slider.blockSignals(False)
        self.clock.setText(f"{_clock(replay['position_s'])} of {_clock(replay['duration_s'])}")
        name = _speed_name(replay["speed"])
        if self.speed.findText(name) < 0:
            self.speed.addItem(name, replay["speed"])
        if name != self.speed.currentText():
            self.speed.setCurrentText(name)


class StatusLine(Panel):
    topics = ("state", "intake", "progress", "run", "decision")
    period_s = 0.5

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self.progress, self.line = QProgressBar(), text_label()
        self.decision = text_label(style=f"color: {theme.DIM}", elastic=True)
        self.progress.setFixedSize(160, 8)
        self.progress.setTextVisible(False)
        self.progress.setMaximum(1000)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(6, 0, 6, 0)
        layout.setSpacing(14)
        layout.addWidget(self.progress)
        layout.addWidget(self.line)
        layout.addWidget(self.decision, 1)

    def draw(self) -> None:
        state, display = self.state, self.state.status.latest.get("state")
        share = display["stimulus_s"] / display["planned_s"] if display and display["planned_s"] else 0.0
        self.progress.setValue(round(1000 * min(share, 1)))
        self.line.setText(state.status.line())
        self.decision.setText(state.latest.get("decision", {}).get("summary", ""))


def _speed_name(speed: float | None) -> str:
    return "Fastest" if speed is None else f"Speed {speed:g}"


def _clock(seconds: float) -> str:
    return f"{int(seconds) // 60}:{int(seconds) % 60:02}"
