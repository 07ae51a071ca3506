"""Draws pictures with one persistent texture and one quad, into the current OpenGL context."""

import ctypes
import math
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray
from pyglet import gl

from rigapp.config.profile import Profile
from rigapp.display.gamma import Gamma
from rigapp.display.shader import Kind, sources
from rigapp.errors import RigError
from rigapp.stimuli.movie import Checks, Grating, Picture, Place

_FORMATS = {1: (gl.GL_LUMINANCE32F_ARB, gl.GL_LUMINANCE), 3: (gl.GL_RGBA32F_ARB, gl.GL_RGB)}
_CORNERS = (gl.GLfloat * 8)(-1, -1, 1, -1, -1, 1, 1, 1)


class Renderer:
    """Only the pictures' own quads are shaded. The background is the colour that a flip clears to."""

    def __init__(self, profile: Profile, gamma: Gamma) -> None:
        display, sync = profile.display, profile.sync
        self._px_per_deg = display.px_per_deg
        self._shape = (gl.GLfloat * 12)()
        self._programs = {
            kind: _program(*sources(kind, display.size_px, gamma, display.dither)) for kind in get_args(Kind)
        }
        left, top = sync.patch_px(display.size_px)
        half = sync.size_px / 2
        centre = (left + half - display.size_px[0] / 2, display.size_px[1] / 2 - top - half)
        self._patches = [(gl.GLfloat * 12)(*centre, half, half, 1, 0, 0, 0, 0, 0, c, 0) for c in (-1, 1)]
        for capability in (gl.GL_BLEND, gl.GL_DEPTH_TEST, gl.GL_DITHER):
            gl.glDisable(capability)
        gl.glClearColor(*(level / 255 for level in gamma.background), 1.0)
        gl.glPixelStorei(gl.GL_UNPACK_ALIGNMENT, 4)
        if gamma.exponents is None:
            gl.glActiveTexture(gl.GL_TEXTURE1)
            self._inverse = _Texture()
            self._inverse.load(gamma.inverse()[None])
        gl.glActiveTexture(gl.GL_TEXTURE0)
        self._texture = _Texture()
        gl.glBindBuffer(gl.GL_ARRAY_BUFFER, _generated(gl.glGenBuffers))
        gl.glBufferData(gl.GL_ARRAY_BUFFER, ctypes.sizeof(_CORNERS), _CORNERS, gl.GL_STATIC_DRAW)
        gl.glVertexPointer(2, gl.GL_FLOAT, 0, None)
        gl.glEnableClientState(gl.GL_VERTEX_ARRAY)
        self._warm_up()

    def draw(self, picture: Picture, offset_deg: tuple[float, float] = (0.0, 0.0)) -> None:
        if isinstance(picture, Grating):
            cycles_per_px = picture.cycles_per_deg / self._px_per_deg
            self._place(
                picture.place, offset_deg, cycles_per_px, picture.phase_cycles % 1, picture.contrast, 0
            )
            self._quad("GRATING", self._shape)
        else:
            contrast, texture = picture.contrast, self._texture
            texture.load(contrast)
            rows, columns = contrast.shape[:2]
            self._place(picture.place, offset_deg, columns, rows, 1 / texture.width, 1 / texture.height)
            self._quad("GREY" if contrast.ndim == 2 else "COLOUR", self._shape)

    def spot(self, place: Place, contrast: float) -> None:
        """A uniform shape on top of what is there, such as the fixation point."""
        self._place(place, (0.0, 0.0), 0, 0, contrast, 0)
        self._quad("SPOT", self._shape)

    def patch(self, lit: bool) -> None:
        """The sync patch. It ends a frame, and leaves OpenGL as PsychoPy's flip expects it."""
        self._quad("SPOT", self._patches[lit])
        gl.glUseProgram(0)

    def _place(self, place: Place, offset_deg: tuple[float, float], *content: float) -> None:
        scale, angle = self._px_per_deg, math.radians(place.orientation_deg)
        self._shape[:] = (
            (place.center_deg[0] + offset_deg[0]) * scale,
            (place.center_deg[1] + offset_deg[1]) * scale,
            place.size_deg[0] * scale / 2,
            place.size_deg[1] * scale / 2,
            math.cos(angle),
            math.sin(angle),
            place.aperture == "circle",
            0,
            *content,
        )

    def _quad(self, kind: Kind, shape: Any) -> None:
        program, location = self._programs[kind]
        gl.glUseProgram(program)
        gl.glUniform4fv(location, 3, shape)
        gl.glDrawArrays(gl.GL_TRIANGLE_STRIP, 0, 4)

    def _warm_up(self) -> None:
        """Drivers compile a shader at its first use, which would make a block's first frame late."""
        place = Place((0.0, 0.0), (1.0, 1.0))
        for shape in [(1, 1, 3), (2, 2, 3), (1, 1), (2, 2)]:
            self.draw(Checks(place, np.zeros(shape, np.float32)))
        self.draw(Grating(place, 1.0, 0.0, 0.0))
        self.patch(False)
        gl.glFinish()
        gl.glClear(gl.GL_COLOR_BUFFER_BIT)


class _Texture:
    """A float texture that stays bound. Its sides are powers of two, so that a check's centre is exact."""

    def __init__(self) -> None:
        gl.glBindTexture(gl.GL_TEXTURE_2D, _generated(gl.glGenTextures))
        for name in (gl.GL_TEXTURE_MIN_FILTER, gl.GL_TEXTURE_MAG_FILTER):
            gl.glTexParameteri(gl.GL_TEXTURE_2D, name, gl.GL_LINEAR)
        for name in (gl.GL_TEXTURE_WRAP_S, gl.GL_TEXTURE_WRAP_T):
            gl.glTexParameteri(gl.GL_TEXTURE_2D, name, gl.GL_CLAMP_TO_EDGE)
        self.width = self.height = 64
        self._channels = 0

    def load(self, values: NDArray[np.float32]) -> None:
        rows, columns = values.shape[:2]
        channels = 1 if values.ndim == 2 else 3
        if channels != self._channels or columns > self.width or rows > self.height:
            self._allocate(rows, columns, channels)
        pixels = values.astype(np.float32, copy=False).tobytes()
        gl.glTexSubImage2D(
            gl.GL_TEXTURE_2D, 0, 0, 0, columns, rows, _FORMATS[channels][1], gl.GL_FLOAT, pixels
        )

    def _allocate(self, rows: int, columns: int, channels: int) -> None:
        self.width = max(self.width, 1 << (columns - 1).bit_length())
        self.height = max(self.height, 1 << (rows - 1).bit_length())
        self._channels = channels
        stored, given = _FORMATS[channels]
        # A neighbour's weight of zero would not cancel a NaN in unwritten memory.
        zeros = bytes(4 * channels * self.width * self.height)
        gl.glTexImage2D(gl.GL_TEXTURE_2D, 0, stored, self.width, self.height, 0, given, gl.GL_FLOAT, zeros)
        if gl.glGetError():
            raise RigError(f"The graphics card cannot hold {rows} x {columns} checks. Use fewer.")


def _generated(generate: Any) -> int:
    name = gl.GLuint()
    generate(1, ctypes.byref(name))
    return int(name.value)


def _program(vertex: str, fragment: str) -> tuple[int, int]:
    """A linked program, and where its `shape` goes."""
    from psychopy.tools import gltools

    try:
        program = gltools.createProgram()
        gltools.attachShader(program, gltools.compileShader(vertex, gl.GL_VERTEX_SHADER))
        gltools.attachShader(program, gltools.compileShader(fragment, gl.GL_FRAGMENT_SHADER))
        gltools.linkProgram(program)
    except RuntimeError as error:
        raise RigError(f"The graphics driver refused the shader ({error}) Update the driver.") from None
    gl.glUseProgram(program)
    gl.glUniform1i(gl.glGetUniformLocation(program, b"levels"), 1)
    return program, gl.glGetUniformLocation(program, b"shape")
