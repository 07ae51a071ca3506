"""Asking the system to put the display first."""

import ctypes
import os
import sys
from contextlib import suppress
from pathlib import Path

import psutil

NICE = -10

# From Windows's processthreadsapi.h.
_THIS_PROCESS, _POWER_THROTTLING = ctypes.c_void_p(-1), 4
_EXECUTION_SPEED, _IGNORE_TIMER_RESOLUTION = 0x1, 0x4


def sharpen_timers() -> None:
    """On Windows a wait lasts a multiple of 15.6 ms, in each process that has not asked for better."""
    if sys.platform == "win32":
        ctypes.windll.winmm.timeBeginPeriod(1)
        # Windows 11 may ignore that, and slow the process down, if it has no window in sight.
        # Windows 10 refuses the second request, and keeps the first.
        for policies in (_EXECUTION_SPEED, _EXECUTION_SPEED | _IGNORE_TIMER_RESOLUTION):
            state = (ctypes.c_uint32 * 3)(1, policies, 0)  # the version, what is decided, what is on
            ctypes.windll.kernel32.SetProcessInformation(
                _THIS_PROCESS, _POWER_THROTTLING, state, ctypes.sizeof(state)
            )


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
