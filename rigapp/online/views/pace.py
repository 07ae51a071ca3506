"""Keeps a recurring job within its share of the worker's time."""

from collections.abc import Iterator
from contextlib import contextmanager
from time import thread_time

from rigapp.session.events import now


class Pace:
    """A job is due every `period_s`, or less often if it would take more than `share` of a core."""

    def __init__(self, period_s: float, share: float) -> None:
        self._period_s, self._share = period_s, share
        self._due_s = 0.0
        self._cost_s = 0.0

    @property
    def due(self) -> bool:
        return now() >= self._due_s

    def hurry(self) -> None:
        self._due_s = 0.0

    def rest(self, seconds: float) -> None:
        self._due_s = max(self._due_s, now() + seconds)

    @contextmanager
    def turn(self) -> Iterator[None]:
        began_s, used_s = now(), thread_time()
        yield
        # A mean, since Windows counts processor time in steps of 16 ms.
        self._cost_s += (thread_time() - used_s - self._cost_s) / 4
        self._due_s = max(self._due_s, began_s + max(self._period_s, self._cost_s / self._share))
