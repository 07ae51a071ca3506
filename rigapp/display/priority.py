"""Asking the system to put the display first."""

import ctypes
import sys

import psutil

NICE = -10


def raise_priority() -> bool:
    """Whether the system agreed. No real-time class is used: a software renderer could starve the rig."""
    if sys.platform == "win32":
        ctypes.windll.winmm.timeBeginPeriod(1)  # a sleep otherwise lasts a multiple of 15.6 ms
    try:
        psutil.Process().nice(getattr(psutil, "HIGH_PRIORITY_CLASS", NICE))
    except psutil.AccessDenied:
        return False
    return True
