"""Slow work, kept away from the thread that flips."""

from collections.abc import Callable
from concurrent.futures import Future
from threading import Thread
from typing import Any, TypeVar

_T = TypeVar("_T")


def in_background(work: Callable[..., _T], *arguments: Any) -> "Future[_T]":
    """In a daemon thread: unlike an executor's, it cannot keep the process alive after a stop."""
    future: Future[_T] = Future()

    def run() -> None:
        try:
            future.set_result(work(*arguments))
        except Exception as error:
            future.set_exception(error)

    Thread(target=run, daemon=True).start()
    return future
