"""Stepping through a monitor's levels while a person or a photometer reads them."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from typing import Any

import numpy as np

from rigapp.config.profile import Profile
from rigapp.display.background import in_background
from rigapp.display.gamma import GUNS
from rigapp.display.window import Window
from rigapp.errors import RigError
from rigapp.stimuli.movie import Checks, Place

#: Takes what is on the screen, such as "red 128", and returns its luminance.
Meter = Callable[[str], float]
#: PsychoPy's stand-in for teaching, which reads the frame buffer and measures no light.
_EMULATOR = "ScreenBufferPhotometerDevice"


def measure(
    profile: Profile, levels: list[int], each_gun: bool, meter: Meter, settle_s: float
) -> Iterator[list[float]]:
    """For each level, the reading of grey or of each gun, shown uncorrected in the screen's middle."""
    raw = profile.display.model_copy(update={"gamma": 1.0, "dither": False})
    side_deg = min(raw.size_px) / 2 / raw.px_per_deg
    place = Place((0.0, 0.0), (side_deg, side_deg))
    colours = dict(zip(GUNS, np.eye(3), strict=True)) if each_gun else {"grey": np.ones(3)}
    with closing(Window(profile.model_copy(update={"display": raw}))) as window:
        for level in levels:
            row = []
            for name, guns in colours.items():
                square = Checks(place, (guns * level / 127.5 - 1).astype(np.float32).reshape(1, 1, 3))
                _show(window, square)
                time.sleep(settle_s)
                reading = in_background(meter, f"{name} {level}")
                while not reading.done():  # a window that takes no events is dimmed as "not responding"
                    _show(window, square)
                    time.sleep(0.02)
                row.append(reading.result())
            yield row


def typed(shown: str) -> float:
    """Ask at the terminal until the answer is a number."""
    while True:
        try:
            answer = input(f"Luminance of {shown}: ")
        except EOFError:
            raise RigError(f"The input ended before the reading of {shown}.") from None
        try:
            luminance = float(answer)
        except ValueError:
            luminance = math.nan
        if 0 <= luminance < math.inf:
            return luminance
        print("Type one number that is not negative, with a decimal point, such as 41.7.")


def photometer(name: str, port: str | None) -> Meter:
    """A photometer that PsychoPy or one of its plugins supports."""
    from psychopy import plugins
    from psychopy.hardware.photometer import getAllPhotometers

    plugins.activatePlugins()
    known = {found.lower(): cls for found, cls in getAllPhotometers().items() if found != _EMULATOR}
    if name.lower() not in known:
        raise RigError(
            f'PsychoPy has no photometer "{name}". Installed: {", ".join(sorted(known)) or "none"}. '
            "Drivers are plugins: pip install psychopy-minolta, psychopy-photoresearch, psychopy-crs or "
            "psychopy-gammasci."
        )
    try:
        device: Any = known[name.lower()](*([port] if port else []))
    except Exception as error:  # each driver has its own
        raise RigError(f"The {name} did not open ({error}). Check --port and the cable.") from None

    def read(shown: str) -> float:
        try:
            luminance = float(device.getLum())
        except Exception as error:
            raise RigError(f"The {name} gave no reading of {shown} ({error}). Check the cable.") from None
        if not 0 <= luminance < math.inf:
            raise RigError(f"The {name} read {luminance} for {shown}. Check that it is in remote mode.")
        return luminance

    return read


def _show(window: Window, square: Checks) -> None:
    window.renderer.draw(square)
    window.renderer.patch(False)
    window.flip()
    if "escape" in window.pressed():
        raise RigError("Calibration was stopped with Escape.")
