"""The mirror, the population, the gaze and the health of the rig."""

import numpy as np
import pytest
from PyQt6.QtCore import QPointF, Qt

from rigapp.config.record import BlockRecord
from rigapp.session.events import FLIP, GAZE, Event
from rigapp.stimuli.movie import Grating, Place
from rigapp.viewer import mirror
from rigapp.viewer.state import Recent
from tests.viewer import runs
from tests.viewer.runs import GRID, OFF, OFF_DEG, ON_DEG, journal, profile


def flips(times_s, **columns):
    table = np.zeros(len(times_s), FLIP)
    table["time_s"], table["gaze_deg"] = times_s, np.nan
    for name, value in columns.items():
        table[name] = value
    return Event.of_table("flips", table)


def test_the_mirror_shows_the_flips_step_where_the_gaze_put_it(desk):
    coarse = {**GRID, "rows": 3, "columns": 5, "size_deg": (20, 12), "center_deg": (2, 0), "duration_s": 1}
    desk.start_worker(profile(), journal(coarse)).settle()
    desk.rig.post(flips([1.0], step=41, offset_deg=(-4, 3), gaze_deg=(-15, -10)))
    panel = desk.window.mirror
    desk.until(panel.image.isVisible)
    frame = BlockRecord.model_validate(desk.state.results.records[0]).movie().frames(np.array([41]))[0]
    grey = runs.colour_at(panel.plot, 17, -12)[0]
    seen = [[runs.colour_at(panel.plot, x, y)[0] for x in range(-10, 7, 4)] for y in (7, 3, -1)]
    np.testing.assert_array_equal(np.sign(seen - grey), frame)
    np.testing.assert_array_equal(np.ravel(panel.gaze.getData()), (-15, -10))
    desk.rig.post(flips([1.1], block=-1, step=-1))
    desk.until(lambda: not panel.image.isVisible())


def test_a_gratings_phase_moves_it_to_the_right_inside_its_circle():
    picture = mirror.pixels(Grating(Place((0, 0), (4, 4), aperture="circle"), 0.25, 0.25, 1.0))[..., 0]
    middle = picture[len(picture) // 2]
    assert np.flatnonzero(middle == middle.max()).mean() / len(middle) == pytest.approx(0.75, abs=0.02)
    assert picture[0, -20] == picture[0, 20] == round(middle.mean())


def test_the_population_draws_each_field_and_a_click_selects_the_nearest(mapped, qtbot):
    population = mapped.window.population
    mapped.show(runs.ON)
    x, y = population.lines.selected.getData()
    np.testing.assert_allclose((np.nanmean(x), np.nanmean(y)), ON_DEG, atol=0.25)
    assert np.nanmax(x) - np.nanmin(x) == pytest.approx(2.355 * 0.5, abs=0.4)
    plot = population.plot
    place = plot.widget.mapFromScene(plot.item.vb.mapViewToScene(QPointF(*OFF_DEG)))
    qtbot.mouseClick(plot.widget.viewport(), Qt.MouseButton.LeftButton, pos=place)
    mapped.posted(action="select", unit=OFF)


def test_the_gaze_panel_shows_the_eye_and_its_window_and_no_wild_value(desk):
    desk.start_worker(profile(gaze={"port": "loop://"}), [])
    gaze, panel = np.zeros(100, GAZE), desk.window.gaze
    gaze["time_s"], gaze["gaze_deg"], gaze["good"] = np.arange(100) / 100, (1.5, -0.5), 1
    gaze["gaze_deg"][40:50], gaze["good"][40:50] = 900, 0
    desk.rig.post(Event.of("fixation", position_deg=(1, -1), window_deg=0.75))
    desk.rig.post(Event.of_table("gaze", gaze))
    desk.until(lambda: len(panel.eye.getData()[0]))
    np.testing.assert_array_equal(np.ravel(panel.eye.getData()), (1.5, -0.5))
    x, y = panel.window_line.getData()
    np.testing.assert_allclose(np.hypot(x - 1, y + 1)[:-1], 0.75)
    trace = panel.y_trace.getData()[1]
    assert (np.isnan(trace).sum(), np.nanmax(np.abs(trace))) == (10, 0.5)


def test_health_marks_what_is_wrong(desk):
    sync = {"state": "locked", "residual_s": 0.00021, "drift_ppm": -40}
    desk.rig.post(flips([1.0, 1.00625, 1.025]))
    desk.rig.post(Event.of("progress", sync=sync, backlog_s=4.0, units=3, left_out_s={"blink": 2.0}))
    counts = {"messages": 90, "lost": 2}
    desk.rig.post(Event.of("intake", spikes=5, counts=counts, free_bytes=5e8, behind_s=0))
    health = desk.window.health
    desk.until(health.values["Disk"].text)
    assert {name: label.text() for name, label in health.values.items()} == {
        "Frames": "",
        "Sync": "residual 0.21 ms, drift -40 ppm",
        "Messages": "▲ 2 lost",
        "Backlog": "▲ 4.0 s",
        "Left out": "2.0 s blink",
        "Disk": "▲ 0.5 GB free",
    }
    np.testing.assert_allclose(health.intervals.getData()[1], (6.25, 18.75))


def test_recent_rows_forget_the_old_and_what_a_seek_has_undone():
    recent = Recent("flips")
    recent.add(flips([1, 2, 9, 10]).payload)
    assert recent.table()["time_s"].tolist() == [9, 10]
    recent.add(flips([6, 7]).payload)
    assert recent.table()["time_s"].tolist() == [6, 7]
