"""The gaze role: reads the tracker, and posts every sample the moment that its last byte has come."""

import statistics
import threading
from collections import deque
from contextlib import closing, suppress
from dataclasses import asdict

from rigapp.config.profile import Profile
from rigapp.config.profile.gaze import GazeSettings
from rigapp.devices.gaze_calibration_file import calibration_of
from rigapp.devices.gaze_feed import FeedWatch
from rigapp.devices.gaze_samples import GazeConverter
from rigapp.devices.serial_port import NobodyListens, SerialPort
from rigapp.devices.trackers import parser_for
from rigapp.errors import RigError
from rigapp.session.bus import Address, Bus
from rigapp.session.events import Event, Table, alert, now

_WAIT_S = 0.02
_RETRY_S = 0.25
_SERVER_START_S = 10.0
_GREET_AGAIN_S = 2.0
_RECENTER_S = 0.2


def serve(profile: Profile, address: Address, stop: threading.Event) -> None:
    """A port that cannot be opened at the start is a RigError. Later it is an alert, and is tried again."""
    if profile.gaze is None:
        raise RigError("The profile has no [gaze] table. Add one that names the tracker and its port.")
    with closing(Bus(address, ["command", "fixation"])) as bus:
        _Reader(profile.gaze, bus, stop).run()


class _Reader:
    def __init__(self, settings: GazeSettings, bus: Bus, stop: threading.Event) -> None:
        self._settings = settings
        self._bus = bus
        self._stop = stop
        self._converter = GazeConverter(settings, calibration_of(settings))
        self._recent: deque[Table] = deque(maxlen=512)
        self._fixation_deg = [0.0, 0.0]
        self._last_alert: tuple[str, str] | None = None

    def run(self) -> None:
        port = self._open_first()
        if port is None:
            return
        self._post_calibration("start")
        self._bus.post(Event.of("ready", role="gaze", low_latency=port.ask_for_low_latency()))
        while port is not None:
            try:
                with closing(port):
                    self._stream(port)
                return
            except OSError:
                self._alert(
                    "error",
                    f"The eye tracker on {self._settings.port} has gone. Check its cable, and that no other "
                    "program reads the port. Until it is back, the stimulus stays put and time is left out.",
                )
            port = self._reopen()

    def _open(self) -> SerialPort:
        return SerialPort("gaze", self._settings.port, self._settings.baud_rate, _WAIT_S)

    def _open_first(self) -> SerialPort | None:
        deadline_s = now() + _SERVER_START_S
        while True:
            try:
                return self._open()
            except NobodyListens:
                if now() > deadline_s:
                    raise
            if self._stop.wait(_RETRY_S):
                return None

    def _reopen(self) -> SerialPort | None:
        while not self._stop.wait(_RETRY_S):
            self._obey()
            with suppress(RigError):
                port = self._open()
                port.ask_for_low_latency()
                return port
        return None

    def _stream(self, port: SerialPort) -> None:
        parser, watch = parser_for(self._settings), FeedWatch(self._settings, now())
        greeting = bytes(self._settings.send_at_start) + parser.start
        port.write(greeting)
        greeted_s = now()
        while not self._stop.is_set():
            data = port.read()
            time_s = now()
            if data:
                gaze = self._converter.table((time_s, sample) for sample in parser.feed(data))
                if len(gaze):
                    self._bus.post(Event.of_table("gaze", gaze))
                    self._recent.append(gaze)
                watch.add(data, gaze)
            if watch.changed(time_s, parser.discarded):
                self._alert({"none": "ok", "poor": "warning"}.get(str(watch.fault), "error"), watch.message)
            if watch.fault == "silent" and not data and time_s > greeted_s + _GREET_AGAIN_S:
                # A tracker that was off, or has restarted, has not heard that it should stream.
                port.write(parser.start)
                greeted_s = time_s
            self._obey()
        with suppress(OSError):
            port.write(parser.stop + bytes(self._settings.send_at_stop))

    def _alert(self, level: str, message: str) -> None:
        if level != "ok" or self._last_alert is not None:
            self._last_alert = None if level == "ok" else (level, message)
            self._bus.post(alert("gaze", level, message))

    def _obey(self) -> None:
        for event in self._bus.read():
            fields = event.fields
            if event.kind == "fixation":
                self._fixation_deg = fields["position_deg"] or [0.0, 0.0]
            elif fields.get("action") == "recenter":
                self._recenter()
            elif fields.get("action") == "start":
                self._post_calibration("start")
                # The new run's journal must hold a fault that began before it.
                if self._last_alert is not None:
                    self._alert(*self._last_alert)

    def _recenter(self) -> None:
        since_s, calibration = now() - _RECENTER_S, self._converter.calibration
        rows = [row for gaze in self._recent for row in gaze if row["good"] and row["time_s"] >= since_s]
        if not rows:
            message = "Gaze was not re-centred: the eye is not seen steadily. Try again while it fixates."
            self._bus.post(alert("recenter", "warning", message))
            return
        x, y = calibration.degrees(*(statistics.median(float(row["raw"][k]) for row in rows) for k in (0, 1)))
        shift_deg = (self._fixation_deg[0] - x, self._fixation_deg[1] - y)
        self._converter.calibration = calibration.shifted(*shift_deg)
        self._post_calibration("recenter", shift_deg)
        message = f"Gaze was re-centred by ({shift_deg[0]:+.2f}, {shift_deg[1]:+.2f}) deg."
        self._bus.post(alert("recenter", "ok", message))

    def _post_calibration(self, reason: str, shift_deg: tuple[float, float] = (0.0, 0.0)) -> None:
        terms = asdict(self._converter.calibration)
        self._bus.post(Event.of("calibration", reason=reason, shift_deg=shift_deg, **terms))
