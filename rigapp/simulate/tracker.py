"""A model eye tracker: it watches the model eye and writes a real tracker's bytes to a socket."""

import select
import socket
import struct
import threading
from contextlib import suppress
from urllib.parse import urlsplit

import numpy as np
from numpy.typing import NDArray

from rigapp.config.profile.gaze import GazeSettings
from rigapp.errors import RigError
from rigapp.session.events import now
from rigapp.simulate.eye import ModelEye

_PUPIL = 45.0
_LID_S = 0.03
_LID_DEG = 12.0
_LONGEST_BACKLOG_S = 1.0


class ModelTracker:
    """Serves one reader at a time on the profile's socket:// port, from a thread of its own."""

    def __init__(self, eye: ModelEye, settings: GazeSettings) -> None:
        self._eye = eye
        self._settings = settings
        self._noise = np.random.default_rng(eye.seed)
        self._stop = threading.Event()
        self._thread: threading.Thread | None = None

    def start(self) -> None:
        self._thread = threading.Thread(target=self._serve, args=(_listen(self._settings.port),), daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._stop.set()
        if self._thread is not None:
            self._thread.join()

    def packets(self, times_s: NDArray[np.float64]) -> list[bytes]:
        """What is sent at each of these times, with lag, noise and the lid's wild values."""
        seen_s = times_s - self._settings.lag_ms / 1000
        gaze_deg = self._eye.position_deg(seen_s)
        gaze_deg += self._noise.normal(0, self._eye.settings.noise_deg, gaze_deg.shape)
        # A lid that covers the top of the pupil drags its centre down.
        gaze_deg[:, 1] -= _LID_DEG * np.maximum(0, 1 - self._eye.time_to_blink_s(seen_s) / _LID_S)
        raw = gaze_deg / self._settings.deg_per_unit + self._settings.zero
        counters = np.rint(times_s * self._eye.settings.rate_hz).astype(np.int64).tolist()
        return [
            encode(self._settings, 0, 0, 0, counter)
            if np.isnan(x)
            else encode(self._settings, x, y, _PUPIL, counter)
            for (x, y), counter in zip(raw.tolist(), counters, strict=True)
        ]

    def _serve(self, listener: socket.socket) -> None:
        with listener:
            while not self._stop.is_set():
                if select.select([listener], [], [], 0.05)[0]:
                    # A reader may leave at any moment; the next one is served all the same.
                    with suppress(OSError), listener.accept()[0] as reader:
                        self._stream(reader)

    def _stream(self, reader: socket.socket) -> None:
        reader.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        reader.settimeout(1.0)
        heard = b""
        while self._settings.tracker == "smi" and b"ET_STR" not in heard:
            if self._stop.is_set():
                return
            if select.select([reader], [], [], 0.05)[0]:
                if not (data := reader.recv(4096)):
                    return
                heard = heard[-16:] + data
        interval_s, due_s = 1 / self._eye.settings.rate_hz, now()
        while not self._stop.wait(max(0.0, due_s - now())):
            due_s = max(due_s, now() - _LONGEST_BACKLOG_S)
            count = max(1, int((now() - due_s) / interval_s) + 1)
            reader.sendall(b"".join(self.packets(due_s + interval_s * np.arange(count))))
            due_s += count * interval_s


def encode(settings: GazeSettings, x: float, y: float, pupil: float, counter: int) -> bytes:
    """One sample, in tracker units, as the profile's tracker would send it."""
    named = {"x": x, "y": y, "pupil": pupil, "counter": counter % 0x8000, "-": 0}
    if settings.tracker == "asl":
        counted = settings.columns is None or "counter" in settings.columns
        return _asl(counter if counted else None, round(pupil), round(x), round(y))
    columns = settings.columns or ("x", "y")
    if settings.tracker == "iscan":
        low, high = (-0x8000, 0x7FFF) if settings.signed else (0, 0xFFFF)
        words = [
            round(named[name] * (1 if name == "counter" else settings.words_per_unit)) for name in columns
        ]
        words += [0] * (settings.words - len(words))
        return b"DD" + b"".join(struct.pack("<H", min(max(word, low), high) & 0xFFFF) for word in words)
    if settings.tracker == "smi":
        return f"ET_SPL {' '.join(str(round(named[name])) for name in columns)}\r\n".encode()
    return f"{','.join(f'{named[name]:.7g}' for name in columns)}\r\n".encode()


def _asl(counter: int | None, pupil: int, x: int, y: int) -> bytes:
    data = b"\0" + (b"" if counter is None else struct.pack(">H", counter & 0xFFFF))
    data += struct.pack(">HBhh", pupil, 0, *(min(max(word, -0x8000), 0x7FFF) for word in (x, y)))
    wire = bytearray()
    for group in (data[:7], data[7:]):
        wire += bytes(byte & 0x7F for byte in group)
        wire.append(sum((byte >> 7) << bit for bit, byte in enumerate(group)))
    wire[0] = 0x80
    return bytes(wire)


def _listen(port: str) -> socket.socket:
    try:
        url = urlsplit(port)
        if url.scheme != "socket" or not url.hostname or not url.port:
            raise ValueError(port)
    except ValueError:
        raise RigError(
            f'[gaze] port is "{port}", which the model tracker cannot serve. '
            'In a simulated profile, use "socket://127.0.0.1:*".'
        ) from None
    try:
        return socket.create_server((url.hostname, url.port))
    except OSError as error:
        raise RigError(
            f'The model tracker cannot listen on {port}: {error.strerror}. Use "socket://127.0.0.1:*" '
            "as the [gaze] port, to get a free one."
        ) from None
