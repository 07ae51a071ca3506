import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

from rigapp.cli.calibrate import command
from rigapp.display.gamma import Gamma, Readings
from rigapp.errors import RigError


@pytest.fixture
def measured(shared):
    """Psychtoolbox's monitor: 30 levels from 1/30 to 1, with black subtracted."""
    path = shared / "data" / "colour_ptb" / "PTB3TestCal.mat"
    raw = scipy.io.loadmat(path, simplify_cells=True)["cals"][-1]["rawdata"]
    return np.column_stack([raw["rawGammaInput"], raw["rawGammaTable"]]).astype(float)


def test_the_fit_finds_a_real_monitors_exponents(measured, tmp_path, capsys):
    np.savetxt(tmp_path / "readings.txt", measured)
    command(out=tmp_path / "gamma.csv", readings=tmp_path / "readings.txt")
    printed = capsys.readouterr().out
    assert "no level 0" in printed
    assert all(f"gamma {exponent} " in printed for exponent in (1.776, 1.692, 1.763))


def test_a_table_from_half_the_readings_predicts_the_rest_better_than_a_power_law(measured, tmp_path):
    np.savetxt(tmp_path / "readings.txt", measured[1::2])
    command(out=tmp_path / "gamma.csv", readings=tmp_path / "readings.txt")
    levels, truth = 255 * measured[::2, 0], measured[::2, 1:]

    def error(gamma):
        return np.abs(
            np.column_stack([np.interp(levels, range(256), gun) for gun in gamma.light.T]) - truth
        ).max()

    assert error(Gamma.of(tmp_path / "gamma.csv")) < error(Gamma.of((1.776, 1.692, 1.763))) / 2


@given(st.floats(0.8, 3), st.floats(0, 5), st.integers(0, 2**16))
def test_noisy_readings_give_a_curve_that_never_falls(exponent, black, seed):
    levels = np.linspace(0, 255, 18)
    noise = np.random.default_rng(seed).uniform(-0.3, 0.3, 18)
    table = Readings("test", levels, (black + 90 * (levels / 255) ** exponent + noise)[:, None]).table()[:, 0]
    assert np.all(np.diff(table) >= -1e-12)
    assert np.abs(table - black - 90 * (np.arange(256) / 255) ** exponent).max() < 1


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0,1\n64,5\n128,200\n192,50\n255,90", "falls from 200 at level 128"),
        ("0,1\n64,5\n128,20\n192,50\n240,90", "with 0 and 255 among them"),
        ("0,7\n64,7\n128,7\n192,7\n255,7", "hardly brighter"),
        ("0,1\n64,5\n128,20\n192,50\n1023,90", "line 6: give a level from 0 to 255"),
        ("0,1\n64,5\n128,\n192,50\n255,90", "line 4"),
    ],
)
def test_readings_that_cannot_be_right_are_refused(tmp_path, rows, message):
    (tmp_path / "gamma.csv").write_text("level,luminance\n" + rows)
    with pytest.raises(RigError, match=message):
        Gamma.of(tmp_path / "gamma.csv")
