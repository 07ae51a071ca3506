"""A serial line that follows the sync patch, for a rig without a photodiode."""

import queue
import threading
from contextlib import closing, suppress

from rigapp.config.profile.sync import SyncSettings
from rigapp.devices.serial_port import SerialPort
from rigapp.errors import RigError

_RETRY_S = 0.5


class TtlLine:
    """A USB adapter can block for milliseconds, so a thread of its own does the writing."""

    def __init__(self, settings: SyncSettings) -> None:
        self._settings = settings
        #: What is wrong with the port, while it is. The line reconnects by itself.
        self.fault: str | None = None
        self._lit = False
        self._levels: queue.SimpleQueue[bool] = queue.SimpleQueue()
        self._closing = threading.Event()
        self._open()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def set(self, lit: bool) -> None:
        """Call it just after each flip. It returns at once."""
        if lit != self._lit:
            self._lit = lit
            self._levels.put(lit)

    def close(self) -> None:
        """The line is left low."""
        self._closing.set()
        self._levels.put(False)
        self._thread.join()

    def _open(self) -> None:
        port, pin = self._settings.port or "", self._settings.pin
        self._port = SerialPort("sync", port, self._settings.baud, 0.0, None if pin == "byte" else pin)
        try:
            self._write(False)
        except OSError as error:
            self._port.close()
            raise RigError(
                f'[sync] port "{port}" cannot give a pulse on "{pin}" ({error}). Choose another port or pin.'
            ) from None

    def _run(self) -> None:
        while True:
            try:
                with closing(self._port):
                    self._follow()
                return
            except OSError:
                self.fault = f'The sync pulse on "{self._settings.port}" has stopped. Check its cable.'
            while self.fault:
                if self._closing.wait(_RETRY_S):
                    return
                with suppress(RigError):
                    self._open()
                    self.fault = None

    def _follow(self) -> None:
        written = False
        while not self._closing.is_set():
            lit = self._levels.get()
            # The aligner gets over a missing edge. A late one would mislead it.
            while not self._levels.empty():
                lit = self._levels.get()
            if lit != written:
                self._write(lit)
                written = lit
        self._write(False)

    def _write(self, lit: bool) -> None:
        if self._settings.pin == "byte":
            self._port.write(bytes([lit]))
        else:
            self._port.set_line(self._settings.pin, lit)
