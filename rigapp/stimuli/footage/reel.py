"""Prepared footage by step: read straight from its file for the analysis, and ahead for the display."""

import threading
import weakref
from pathlib import Path
from queue import SimpleQueue

import numpy as np
from numpy.typing import NDArray

from rigapp.errors import RigError
from rigapp.stimuli import chance

#: Footage up to this size is simply kept in memory.
IN_MEMORY_BYTES = 2**25
_PAGE_BYTES = 2**19
_PAGES_AHEAD = 4
_PAGES_KEPT = 24


class Reel:
    """Step i is frame order[i mod n] of a file of int8 levels."""

    def __init__(self, file: Path, n_checks: int, shuffle_seed: int | None) -> None:
        self.file, self.n_checks = file, n_checks
        self.n_frames = file.stat().st_size // n_checks
        self._order = None if shuffle_seed is None else chance.shuffled(shuffle_seed, 0, 0, self.n_frames)
        small = self.n_frames * n_checks <= IN_MEMORY_BYTES
        self._whole = np.fromfile(file, np.int8).reshape(-1, n_checks) if small else None

    @property
    def in_memory(self) -> bool:
        return self._whole is not None

    def read(self, steps: NDArray[np.int64]) -> NDArray[np.int8]:
        """(step, check)."""
        frames = steps % self.n_frames if self._order is None else self._order[steps % self.n_frames]
        if self._whole is not None:
            return self._whole[frames]
        distinct, index = np.unique(frames, return_inverse=True)
        levels = np.empty((len(distinct), self.n_checks), np.int8)
        try:
            with self.file.open("rb") as opened:
                for start, stop in chance.runs(distinct):
                    opened.seek(int(distinct[start]) * self.n_checks)
                    if opened.readinto(levels[start:stop].data) != levels[start:stop].size:
                        raise OSError(0, "it is cut short")
        except OSError as error:
            raise RigError(
                f"{self.file} cannot be read: {error.strerror}. Delete it, and run again."
            ) from error
        return levels[index]


class ReadAhead:
    """A thread keeps the pages from the present step onwards in memory, and forgets the oldest."""

    def __init__(self, reel: Reel) -> None:
        self._reel = reel
        self._length = max(1, _PAGE_BYTES // reel.n_checks)
        self._pages: dict[int, NDArray[np.int8]] = {}
        self._current = -1
        #: How often a step was not ready, and was read by the caller.
        self.misses = 0
        self._wanted: SimpleQueue[int | None] = SimpleQueue()
        # The thread holds no reference to this object, so it ends when this is dropped.
        arguments = (reel, self._length, self._pages, self._wanted)
        threading.Thread(target=_fetch, args=arguments, name="footage", daemon=True).start()
        weakref.finalize(self, self._wanted.put, None)

    def want(self, step: int) -> None:
        self._wanted.put(step // self._length)

    def is_ready(self, step: int) -> bool:
        return step // self._length in self._pages

    def at(self, step: int) -> NDArray[np.int8]:
        """One step's levels. After a jump that was not announced they come from the disk: late, but right."""
        number, within = divmod(step, self._length)
        page = self._pages.get(number)
        if number != self._current or page is None:
            self._current = number
            self._wanted.put(number)
        if page is None:
            self.misses += 1
            page, within = self._reel.read(np.array([step])), 0
        levels: NDArray[np.int8] = page[within]
        return levels


def _fetch(
    reel: Reel, length: int, pages: dict[int, NDArray[np.int8]], wanted: SimpleQueue[int | None]
) -> None:
    by_age: dict[int, None] = {}
    while (first := wanted.get()) is not None:
        for number in range(first, first + _PAGES_AHEAD):
            if number not in pages:
                try:
                    pages[number] = reel.read(np.arange(number * length, (number + 1) * length))
                except RigError:
                    break  # the caller's own read will raise it where it can be reported
            by_age.pop(number, None)
            by_age[number] = None
        for number in list(by_age)[:-_PAGES_KEPT]:
            del pages[number], by_age[number]
