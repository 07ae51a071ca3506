"""Opens a serial port or a pyserial URL, and says why if it cannot."""

import errno
import select
import socket
from contextlib import suppress
from typing import Any

import serial

from rigapp.errors import RigError

_WRITE_TIMEOUT_S = 1.0
_MOST_BYTES = 4096


class NobodyListens(RigError):
    """A socket:// port refused the connection, perhaps only because its server is still starting."""


class Busy(RigError):
    """Another process has the port, perhaps only because it is still being ended."""


class SerialPort:
    """A port for this process alone, 8N1. Reading and writing raise OSError once the device has gone."""

    def __init__(self, table: str, name: str, baud: int, wait_s: float, low_line: str | None = None) -> None:
        """`table` is the profile's, for messages. `read` waits `wait_s`. `low_line` opens unasserted."""
        self._wait_s = wait_s
        try:
            port = serial.serial_for_url(
                name, baud, do_not_open=True, exclusive=True, write_timeout=_WRITE_TIMEOUT_S
            )
            if low_line is not None:
                setattr(port, low_line, False)
            # Where the system can wait on the port, one read takes all that has come, whatever its length.
            self._selectable = any("fileno" in vars(kind) for kind in _pyserial_classes(port))
            port.timeout = 0 if self._selectable else wait_s
            port.open()
            self._socket: socket.socket | None = getattr(port, "_socket", None)
            if self._socket is not None:
                # Or the byte that shuts a valve waits until the one that opened it is acknowledged.
                self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        except Exception as error:  # pyserial lets a driver's termios.error through, which is no OSError
            raise _explain(table, name, error) from None
        self._port = port

    def ask_for_low_latency(self) -> bool:
        """Whether the driver agreed to pass bytes on at once. Only Linux can be asked."""
        try:
            self._port.set_low_latency_mode(True)
        except (AttributeError, NotImplementedError, ValueError):
            return False
        return True

    def read(self) -> bytes:
        """Whatever has come, as soon as anything has."""
        port = self._port
        if self._selectable:
            return bytes(port.read(_MOST_BYTES)) if select.select([port], [], [], self._wait_s)[0] else b""
        first = bytes(port.read(1))
        return first and first + bytes(port.read(min(port.in_waiting, _MOST_BYTES)))

    def write(self, data: bytes) -> None:
        if data:
            self._port.write(data)

    def drop_input(self) -> None:
        """Forget what has come and has not been read."""
        if self._selectable or self._port.in_waiting:
            self._port.read(_MOST_BYTES if self._selectable else self._port.in_waiting)

    def set_line(self, line: str, asserted: bool) -> None:
        setattr(self._port, line, asserted)
        # On Windows pyserial does not look whether that worked. This raises if the device has gone.
        _ = self._port.in_waiting

    def close(self) -> None:
        with suppress(OSError):
            self._port.close()
        # pyserial leaves a socket open if its peer has already gone.
        if self._socket is not None:
            self._socket.close()


def _pyserial_classes(port: Any) -> list[type]:
    """Every port inherits a `fileno` from `io`, which only raises."""
    return [kind for kind in type(port).__mro__ if kind.__module__.startswith("serial.")]


def _explain(table: str, name: str, error: Exception) -> RigError:
    where, text, number = f'[{table}] port "{name}"', str(error), getattr(error, "errno", None)
    if isinstance(error.__context__, ConnectionRefusedError):
        return NobodyListens(
            f"{where}: nothing listens there. Start the device's server, or correct the port."
        )
    # Windows reports a busy port as a PermissionError, and only in the text.
    if number in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in text:
        return Busy(
            f"{where} is busy: another program has it open. Close that program, such as the device's own "
            "software, a serial terminal or another rigapp."
        )
    if number == errno.EACCES:
        return RigError(
            f"{where}: permission denied. Join the port's group, usually dialout, and log in again."
        )
    if number in (errno.ENOENT, errno.ENODEV, errno.ENXIO) or "FileNotFoundError" in text:
        from serial.tools.list_ports import comports

        present = ", ".join(sorted(port.device for port in comports())) or "none"
        return RigError(
            f"{where} does not exist. Plug the device in, or correct the port. Serial ports here: {present}."
        )
    return RigError(
        f"{where} cannot be opened ({text}). Give a serial port such as COM3 or /dev/ttyUSB0, or a URL such "
        "as socket://127.0.0.1:7000, and a baud rate that it supports."
    )
