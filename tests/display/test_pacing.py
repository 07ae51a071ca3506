import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rigapp.config.profile.display import DisplaySettings
from rigapp.display.findings import judge_display
from rigapp.display.pacing import Timer, measure_refresh


class Monitor:
    """A clock, and a flip that takes `work_s` and then waits for the next refresh, if there is vsync."""

    def __init__(self, vsync_hz=None, work_s=0.0005, stalls=0.0, oversleep_s=0.0001):
        self.time_s, self.rng = 100.0, np.random.default_rng(3)
        self.vsync_hz, self.work_s, self.stalls, self.oversleep_s = vsync_hz, work_s, stalls, oversleep_s

    def clock(self):
        self.time_s += 1e-5
        return self.time_s

    def sleep(self, seconds):
        self.time_s += seconds + self.rng.uniform(0, self.oversleep_s)

    def flip(self):
        self.time_s += self.work_s + 0.02 * (self.rng.random() < self.stalls)
        if self.vsync_hz:
            self.time_s = np.ceil(self.time_s * self.vsync_hz) / self.vsync_hz + self.rng.uniform(0, 1e-4)
        return self.time_s


@pytest.mark.parametrize("true_hz", [59.94, 144, 160, 270, 500])
def test_the_true_rate_is_measured_whatever_the_profile_says(true_hz):
    monitor = Monitor(true_hz, stalls=0.05)
    refresh = measure_refresh(monitor.flip, 160, monitor.clock, monitor.sleep)
    assert refresh.vsync
    assert refresh.hz == pytest.approx(true_hz, rel=0.002)


@pytest.mark.parametrize(("work_s", "reached_hz"), [(0.0002, 160), (1 / 160, 160), (0.01, 100)])
def test_a_renderer_as_regular_as_a_monitor_is_not_taken_for_vsync(work_s, reached_hz):
    monitor = Monitor(None, work_s)
    refresh = measure_refresh(monitor.flip, 160, monitor.clock, monitor.sleep)
    assert not refresh.vsync
    assert refresh.hz == pytest.approx(reached_hz, rel=0.01)


def test_oversleeping_does_not_slow_the_timer():
    monitor = Monitor(oversleep_s=0.0005)
    timer = Timer(270, monitor.clock, monitor.sleep)
    times_s = [timer.flip(monitor.flip) for _ in range(2701)]
    assert times_s[-1] - times_s[0] == pytest.approx(10, abs=0.002)


@given(st.lists(st.tuples(st.floats(0, 0.03), st.floats(0, 0.03)), min_size=1, max_size=12))
def test_the_timer_never_bursts_after_a_stall(stalls_s):
    monitor = Monitor()
    timer, times_s = Timer(160, monitor.clock, monitor.sleep), []
    for before_s, within_s in stalls_s:
        for number in range(6):
            monitor.time_s += before_s * (number == 1)
            monitor.work_s = 0.0005 + within_s * (number == 3)
            times_s.append(timer.flip(monitor.flip))
    assert np.diff(times_s).min() >= 0.79 / 160


@pytest.mark.parametrize(
    ("keys", "measured", "faults"),
    [
        ({}, {}, {}),
        ({}, {"refresh_hz": 60.0}, {"refresh rate": "failed"}),
        ({"allow_wrong_refresh": True}, {"refresh_hz": 60.0}, {"refresh rate": "warning"}),
        ({"allow_no_vsync": True}, {"refresh_hz": 144.0}, {"refresh rate": "failed"}),
        ({"allow_wrong_refresh": True}, {"vsync": False}, {"vertical sync": "failed"}),
        ({"allow_no_vsync": True}, {"vsync": False}, {"vertical sync": "warning"}),
        ({"pacing": "software"}, {"refresh_hz": 60.0}, {"refresh rate": "warning"}),
        ({"pacing": "software"}, {"size_px": [1024, 768]}, {"window size": "failed"}),
        (
            {},
            {"renderer": "GDI Generic", "priority": "normal"},
            {"renderer": "warning", "priority": "warning"},
        ),
    ],
)
def test_what_is_refused_and_what_a_profile_can_allow(keys, measured, faults):
    good = {
        "refresh_hz": 159.7,
        "vsync": True,
        "renderer": "Radeon",
        "size_px": [800, 600],
        "priority": "raised",
    }
    findings = judge_display(DisplaySettings(refresh_hz=160, **keys), good | measured)
    assert {each.name: each.status for each in findings if each.status != "ok"} == faults
    assert all(each.figure and bool(each.remedy) == (each.status != "ok") for each in findings)
