"""A serial line that follows the sync patch, for a rig without a photodiode."""

import queue
import threading
from contextlib import suppress

import serial

from rigapp.config.profile.sync import SyncSettings
from rigapp.errors import RigError

_RETRY_S = 1.0


class TtlLine:
    """A USB adapter can block for milliseconds, so a thread of its own does the writing."""

    def __init__(self, settings: SyncSettings) -> None:
        self._settings = settings
        #: What is wrong with the port, while it is. The line reconnects by itself.
        self.fault: str | None = None
        try:
            self._port = serial.serial_for_url(
                settings.port, settings.baud, write_timeout=0.5, exclusive=True, do_not_open=True
            )
            if settings.pin != "byte":
                setattr(self._port, settings.pin, False)
            self._port.open()
            self._write(False)
        except (OSError, ValueError) as error:
            if hasattr(self, "_port"):
                self._port.close()
            raise RigError(
                f'[sync] port "{settings.port}" cannot give the pulse on "{settings.pin}": {error}. Check '
                "its name and cable, and that no other program has it open."
            ) from None
        self._lit = False
        self._levels: queue.SimpleQueue[bool] = queue.SimpleQueue()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._follow, daemon=True)
        self._thread.start()

    def set(self, lit: bool) -> None:
        """Call it just after each flip. It returns at once."""
        if lit != self._lit:
            self._lit = lit
            self._levels.put(lit)

    def close(self) -> None:
        self._closing.set()
        self._levels.put(False)
        self._thread.join()
        with suppress(OSError):
            self._write(False)
        self._port.close()

    def _follow(self) -> None:
        written = False
        while not self._closing.is_set():
            lit = self._levels.get()
            # The aligner gets over a missing edge. A late one would mislead it.
            while not self._levels.empty():
                lit = self._levels.get()
            try:
                if not self._port.is_open:
                    self._port.open()
                if lit != written:
                    self._write(lit)
                written, self.fault = lit, None
            except OSError as error:
                self.fault = (
                    f'The sync pulse on "{self._settings.port}" has stopped ({error}). Check the cable.'
                )
                self._port.close()
                self._closing.wait(_RETRY_S)

    def _write(self, lit: bool) -> None:
        if self._settings.pin == "byte":
            self._port.write(bytes([lit]))
        else:
            setattr(self._port, self._settings.pin, lit)
