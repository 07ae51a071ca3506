import csv
from dataclasses import replace

import numpy as np
import pytest

from rigapp.errors import RigError
from rigapp.session.field_table import write_field_table
from rigapp.stimuli.movie import Layout, Place
from tests.analysis import screen_cells as cells

PLACE = Place((1.0, 0.0), (8.0, 6.0))


@pytest.fixture(scope="module")
def maps():
    frames = cells.binary(6000, (6, 8))
    weights = cells.separable(cells.gaussian((2.5, -1.0), 0.8), cells.biphasic(0.04), PLACE, (6, 8))
    rates_hz = cells.rectified(cells.drive(frames, weights)) * np.c_[[1, 0, 0]]
    found = cells.maps_of(frames, Layout("checks", (6, 8), 1.0, PLACE), rates_hz)
    return replace(found, units=np.array(["=1+1", 'µ, "b"\n2', "\t@x"]))


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_one_row_a_unit_in_which_names_stay_text(maps, tmp_path):
    write_field_table(tmp_path / "fields.csv", maps)
    good, silent, last = rows_of(tmp_path / "fields.csv")
    assert [good["unit"], silent["unit"], last["unit"]] == ["'=1+1", 'µ, "b"\n2', "'\t@x"]
    assert (float(good["x_deg"]), float(good["y_deg"])) == pytest.approx((2.5, -1.0), abs=0.1)
    assert 0 < float(good["x_deg_error"]) < 0.1
    assert (silent["significant"], silent["reason"], silent["x_deg"]) == ("False", "no spikes", "")


def test_lengths_without_a_screen_are_named_as_checks(maps, tmp_path):
    write_field_table(tmp_path / "fields.csv", replace(maps, layout=replace(maps.layout, place=None)))
    row = rows_of(tmp_path / "fields.csv")[0]
    assert float(row["x_check"]) == pytest.approx(1.5, abs=0.1)
    assert "x_deg" not in row


def test_a_path_that_cannot_be_written_is_named(maps, tmp_path):
    (tmp_path / "taken").mkdir()
    with pytest.raises(RigError, match="taken"):
        write_field_table(tmp_path / "taken", maps)
