import pytest

from rigapp.config.compatibility import check_compatible
from rigapp.config.loading import load_profile, load_protocol
from rigapp.config.screen import screen_of
from rigapp.config.shipped import folder
from rigapp.errors import RigError

#: 40 x 30 degrees at 16 pixels a degree. The patch covers x below -18 and y above 13.
RIG = "[display]\nsize_px = [640, 480]\nwidth_cm = 40\ndistance_cm = 57.29578\n"
REFERENCE = '{ from_block = "hand", take = "center", min = [-16, 0], max = [0, 0], fallback = [0, 0] }'


@pytest.fixture
def check(tmp_path):
    def check(kind, keys, display="refresh_hz = 160"):
        (tmp_path / "p.toml").write_text(f'[[block]]\nstimulus = "{kind}"\n{keys}')
        (tmp_path / "rig.toml").write_text(RIG + display)
        check_compatible(load_protocol(tmp_path / "p.toml"), load_profile(tmp_path / "rig.toml"))

    return check


@pytest.mark.parametrize(
    ("kind", "refused", "message", "accepted"),
    [
        ("noise", "center_deg = [15.1, 0]", "off the screen", "center_deg = [14.9, 0]"),
        ("noise", "size_deg = [32, 2]\norientation_deg = 90", "off the screen", "size_deg = [32, 2]"),
        ("noise", "center_deg = [-14, 9]", "under the sync patch", "center_deg = [-14, -9]"),
        ("noise", "center_deg = [-14, 9]", "top-left", 'center_deg = [-14, 9]\naperture = "circle"'),
        ("noise", "size_deg = 90", "allow_clipping", "size_deg = 90\nallow_clipping = true"),
        ("noise", "center_deg = [40, 0]\nallow_clipping = true", "off the screen", ""),
        ("noise", f"center_deg = {REFERENCE}", "at the limits", f"center_deg = {REFERENCE}\nsize_deg = 6"),
        ("noise", "columns = 170", "0.94 pixels wide", "columns = 150"),
        ("noise", "duration_s = 1.01", r"161\.60 frames.*Use 1.00625 or 1.0125", "duration_s = 1.00625"),
        ("noise", "gap_s = 0.001", "no whole number", "gap_s = 0.5"),
        ("noise", "trial_s = 0.2\ngap_s = 1", "whole lag window", "trial_s = 0.2"),
        ("noise", 'color = "S"', "Set phosphors", 'color = "RGB"'),
        ("noise", "[fixation]", "needs an eye tracker", ""),
        ("msequence", "order = 13", "only 32 steps.*raise order to 14", "order = 14"),
        ("random_walk", "cycles_per_deg = 8.1", "less than 8", "cycles_per_deg = 7.9"),
        ("random_walk", "frames_per_step = 6", "half the step rate", "frames_per_step = 5"),
        ("flashed_gratings", "cycles_per_deg = [1, 9]", "cycles_per_deg = 9 is above", ""),
        ("drifting_gratings", "temporal_hz = [2, 80]", "below 80", "temporal_hz = [2, 79]"),
        ("drifting_gratings", "diameter_deg = [2, 31]", "off the screen", "diameter_deg = [2, 29]"),
    ],
)
def test_either_side_of_each_limit(check, kind, refused, message, accepted):
    check(kind, accepted)
    with pytest.raises(RigError, match=f"p.toml.*{message}"):
        check(kind, refused)


def test_round_times_are_accepted_on_a_monitor_of_59_94_hz(check):
    check("noise", "duration_s = 60", "refresh_hz = 59.94")
    with pytest.raises(RigError, match="no whole number"):
        check("noise", "duration_s = 60.005", "refresh_hz = 59.94")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda cells: [cells[0], *cells[:0:-1]], "in that order"),
        (lambda cells: cells[:3], "four numbers"),
        (lambda cells: [str(float(cells[0]) / 1000), *cells[1:]], "wavelengths in nm"),
    ],
)
def test_spectra_that_would_isolate_the_wrong_cones_are_refused(tmp_path, change, message):
    rows = (folder("profile") / "model-phosphors.csv").read_text().splitlines()[2:]
    (tmp_path / "spectra.csv").write_text("\n".join(",".join(change(row.split(","))) for row in rows))
    (tmp_path / "rig.toml").write_text(RIG + 'phosphors = "spectra.csv"')
    with pytest.raises(RigError, match=message):
        screen_of(load_profile(tmp_path / "rig.toml"))
