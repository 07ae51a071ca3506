"""Writes the journal from a thread, so that the recorder can warn while the disk stalls."""

import shutil
import sqlite3
import threading
import time
from collections import deque
from contextlib import suppress
from pathlib import Path

from rigapp.session.events import Event, now
from rigapp.session.folder import JOURNAL
from rigapp.session.journal import JournalWriter

_RESERVE_BYTES = 8 * 2**20


class BackgroundWriter:
    """Keeps what it could not write, and tries again."""

    def __init__(self, folder: Path) -> None:
        #: Why a write failed, once one has.
        self.failure: str | None = None
        self._folder = folder
        self._free_bytes = shutil.disk_usage(folder).free
        self._journal = JournalWriter(folder / JOURNAL)
        # Given back if the disk fills, so that the run's last seconds still fit.
        self._reserve = folder / "reserve.tmp"
        with suppress(OSError):
            self._reserve.write_bytes(bytes(_RESERVE_BYTES))
        self._waiting: deque[tuple[float, Event]] = deque()
        self._wake = threading.Event()
        self._closing = False
        self._thread = threading.Thread(target=self._write, daemon=True)
        self._thread.start()

    def add(self, events: list[Event]) -> None:
        time_s = now()
        self._waiting.extend([(time_s, event) for event in events])
        self._wake.set()

    @property
    def behind_s(self) -> float:
        """The age of the oldest event that is not on disk yet."""
        try:
            return now() - self._waiting[0][0]
        except IndexError:
            return 0.0

    @property
    def free_bytes(self) -> int:
        """The last figure that could be had. A disk that has gone shows as a `failure` to write."""
        with suppress(OSError):
            self._free_bytes = shutil.disk_usage(self._folder).free
        return self._free_bytes

    def close(self, timeout_s: float) -> bool:
        """Write what is left. Returns whether everything reached the disk."""
        self._closing = True
        self._wake.set()
        self._thread.join(timeout_s)
        self._release_reserve()
        return not self._waiting

    def _release_reserve(self) -> None:
        # The disk may have turned read-only, or a virus scanner may hold the file.
        with suppress(OSError):
            self._reserve.unlink()

    def _write(self) -> None:
        while not self._closing or self._waiting:
            self._wake.wait(0.1)
            self._wake.clear()
            batch = [self._waiting[i] for i in range(len(self._waiting))]
            try:
                self._journal.append(batch)
            except sqlite3.Error as error:
                self.failure = str(error)
                self._release_reserve()
                time.sleep(0.1)
                continue
            for _ in batch:
                self._waiting.popleft()
        self._journal.close()
