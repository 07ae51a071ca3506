"""Chooses where windows open: on the real screen, or on a virtual one."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

from rigapp.display.virtual import VirtualScreen

#: Large enough for the console's default layout.
CONSOLE_PX = (1440, 900)


@contextmanager
def window_environment(headless: bool, size_px: tuple[int, int]) -> Iterator[dict[str, str]]:
    """The environment variables for a process that opens a window."""
    if not headless:
        yield {}
        return
    with closing(VirtualScreen(size_px)) as screen:
        yield {"DISPLAY": screen.name, "QT_QPA_PLATFORM": "xcb", "WAYLAND_DISPLAY": ""}
