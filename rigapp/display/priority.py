"""Asking the system to put the display first."""

import ctypes
import os
import sys
from contextlib import suppress
from pathlib import Path

import psutil

NICE = -10


def sharpen_timers() -> None:
    """On Windows a wait lasts a multiple of 15.6 ms, in each process that has not asked for better."""
    if sys.platform == "win32":
        ctypes.windll.winmm.timeBeginPeriod(1)


def raise_priority() -> bool:
    """Whether the system agreed. No real-time class is used: a software renderer could starve the rig."""
    sharpen_timers()
    process = psutil.Process()
    try:
        process.nice(getattr(psutil, "HIGH_PRIORITY_CLASS", NICE))
    except psutil.AccessDenied:
        return False
    if sys.platform == "linux":
        # That covered one thread, which would still wait for another that holds the GIL.
        for thread in process.threads():
            with suppress(psutil.Error):
                psutil.Process(thread.id).nice(NICE)
        # Most kernels share time between sessions first, and heed a nice value only within one.
        if os.getsid(0) == os.getpid():
            with suppress(OSError):
                Path("/proc/self/autogroup").write_text(str(NICE), encoding="ascii")
    return True
