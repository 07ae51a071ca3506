"""Notes and progress of a long command, on the standard error stream."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_QUIET_S = 1.5
_LOG_INTERVAL_S = 5.0
_BAR_WIDTH = 30


def tell(text: str) -> None:
    print(f"note: {text}", file=sys.stderr)


@contextmanager
def progress_bar(what: str, quiet_s: float = _QUIET_S) -> Iterator[Callable[[float], None]]:
    """Give a function of the share done. Short work stays silent, and a log gets a line now and then."""
    terminal = sys.stderr.isatty()
    started_s = time.monotonic()
    due_s, shown = started_s + quiet_s, False

    def show(share: float) -> None:
        nonlocal due_s, shown
        now_s = time.monotonic()
        if now_s < due_s and not (shown and share >= 1):
            return
        due_s, shown = now_s + (0.1 if terminal else _LOG_INTERVAL_S), True
        bar = ("#" * round(share * _BAR_WIDTH)).ljust(_BAR_WIDTH, ".")
        line = f"{what} [{bar}] {share:4.0%}, {now_s - started_s:.0f} s"
        print(f"\r{line}" if terminal else line, end="" if terminal else "\n", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        if shown and terminal:
            print(file=sys.stderr)
