"""Draws pictures in a real window, in a process of its own, and reads them off the virtual screen."""

import math
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing, contextmanager

import numpy as np

from rigapp.config.profile import Profile
from rigapp.display.virtual import VirtualScreen, map_pixels
from rigapp.display.window import Window


def profile_of(size_px=(320, 240), px_per_deg=10, sync=None, **display):
    width_cm = size_px[0] / px_per_deg * 57.3 * math.pi / 180
    keys = {"size_px": size_px, "width_cm": width_cm, "gamma": 1.0, "pacing": "software", **display}
    return Profile.model_validate({"display": keys, "sync": {"size_px": 16, **(sync or {})}})


@contextmanager
def painting(size_px):
    """Gives paint(profile, pictures, offsets_deg) -> the screen after each flip, as integers."""
    spawn = multiprocessing.get_context("spawn")
    with closing(VirtualScreen(size_px)) as screen, ProcessPoolExecutor(1, spawn) as pool:

        def paint(profile, pictures, offsets_deg=None):
            offsets_deg = offsets_deg or [(0.0, 0.0)] * len(pictures)
            shots = pool.submit(_paint, screen.name, screen.path, profile, pictures, offsets_deg).result()
            return [shot.astype(np.int16) for shot in shots]

        yield paint


def _paint(name, path, profile, pictures, offsets_deg):
    """The patch is lit for the first picture, dark for the second, and so on."""
    os.environ["DISPLAY"] = name
    pixels, shots = map_pixels(path), []
    with closing(Window(profile)) as window:
        for number, (picture, offset_deg) in enumerate(zip(pictures, offsets_deg, strict=True)):
            if picture is not None:
                window.renderer.draw(picture, offset_deg)
            window.renderer.patch(number % 2 == 0)
            window.flip()
            shots.append(pixels.copy())
    return shots


def own_axes(place, size_px, px_per_deg, offset_deg=(0, 0)):
    """Each pixel's centre as a complex number of degrees along the picture's own axes."""
    rows, columns = np.indices(size_px[::-1])
    screen = (columns + 0.5 - size_px[0] / 2 + 1j * (size_px[1] / 2 - rows - 0.5)) / px_per_deg
    return (screen - complex(*place.center_deg) - complex(*offset_deg)) / 1j ** (place.orientation_deg / 90)
