import os
import subprocess
import sys
from contextlib import closing
from ctypes.util import find_library

import pytest

from rigapp.display.virtual import VirtualScreen

#: Prints whether X's screen saver is on, before and after a flip.
SAVED = """
import ctypes
from rigapp.display.window import Window
from tests.display.painter import profile_of

window = Window(profile_of((64, 48)))
from pyglet.libs.x11 import xlib

display, info = window._window.winHandle._x_display, (ctypes.c_ulong * 6)()
xlib.XActivateScreenSaver(display)
for _ in range(2):
    root = ctypes.c_ulong(xlib.XDefaultRootWindow(display))
    ctypes.CDLL("libXss.so.1").XScreenSaverQueryInfo(display, root, info)
    print(ctypes.c_int.from_buffer(info, ctypes.sizeof(ctypes.c_ulong)).value == 1)
    window.flip()
window.close()
"""


@pytest.mark.skipif(not find_library("Xss"), reason="asking about the screen saver needs libXss")
def test_flipping_keeps_the_screen_saver_away(pytestconfig):
    with closing(VirtualScreen((64, 48))) as screen:
        printed = subprocess.check_output(
            [sys.executable, "-c", SAVED],
            cwd=pytestconfig.rootpath,
            env={**os.environ, "DISPLAY": screen.name},
            text=True,
        )
    assert printed.split()[-2:] == ["True", "False"]
