"""Hand mapping: the pad, the numbers beside it, and the unit that is listened to."""

from collections import deque

from PyQt6.QtCore import QPointF, Qt
from PyQt6.QtWidgets import QComboBox, QDoubleSpinBox, QFormLayout, QHBoxLayout, QPushButton, QVBoxLayout

from rigapp.display.hand import Hand
from rigapp.errors import RigError
from rigapp.session.events import Event, now
from rigapp.stimuli.movie import Place
from rigapp.viewer import theme
from rigapp.viewer.console.link import DeskLink
from rigapp.viewer.console.pad import Pad
from rigapp.viewer.console.speaker import ClickTrack, Speaker
from rigapp.viewer.outlines import field_outlines
from rigapp.viewer.panel import Panel, text_label

#: Label, least, most, step and first value.
_NUMBERS = {
    "x": ("x (deg)", -180, 180, 0.1, 0),
    "y": ("y (deg)", -180, 180, 0.1, 0),
    "width": ("Width (deg)", 0.02, 180, 0.1, 1),
    "length": ("Length (deg)", 0.02, 180, 0.1, 4),
    "orientation": ("Turn (deg)", 0, 360, 5, 0),
    "contrast": ("Contrast", -1, 1, 0.1, 1),
    "frequency": ("Cycles/deg", 0.01, 100, 0.05, 0.5),
    "drift": ("Drift (Hz)", -100, 100, 0.5, 2),
}
_SHAPES = {"Off": None, "Bar": "bar", "Grating": "grating"}
#: For this long after a change here, what the desk says is on the screen may be out of date.
_ECHO_S = 2.0
_RENEW_S = 1.0


class HandMapping(Panel):
    topics = ("rig", "work", "state", "standing", "fields", "pad")
    period_s = 0.03
    link: DeskLink

    def __init__(self, link: DeskLink) -> None:
        super().__init__(link)
        self.pad, self.track = Pad(), ClickTrack()
        self.shapes = {shape: QPushButton(name) for name, shape in _SHAPES.items()}
        self.numbers = {name: QDoubleSpinBox() for name in _NUMBERS}
        self.units, self.sound, self.mark = QComboBox(), QPushButton("Listen"), QPushButton("Mark this place")
        self.rate = text_label(style=f"color: {theme.GREEN}")
        self.shape: str | None = None
        self._speaker: Speaker | None = None
        self._unsent, self._touched_s = False, -_ECHO_S
        self._labels: list[int | str] = []
        self._spikes_s: deque[float] = deque(maxlen=2000)
        self._listened: tuple[int | str | None, float] = (None, -_RENEW_S)
        self._lay_out()
        link.listeners.append(self._hear)

    @property
    def usable(self) -> bool:
        paused = self.state.status.latest.get("state", {}).get("state") == "paused"
        return bool(self.link.desk.get("rig")) and (self.link.free or (self.link.recording and paused))

    @property
    def label(self) -> int | str | None:
        """The operator's unit, or else the one on show."""
        labels, choice = self.state.results.labels, self.choice
        shown = labels[choice.unit] if choice.unit is not None and choice.unit < len(labels) else None
        return shown if choice.picked_label is None else choice.picked_label

    @property
    def hand(self) -> Hand:
        value = {name: box.value() for name, box in self.numbers.items()}
        return Hand(
            shape="grating" if self.shape == "grating" else "bar",
            center_deg=(value["x"], value["y"]),
            size_deg=(value["width"], value["length"]),
            orientation_deg=value["orientation"],
            contrast=value["contrast"],
            cycles_per_deg=value["frequency"],
            temporal_hz=value["drift"],
        )

    def refresh(self, at_once: bool = False) -> None:
        if self._unsent:
            self._unsent = False
            if self.usable:
                self.link.command("hand", **{**self.hand.model_dump(), "shape": self.shape})
        elif now() - self._touched_s > _ECHO_S or not self.usable:
            self._adopt(self.link.hand)
        due = self.label != self._listened[0] or now() - self._listened[1] > _RENEW_S
        if due and (self.seen or self._speaker):
            if self.label != self._listened[0]:
                self.pad.spikes.clear()
            self._listened = self.label, now()
            self.link.post("listen", unit=self.label)
            self.state.news["pad"] += 1
        super().refresh(at_once)

    def draw(self) -> None:
        pad, hand, state, usable = self.pad, self.hand, self.state, self.usable
        for shape, button in self.shapes.items():
            button.setChecked(shape == self.shape)
            button.setEnabled(usable)
        for name in ("frequency", "drift"):
            self.numbers[name].setEnabled(self.shape == "grating")
        self.mark.setEnabled(usable and self.shape is not None)
        if (row := self.units.findText(str(self.label))) != self.units.currentIndex():
            self.units.setCurrentIndex(row)
        rate_hz = sum(now() - time_s < 1 for time_s in self._spikes_s)
        self.rate.setText("" if self.label is None else f"{rate_hz} spikes/s")
        if state.profile:
            display = state.profile.display
            pad.screen_deg = display.size_px[0] / display.px_per_deg, display.size_px[1] / display.px_per_deg
        picture = hand.picture(0.0)
        pad.place, pad.picture = picture.place, picture if self.shape else None
        mark = self.link.desk["standing"].get("mark")
        pad.mark = mark and Place(mark["center_deg"], mark["size_deg"], mark["orientation_deg"])
        fields = state.results.placed_fields(self.choice.block)
        shown = self.choice.unit in fields and state.results.labels[self.choice.unit or 0] == self.label
        pad.fields = field_outlines([fields[self.choice.unit or 0]] if shown else [])
        pad.caption = self._advice()
        pad.update()

    def mark_place(self) -> None:
        if not (self.usable and self.shape):
            return
        place = self.hand.model_dump(include={"center_deg", "size_deg", "orientation_deg"})
        stripes = self.hand.cycles_per_deg if self.shape == "grating" else None
        self.link.command("mark", **place, cycles_per_deg=stripes)

    def silence(self) -> None:
        if self._speaker:
            self._speaker.close()
        self._speaker = None

    def _advice(self) -> str:
        if not self.usable:
            return "Pause the run to map by hand." if self.link.recording else "Press Check to open the rig."
        if self.shape is None:
            return "Choose a bar or a grating."
        return "Drag to move. The wheel turns. Drag with the right button to resize."

    def _set(self, **values: float) -> None:
        for name, value in values.items():
            self.numbers[name].setValue(value)

    def _touch(self) -> None:
        self._unsent, self._touched_s = True, now()
        self.state.news["pad"] += 1

    def _choose_shape(self, shape: str | None) -> None:
        self.shape = shape
        if shape == "grating":
            self._set(width=max(self.hand.size_deg), length=max(self.hand.size_deg))
        elif shape == "bar" and len(set(self.hand.size_deg)) == 1:
            self._set(width=self.hand.size_deg[1] / 4)
        self._touch()

    def _adopt(self, hand: Hand | None) -> None:
        """Follow the screen, which a run's start, or another console, may have changed."""
        if (shape := hand.shape if hand else None) == self.shape:
            return
        self.shape = shape
        if hand:
            values = (*hand.center_deg, *hand.size_deg, hand.orientation_deg % 360, hand.contrast)
            self._set(**dict(zip(_NUMBERS, (*values, hand.cycles_per_deg, hand.temporal_hz), strict=True)))
        self._unsent = False
        self.state.news["pad"] += 1

    def _pick(self, row: int) -> None:
        self.link.choose(picked_label=self._labels[row])
        self.link.command("select", unit=self._labels[row])

    def _switch_sound(self, on: bool) -> None:
        self.silence()
        try:
            self._speaker = Speaker(self.track) if on else None
        except RigError as error:
            self.sound.setChecked(False)
            self.link.tell("sound", "warning", f"{error} Spikes still show as dots in hand mapping.")

    def _hear(self, event: Event) -> None:
        if event.kind == "heard" and set(labels := event.fields["labels"]) != set(self._labels):
            self._labels = sorted(labels, key=lambda label: (len(str(label)), str(label)))
            self.units.clear()
            self.units.addItems(map(str, self._labels))
        elif event.kind == "clicks" and str(event.fields["unit"]) == str(self.label):
            after_s = event.fields["after_s"]
            self._spikes_s.extend([now()] * len(after_s))
            if self._speaker:
                self.track.add(after_s)
            if self.shape:
                self.pad.spikes.extend([QPointF(*self.hand.center_deg)] * len(after_s))
        else:
            return
        self.state.news["pad"] += 1

    def _lay_out(self) -> None:
        shapes, form, side = QHBoxLayout(), QFormLayout(), QVBoxLayout()
        for shape, button in self.shapes.items():
            button.setCheckable(True)
            button.clicked.connect(lambda _, shape=shape: self._choose_shape(shape))
            shapes.addWidget(button)
        for name, (label, least, most, step, first) in _NUMBERS.items():
            box = self.numbers[name]
            box.setRange(least, most)
            box.setSingleStep(step)
            box.setValue(first)
            box.setWrapping(name == "orientation")
            box.setKeyboardTracking(False)
            box.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
            box.valueChanged.connect(self._touch)
            form.addRow(text_label(label, f"color: {theme.DIM}"), box)
        form.addRow(self.mark)
        form.addRow(text_label("Unit", f"color: {theme.DIM}"), self.units)
        form.addRow(self.sound, self.rate)
        self.sound.setCheckable(True)
        self.units.setPlaceholderText("Choose")
        self.units.activated.connect(self._pick)
        self.sound.clicked.connect(self._switch_sound)
        self.mark.clicked.connect(self.mark_place)
        self.pad.moved.connect(lambda to: self._set(x=to.x(), y=to.y()))
        self.pad.resized.connect(lambda to: self._set(width=to.x(), length=to.y()))
        self.pad.turned.connect(lambda angle: self._set(orientation=angle))
        side.addLayout(shapes)
        side.addLayout(form)
        side.addStretch()
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 6, 0, 0)
        layout.addWidget(self.pad, 1)
        layout.addLayout(side)
