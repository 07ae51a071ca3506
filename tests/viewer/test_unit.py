"""The selected unit, judged by the window's pixels against the model cells' definitions."""

import numpy as np
import pytest
from PyQt6.QtCore import QPoint, Qt

from rigapp.analysis.fields import Field
from rigapp.viewer import theme
from rigapp.viewer.unit.facts import facts
from tests.viewer import runs
from tests.viewer.runs import GRID, OFF, OFF_DEG, ON, ON_DEG, SIMPLE, journal, profile, sign_at, titles

AT_SIMPLE = {"center_deg": runs.SIMPLE_DEG, "size_deg": 6}


def shown(desk, label, *stimuli, block=None, **keys):
    return desk.start_worker(profile(), journal(*stimuli, **keys)).show(label, block)


@pytest.mark.parametrize(
    ("label", "place", "sign", "latency_ms"), [(ON, ON_DEG, 1, 38), (OFF, OFF_DEG, -1, 50)]
)
def test_a_field_is_painted_where_the_cell_is_with_its_sign_and_latency(
    mapped, label, place, sign, latency_ms
):
    unit = mapped.show(label)
    (x, y), plot = place, unit.maps.plots[0]
    assert [sign_at(plot, *at) for at in ((x, y), (-x, y), (x, -y), (y, x * 0.8))] == [sign, 0, 0, 0]
    assert titles(unit) == [f"Denoised map at {latency_ms} ms"]
    assert unit.name.text() == f"Unit {label}"
    assert "Significant" in unit.verdict.text()
    assert float(unit.facts.rows["Centre x"].split()[0]) == pytest.approx(x, abs=0.2)
    assert float(unit.facts.rows["Centre y"].split()[0]) == pytest.approx(y, abs=0.2)
    lags_ms, course = unit.course.curves[0].getData()
    assert lags_ms[(sign * course).argmax()] == pytest.approx(latency_ms, abs=1)


def test_a_turned_grid_off_the_centre_still_shows_screen_degrees(desk):
    turned = {
        **GRID,
        "rows": 5,
        "columns": 7,
        "size_deg": (7, 5),
        "orientation_deg": 90,
        "center_deg": (-2.5, -0.5),
    }
    plot = shown(desk, ON, turned).maps.plots[0]
    assert [sign_at(plot, *at) for at in (ON_DEG, (-1.5, -2.5), (-1.5, 1.5), (-3.5, -2.5))] == [1, 0, 0, 0]


def test_raw_is_one_click_away_and_is_the_workers_kernel(mapped, qtbot):
    unit = mapped.show(ON)
    denoised = unit.maps.view.kernel
    qtbot.mouseClick(mapped.window.controls.raw, Qt.MouseButton.LeftButton)
    mapped.settle()
    expected = mapped.mapper.maps(0, [mapped.mapper.labels.index(ON)])
    np.testing.assert_array_equal(unit.maps.view.kernel, expected.kernel[0])
    assert titles(unit) == ["Raw map at 38 ms"]
    assert unit.count.text().startswith(f"{expected.n_spikes[0]:,} spikes")
    assert denoised[:, 4:].std() < expected.kernel[0, :, 4:].std() / 2
    assert np.abs(expected.kernel).max() <= unit.maps.plots[1].limit < 1.4 * np.abs(expected.kernel).max()


def test_the_slider_and_the_strip_choose_a_lag_until_peak_is_pressed(mapped, qtbot):
    unit = mapped.show(ON)
    unit.slider.setValue(0)
    mapped.settle()
    assert titles(unit) == ["Denoised map at 0 ms"]
    assert sign_at(unit.maps.plots[0], *ON_DEG) == 0
    qtbot.mouseClick(unit.strip, Qt.MouseButton.LeftButton, pos=QPoint(unit.strip.width() // 2 + 10, 20))
    assert mapped.choice.picked_lag == unit.strip.lags[len(unit.strip.lags) // 2]
    qtbot.mouseClick(unit.peak, Qt.MouseButton.LeftButton)
    mapped.settle()
    assert titles(unit) == ["Denoised map at 38 ms"]


def test_an_unresponsive_unit_says_why_and_has_no_fit(mapped):
    unit = mapped.show(runs.UNRESPONSIVE)
    assert unit.verdict.text().startswith("Not significant: ")
    assert set(unit.facts.rows) == {"Noise floor", "Reliability"}
    mapped.link.choose(denoised=False)
    image = mapped.settle().window.unit.maps.plots[0].image.image
    assert image.max() < 250, "noise must not reach full colour"


def test_the_true_field_stands_beside_the_estimate(mapped):
    mapped.feed([runs.cells_event()])
    unit = mapped.show(OFF)
    assert titles(unit) == ["Denoised map at 50 ms", "True field at 50 ms"]
    assert [sign_at(unit.maps.plots[1], x, OFF_DEG[1]) for x in (OFF_DEG[0], -OFF_DEG[0])] == [-1, 0]


def test_bars_give_a_space_time_plot(desk):
    bars = {"kind": "bars", "columns": 12, "size_deg": (12, 8), "frames_per_step": 2, "duration_s": 10}
    unit = shown(desk, ON, bars)
    assert [sign_at(unit.maps.plots[0], *at) for at in ((-3.5, 41), (3.5, 41), (-3.5, 125 - 41))] == [1, 0, 0]
    x_deg, profile_at_peak = unit.section.curves[0].getData()
    assert x_deg[profile_at_peak.argmax()] == pytest.approx(ON_DEG[0])
    assert unit.facts.rows.keys() & {"Across bars", "Centre x", "Centre y"} == {"Across bars"}
    # A 3-4-5 triangle, on bars that are turned so that its long side runs across them.
    turned = Field(x_deg=-3, y_deg=4, envelope_deg=126.87, errors={"x_deg": 0.06, "y_deg": 0.08})
    assert facts(unit.maps.view, turned)["Across bars"] == "5.00 ± 0.10° towards 127°"


def test_sparse_noise_gives_on_and_off_maps(desk):
    unit = shown(desk, OFF, {**GRID, "kind": "sparse_noise", "frames_per_step": 4, "duration_s": 25})
    assert [title.split(",")[0] for title in titles(unit)] == ["ON", "OFF"]
    assert [sign_at(plot, *OFF_DEG) for plot in unit.maps.plots[:2]] == [0, 1]


def test_colour_noise_gives_a_map_a_gun_on_one_scale(desk):
    unit = shown(desk, runs.OPPONENT, {**GRID, "color": "RGB", "distribution": "uniform"})
    assert [title.split(",")[0] for title in titles(unit)] == ["R", "G", "B"]
    assert [sign_at(plot, -0.5, 2.5) for plot in unit.maps.plots[:3]] == [1, 0, 0]


def test_hartley_functions_give_a_fourier_plane_that_peaks_at_the_cells_grating(desk):
    unit = shown(desk, SIMPLE, {"kind": "hartley", **AT_SIMPLE, "duration_s": 25})
    plane = unit.maps.plots[2]
    assert plane.title.startswith("Fourier plane")
    x, y = 0.5 * np.cos(np.radians(30)), 0.5 * np.sin(np.radians(30))
    assert runs.colour_at(plane, x, y)[0] > runs.colour_at(plane, x, -y)[0] + 60


def test_flashed_gratings_give_tuning_against_lag(desk):
    flashed = {"kind": "flashed_gratings", **AT_SIMPLE, "orientation_deg": [0, 30, 60, 90, 120, 150]}
    unit = shown(desk, SIMPLE, {**flashed, "cycles_per_deg": [0.5], "duration_s": 20})
    assert titles(unit)[0] == "Tuning against lag"
    assert unit.maps.plots[2].curves[0].getData()[1].argmax() == 1


def test_flashed_gratings_of_two_parameters_give_a_plane_with_frequency_upwards(desk):
    flashed = {"kind": "flashed_gratings", **AT_SIMPLE, "orientation_deg": [30, 75, 120, 165]}
    unit = shown(desk, SIMPLE, {**flashed, "cycles_per_deg": [0.5, 1.5, 3], "duration_s": 20})
    assert [sign_at(unit.maps.plots[0], *at) for at in ((0, 0), (0, 2))] == [1, 0]


def test_drifting_gratings_give_tuning_curves_and_f1_over_f0(desk):
    drifting = {"kind": "drifting_gratings", **AT_SIMPLE, "direction_deg": [30, 120, 210, 300]}
    unit = shown(desk, SIMPLE, {**drifting, "cycles_per_deg": [0.5, 2], "trial_s": 1, "rounds": 3})
    direction, frequency = (plot.curves[-1].getData()[1] for plot in unit.maps.plots)
    assert (len(direction), direction.argmax(), len(frequency), frequency.argmax()) == (4, 0, 2, 0)
    assert unit.facts.rows["F1/F0"].endswith("(simple)")


def test_random_walks_give_a_temporal_kernel_repeats_and_gain_against_bandwidth(desk):
    walk = {
        "kind": "random_walk",
        **AT_SIMPLE,
        "orientation_deg": 30,
        "cycles_per_deg": 0.5,
        "duration_s": 10,
    }
    unit = shown(desk, SIMPLE, {**walk, "cutoff_hz": 27}, {**walk, "cutoff_hz": 15}, repeats=3, block=0)
    lags_ms, kernel = unit.maps.plots[0].curves[0].getData()
    assert lags_ms[kernel.argmax()] == pytest.approx(55, abs=20)
    assert unit.tabs.currentWidget() is unit.gain
    cutoffs_hz, gains = desk.settle().window.unit.gain.plot.curves[0].getData()
    assert (cutoffs_hz.tolist(), (gains > 0).all()) == ([15, 27], True)
    unit.tabs.setCurrentWidget(unit.repeats)
    desk.settle()
    times_s, rows = unit.repeats.spikes.getData()
    assert set(np.rint(rows)) == {1, 2, 3}
    assert len(times_s) / 2 == pytest.approx(unit.maps.view.n_spikes, rel=0.03)
    assert unit.repeats.rate.getData()[1].mean() == pytest.approx(len(times_s) / 2 / 30, rel=0.03)


def test_maps_timed_by_ttl_say_so(desk):
    ttl = profile(sync={"method": "ttl", "port": "loop://", "display_lag_ms": 12.5})
    assert (
        "TTL with a stated display lag of 12.5 ms"
        in desk.start_worker(ttl, journal(GRID)).show(ON).note.text()
    )


def test_the_colours_are_dark_at_zero_and_tell_the_sign_by_blue_alone():
    # Red and green weigh alike for a dichromat, so the sign must lie on the blue-yellow axis.
    colours = theme.coloured(np.linspace(-3, 3, 21), 3).astype(float)
    lightness = colours @ [0.3, 0.59, 0.11]
    assert (np.diff(lightness[10:]) > 0).all()
    assert (np.diff(lightness[:11]) < 0).all()
    blueness = colours[:, 2] - colours[:, :2].mean(axis=1)
    assert (blueness[:9] > 20).all()
    assert (blueness[12:] < -20).all()
