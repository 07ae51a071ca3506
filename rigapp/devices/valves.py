"""A valve behind a serial port: on a handshake line, an Arduino or a BBTK USB TTL module."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress

from rigapp.config.profile.reward import RewardSettings
from rigapp.devices.serial_port import SerialPort
from rigapp.errors import RigError
from rigapp.session.events import now

_STEP_S = 0.005


class Valve:
    """Opening the port shuts the valve, and so does closing it."""

    unit = "ms"

    def __init__(self, settings: RewardSettings) -> None:
        self.amount = settings.open_ms
        self._settings = settings
        self._line = settings.device if settings.device in ("dtr", "rts") else None
        self._port = SerialPort("reward", settings.port, settings.baud_rate, 0.0, low_line=self._line)
        try:
            if settings.device == "bbtk":
                self._port.write(b"RR")
            self._set(False)
        except OSError as error:
            self._port.close()
            raise RigError(
                f'[reward] port "{settings.port}" cannot drive a "{settings.device}" valve ({error}). '
                'Check "device" and "port".'
            ) from None

    def prepare(self, stop: threading.Event) -> None:
        """An Arduino restarts when its port is opened, and is deaf meanwhile."""
        if self._settings.device == "arduino":
            stop.wait(self._settings.boot_s)
            self._set(False)

    def give(self, go_on: Callable[[], bool]) -> None:
        """One reward, cut short once `go_on` says no."""
        try:
            self._set(True)
            end_s = now() + self.amount / 1000
            # On Windows, waiting on an event is good to 16 ms only, which would change the dose.
            while go_on() and (left_s := end_s - now()) > 0:
                time.sleep(min(left_s, _STEP_S))
        finally:
            self._set(False)

    def close(self) -> None:
        with suppress(OSError):
            self._set(False)
        self._port.close()

    def _set(self, is_open: bool) -> None:
        if self._line is not None:
            self._port.set_line(self._line, is_open)
            return
        lines = self._settings.open_byte if is_open else 0
        self._port.write(b"%02X" % lines if self._settings.device == "bbtk" else bytes([lines]))
        # A board that echoes would otherwise fill the buffer.
        self._port.drop_input()
