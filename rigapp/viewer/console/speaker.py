"""Spikes as clicks."""

import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rigapp.errors import RigError

RATE_HZ = 48_000
_AHEAD_S = 0.25
#: One cycle of 1 kHz, which sounds much like a spike on an audio monitor.
_CLICK = (0.5 * np.sin(2 * np.pi * np.arange(48) / 48)).astype(np.float32)


class ClickTrack:
    """The sound that is still to be played. One thread may `add` while another will `take`."""

    def __init__(self) -> None:
        self._ahead = np.zeros(round(_AHEAD_S * RATE_HZ) + len(_CLICK), np.float32)
        self._lock = threading.Lock()

    def add(self, after_s: Sequence[float]) -> None:
        """The spikes keep their spacing, so that a burst sounds like one. A backlog is not played."""
        with self._lock:
            for start in (round(time_s * RATE_HZ) for time_s in after_s if 0 <= time_s <= _AHEAD_S):
                self._ahead[start : start + len(_CLICK)] += _CLICK

    def take(self, n_samples: int) -> NDArray[np.float32]:
        with self._lock:
            sound = np.concatenate([self._ahead, np.zeros(n_samples, np.float32)])
            self._ahead = sound[n_samples:]
            return sound[:n_samples].clip(-1, 1)


class Speaker:
    """Plays a track on the default audio device until it is closed."""

    def __init__(self, track: ClickTrack) -> None:
        try:
            import sounddevice
        except (OSError, ImportError) as error:
            raise RigError(
                f"There is no sound on this computer ({error}). On Debian or Ubuntu: "
                "sudo apt-get install libportaudio2."
            ) from None

        def fill(out: NDArray[np.float32], n_samples: int, *_: Any) -> None:
            out[:, 0] = track.take(n_samples)

        try:
            self._stream = sounddevice.OutputStream(RATE_HZ, channels=1, latency=0.04, callback=fill)
            self._stream.start()
        except sounddevice.PortAudioError as error:
            raise RigError(
                f"There is no audio device to play on ({error}). Plug one in, and open the console again."
            ) from None

    def close(self) -> None:
        self._stream.close()
