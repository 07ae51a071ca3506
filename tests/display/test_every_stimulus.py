"""For every block of every shipped protocol, the screen shows the frames that the analysis uses."""

import numpy as np

from rigapp.config.loading import load_profile, load_protocol
from rigapp.config.screen import screen_of
from rigapp.config.shipped import find, shipped
from rigapp.stimuli.movie import Checks
from rigapp.stimuli.registry import BUILT_IN
from tests.display.painter import own_axes, painting

FOOTAGE = """
[[block]]
stimulus = "natural"
source = "film.npy"
rows = 8
columns = 12
center_deg = [3, -2]
"""


def test_pixels_match_the_frames(tmp_path):
    np.save(tmp_path / "film.npy", np.random.default_rng(1).integers(0, 256, (9, 40, 60), np.uint8))
    (tmp_path / "footage.toml").write_text(FOOTAGE)
    profile = load_profile(find("profile", "simulated"))
    size_px, px_per_deg = profile.display.size_px, profile.display.px_per_deg
    cases, kinds = {}, set()
    for path in [*shipped("protocol"), tmp_path / "footage.toml"]:
        protocol = load_protocol(path)
        for block in {(each.written_as, each.stimulus.kind): each for each in protocol.blocks}.values():
            movie = block.stimulus.movie(screen_of(profile, protocol))
            trial = movie.trials[len(movie.trials) // 2]
            step = trial.first_step + trial.n_steps - 1
            frame = movie.frames(np.array([step]))[0]
            cases[f"{path.name}, {block.name}, step {step}"] = movie.picture(step), frame, movie.layout.place
            if frame.any() or block.stimulus.kind == "blank":
                kinds.add(block.stimulus.kind)
    assert kinds == set(BUILT_IN)
    with painting(size_px) as paint:
        shots = paint(profile, [picture for picture, _, _ in cases.values()])
    beside_patch = np.ones(size_px[::-1], bool)
    beside_patch[: profile.sync.size_px, : profile.sync.size_px] = False
    for (name, (picture, frame, place)), shot in zip(cases.items(), shots, strict=True):
        if picture is None:
            assert not frame.any(), name
            assert np.all(shot[beside_patch] == 128), name
            continue
        # Where each pixel lies in the frame, counted in checks from its top-left corner.
        at, (rows, columns) = own_axes(place, size_px, px_per_deg), frame.shape[:2]
        column, row = (
            (at.real / place.size_deg[0] + 0.5) * columns,
            (0.5 - at.imag / place.size_deg[1]) * rows,
        )
        inside, outside = _aperture(picture.place, size_px, px_per_deg)
        assert np.all(shot[outside & beside_patch] == 128), name
        inside &= beside_patch
        expected = np.atleast_3d(frame)[row[inside].astype(int), column[inside].astype(int)]
        contrast = shot[inside] / 127.5 - 1
        if isinstance(picture, Checks):
            clear = _clear_of_borders(column[inside], place.size_deg[0] * px_per_deg / columns)
            clear &= _clear_of_borders(row[inside], place.size_deg[1] * px_per_deg / rows)
            assert clear.sum() >= rows * columns / 2, name
            assert np.abs(contrast - expected)[clear].max() <= 1 / 127.5, name
        else:
            # A grating's frame is sampled, so a pixel may be half a sample's diagonal from its value.
            reach_deg = np.hypot(place.size_deg[0] / columns, place.size_deg[1] / rows) / 2
            slack = picture.contrast * 2 * np.pi * picture.cycles_per_deg * reach_deg
            assert np.abs(contrast - expected).max() <= slack + 1 / 127.5, name
            assert np.corrcoef(contrast[:, 0], expected[:, 0])[0, 1] > 0.9, name


def _aperture(place, size_px, px_per_deg):
    """The pixels that are wholly inside it, and those wholly outside."""
    at = own_axes(place, size_px, px_per_deg) * px_per_deg

    def within(margin_px):
        x, y = (
            abs(part) / (side * px_per_deg / 2 + margin_px)
            for part, side in zip((at.real, at.imag), place.size_deg, strict=True)
        )
        return (np.hypot(x, y) if place.aperture == "circle" else np.maximum(x, y)) < 1

    return within(-0.75), ~within(0.75)


def _clear_of_borders(position, check_px):
    return np.abs(position - np.rint(position)) * check_px >= 0.499
