"""The CPU time to make and submit a frame: beside PsychoPy's ImageStim, and for every stimulus.

A software renderer shades the pixels during the flip. That is a graphics card's work, and is listed apart.
"""

import argparse
import os
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from numpy.typing import NDArray

from rigapp.config.loading import load_profile, load_protocol
from rigapp.config.profile import Profile
from rigapp.config.screen import screen_of
from rigapp.config.shipped import find, shipped
from rigapp.display.virtual import VirtualScreen
from rigapp.display.window import Window, open_psychopy
from rigapp.stimuli.movie import Checks, Movie, Screen
from rigapp.stimuli.registry import BUILT_IN, stimulus_class

QUARTER_FRAME_MS = 1000 / 270 / 4
SIDE_PX = 256
Milliseconds = NDArray[np.float64]


def timed(
    submit: Callable[[int], object], flip: Callable[[], object], n_frames: int, rest_s: float = 0.0
) -> Milliseconds:
    """(frame, 2): this thread's CPU time in `submit` and in `flip`, after ten frames to warm up."""
    times_ms = []
    for step in range(n_frames + 10):
        began = time.thread_time()
        submit(step)
        submitted = time.thread_time()
        flip()
        times_ms.append((1000 * (submitted - began), 1000 * (time.thread_time() - submitted)))
        time.sleep(rest_s)
    return np.array(times_ms[10:])


def ours(window: Window, movie: Movie, n_frames: int, rest_s: float = 0.0) -> Milliseconds:
    def submit(step: int) -> None:
        if (picture := movie.picture(step)) is not None:
            window.renderer.draw(picture)

    def flip() -> None:
        window.renderer.patch(False)
        window.flip()

    return timed(submit, flip, n_frames, rest_s)


def image_stim(
    profile: Profile, movie: Movie, n_frames: int, screen: VirtualScreen
) -> tuple[Milliseconds, NDArray[np.uint8]]:
    from psychopy import visual

    with closing(open_psychopy(profile)) as window:
        image = visual.ImageStim(window, size=SIDE_PX, units="pix", interpolate=False, autoLog=False)

        def submit(step: int) -> None:
            picture = movie.picture(step)
            assert isinstance(picture, Checks)
            image.image = picture.contrast[::-1]
            image.draw()

        times_ms = timed(submit, window.flip, n_frames)
        image.clearTextures()  # left to the garbage collector, this would hit the next window's texture
        image.clearTextures = lambda: None
        return times_ms, screen.pixels()


def beside_image_stim(profile: Profile, screen: VirtualScreen, n_frames: int) -> None:
    heading("Checks", "Median", "Mean", "99th percentile", "ImageStim, median", "Ratio", "5 times, 0.5 ms")
    width, height = profile.display.size_px
    square = np.s_[
        (height - SIDE_PX) // 2 : (height + SIDE_PX) // 2, (width - SIDE_PX) // 2 : (width + SIDE_PX) // 2
    ]
    for side in (16, 64):
        keys = {"rows": side, "columns": side, "size_deg": SIDE_PX / profile.display.px_per_deg}
        movie = stimulus_class("noise").model_validate(keys).movie(Screen(270))
        with closing(Window(profile)) as window:
            ours_ms, our_pixels = ours(window, movie, n_frames)[:, 0], screen.pixels()
        peer_ms, peer_pixels = image_stim(profile, movie, n_frames, screen)
        if not np.array_equal(our_pixels[square], peer_pixels[square]):
            raise SystemExit("The two drew different pixels.")
        median, worst, peer = np.median(ours_ms), np.percentile(ours_ms, 99), np.median(peer_ms[:, 0])
        verdict = "met" if peer / median >= 5 and worst < 0.5 else "missed"
        times = (f"{each:.3f} ms" for each in (median, ours_ms.mean(), worst, peer))
        row(f"{side}x{side}", *times, f"{peer / median:.1f}", verdict)


def every_stimulus(profile: Profile, n_frames: int, folder: Path) -> None:
    """Each kind of stimulus in each shipped protocol, and footage from a file."""
    np.save(folder / "film.npy", np.random.default_rng(1).integers(0, 256, (300, 128, 128), np.uint8))
    (folder / "footage.toml").write_text('[[block]]\nstimulus = "natural"\nsource = "film.npy"\n')
    limit = f"Median under {QUARTER_FRAME_MS:.2f} ms"
    heading("Protocol", "Stimulus", "Median", "99th percentile", limit, "Shading and flip")
    missing = set(BUILT_IN)
    with closing(Window(profile)) as window:
        for path in [*shipped("protocol"), folder / "footage.toml"]:
            protocol = load_protocol(path)
            for kind, stimulus in {block.stimulus.kind: block.stimulus for block in protocol.blocks}.items():
                # The rest lets a movie read ahead, as it does between real flips.
                times_ms = ours(window, stimulus.movie(screen_of(profile, protocol)), n_frames, 0.001)
                (median, shading), worst = np.median(times_ms, axis=0), np.percentile(times_ms[:, 0], 99)
                verdict = "met" if median < QUARTER_FRAME_MS else "missed"
                row(path.stem, kind, f"{median:.3f} ms", f"{worst:.3f} ms", verdict, f"{shading:.1f} ms")
                missing.discard(kind)
    if missing:
        raise SystemExit(f"No shipped protocol shows {', '.join(sorted(missing))}.")


def heading(*names: str) -> None:
    row(*names)
    print("|---" * len(names) + "|")


def row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def main(n_frames: int = 1000) -> None:
    profile = load_profile(find("profile", "simulated"))
    with closing(VirtualScreen(profile.display.size_px)) as screen, TemporaryDirectory() as folder:
        os.environ["DISPLAY"] = screen.name
        beside_image_stim(profile, screen, n_frames)
        print()
        every_stimulus(profile, n_frames // 4, Path(folder))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=1000)
    main(parser.parse_args().frames)
