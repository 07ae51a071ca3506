"""The PsychoPy window: opening it as the profile says, flipping it and reading its keys."""

import os
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rigapp.config.profile import Profile
from rigapp.display.gamma import Gamma
from rigapp.display.virtual import has_screen
from rigapp.errors import RigError
from rigapp.session.events import now

_STAY_AWAKE_S = 20.0


class Window:
    """Draw with `renderer`, then `flip`. The system's gamma ramp is never touched."""

    def __init__(self, profile: Profile) -> None:
        gamma = Gamma.of(profile.display.gamma)
        self._window = open_psychopy(profile)
        # These need the screen as soon as they are imported.
        from pyglet import gl
        from pyglet.window import key

        from rigapp.display.renderer import Renderer

        self._gl = gl
        self._woken_s = -_STAY_AWAKE_S
        self._keys: list[str] = []
        handle = self._window.winHandle
        handle.on_key_press = lambda symbol, _: self._keys.append(key.symbol_string(symbol).lower())
        handle.on_close = lambda: self._keys.append("escape")
        self.renderer_name = str(gl.gl_info.get_renderer())
        try:
            self.renderer = Renderer(profile, gamma)
        except RigError:
            self.close()
            raise

    @property
    def size_px(self) -> tuple[int, int]:
        """The real size. The renderer's scale is right only if this is the profile's."""
        width, height = self._window.winHandle.get_size()
        return int(width), int(height)

    def finish(self) -> None:
        """Wait until all is drawn, so that a flip on a timer has nothing left to do but swap."""
        self._gl.glFinish()

    def flip(self) -> float:
        """Show what was drawn, start a grey frame, and return the time."""
        self._window.flip()
        time_s = now()
        if time_s - self._woken_s > _STAY_AWAKE_S:
            self._woken_s = time_s
            self._stay_awake()
        return time_s

    def pressed(self) -> list[str]:
        """The keys pressed since the last call. Closing the window counts as "escape"."""
        keys, self._keys = self._keys, []
        return keys

    def pixels(self) -> NDArray[np.uint8]:
        """What has been drawn since the last flip, as (row, column, RGB) with row 0 at the top."""
        gl, (width, height) = self._gl, self.size_px
        pixels = np.empty((height, width, 4), np.uint8)
        gl.glReadPixels(0, 0, width, height, gl.GL_RGBA, gl.GL_UNSIGNED_BYTE, pixels.ctypes.data)
        return pixels[::-1, :, :3]

    def close(self) -> None:
        self._window.close()

    def _stay_awake(self) -> None:
        """X blanks the monitor after ten minutes without a key. PsychoPy prevents that only elsewhere."""
        if sys.platform == "linux":
            from pyglet.libs.x11 import xlib

            xlib.XResetScreenSaver(self._window.winHandle._x_display)


def open_psychopy(profile: Profile) -> Any:
    """A bare `psychopy.visual.Window` on the profile's monitor."""
    display = profile.display
    if not has_screen():
        raise RigError("There is no screen to open the stimulus window on. Set DISPLAY, or add --headless.")
    # Mesa's software renderer otherwise hands each frame to threads that compete with the rest of the rig.
    if (os.cpu_count() or 1) <= 4:
        os.environ.setdefault("LP_NUM_THREADS", "0")
    try:
        import pyglet

        pyglet.options["debug_gl"] = False
        pyglet.options["shadow_window"] = False
        _check_monitor(display.screen, pyglet.canvas)
        from psychopy import logging, visual

        logging.console.setLevel(logging.ERROR)
        window = visual.Window(
            size=display.size_px,
            screen=display.screen,
            fullscr=display.fullscreen,
            allowGUI=not display.fullscreen,
            title="rigapp stimulus",
            winType="pyglet",
            units="pix",
            depthBits=0,
            checkTiming=False,
            autoLog=False,
        )
    except RigError:
        raise
    except Exception as error:  # pyglet has a different exception for each platform and cause
        raise RigError(
            f"The stimulus window did not open ({type(error).__name__}: {error}). Check that the screen "
            "is reachable and that OpenGL is installed (Debian: libgl1 libglx-mesa0 libglu1-mesa)."
        ) from error
    window.winHandle.set_vsync(display.pacing == "vsync")
    return window


def _check_monitor(screen: int, canvas: Any) -> None:
    """PsychoPy would fall back on the first monitor, and show the stimulus to the operator."""
    count = len(canvas.get_display().get_screens())
    if screen < count:
        return
    try:
        canvas.Display(x_screen=screen)  # on Linux, a monitor can be an X screen of its own
    except Exception:
        pass
    else:
        if hasattr(canvas, "xlib"):
            return
    raise RigError(
        f"[display] screen = {screen}, but this computer has {count} monitor(s), counted from 0. "
        "Connect the stimulus monitor, or change the key."
    )
