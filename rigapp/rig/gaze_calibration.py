"""Guided gaze calibration: shows the points one by one, measures the eye at each, and fits."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rigapp.analysis.gaze_calibration import CalibrationFit, Fit, fit_calibration
from rigapp.errors import RigError
from rigapp.session.bus import Bus
from rigapp.session.events import GAZE, Event, now

#: The events that the bus given to `calibrate` must carry.
KINDS = ("gaze", "fixation", "alert")

_PLACES = ((0, 0), (-1, 1), (1, -1), (1, 1), (-1, -1), (0, 1), (1, 0), (0, -1), (-1, 0))
_SHOW_S = 20.0
#: The share of each point's time that the eye is given to get there.
_TRAVEL = 0.4
_LEAST_SEEN = 0.3


@dataclass(frozen=True)
class Plan:
    """Five points are the centre and the corners, at `extent_deg`; nine add the middles of the sides."""

    n_points: int
    extent_deg: tuple[float, float]
    fit: Fit = "affine"
    dwell_s: float = 1.5
    tolerance_deg: float = 1.0
    reward: bool = False

    @property
    def targets_deg(self) -> NDArray[np.float64]:
        return np.array(_PLACES[: self.n_points], np.float64) * self.extent_deg


def calibrate(bus: Bus, plan: Plan, say: Callable[[str], None], poll: Callable[[], None]) -> CalibrationFit:
    """Run it on a rig that is up, which `poll` watches over. Points that disagree are shown once more."""
    targets_deg = plan.targets_deg
    raw = np.full(targets_deg.shape, np.nan)

    def measure(points: list[int]) -> None:
        for point in points:
            x, y = targets_deg[point].tolist()
            say(f"Point {point + 1} of {plan.n_points}, at ({x:+.1f}, {y:+.1f}) deg")
            if (position := _measure(bus, (x, y), plan, say, poll)) is not None:
                raw[point] = position

    try:
        again = list(range(plan.n_points))
        measure(again)
        with suppress(RigError):
            first = fit_calibration(raw, targets_deg, plan.fit, plan.tolerance_deg)
            again = np.flatnonzero(~first.used).tolist()
        if again:
            say("Not every point was seen and agrees with the others. Once more:")
            measure(again)
    finally:
        bus.post(Event.of("command", action="target", position_deg=None))
    return fit_calibration(raw, targets_deg, plan.fit, plan.tolerance_deg)


def describe(fit: CalibrationFit, plan: Plan) -> list[str]:
    """A table of the points and their errors."""
    lines = ["point   x deg   y deg   error deg"]
    for point, ((x, y), error, used) in enumerate(
        zip(plan.targets_deg, fit.errors_deg, fit.used, strict=True)
    ):
        result = "   not seen" if np.isnan(error) else f"{error:11.2f}{'' if used else '  rejected'}"
        lines.append(f"{point + 1:5d} {x:7.1f} {y:7.1f} {result}")
    errors_deg = fit.errors_deg[fit.used]
    return [
        *lines,
        f"The {plan.fit} fit's mean error is {errors_deg.mean():.2f} deg.",
    ]


def _measure(
    bus: Bus,
    target_deg: tuple[float, float],
    plan: Plan,
    say: Callable[[str], None],
    poll: Callable[[], None],
) -> NDArray[np.float64] | None:
    """The median raw position once the eye has had time to arrive; None if it was hardly seen."""
    # The same point twice running would not be announced, so the last one is taken away first.
    for position_deg in (None, target_deg):
        bus.post(Event.of("command", action="target", position_deg=position_deg))
    shown_s, end_s, tables = None, now() + _SHOW_S, [np.empty(0, GAZE)]
    while now() < end_s:
        poll()
        for event in bus.read(0.05):
            if event.kind == "gaze":
                tables.append(event.table)
            elif event.kind == "alert" and event.fields["level"] == "error":
                say(event.fields["message"])
            elif (
                event.kind == "fixation"
                and shown_s is None
                and event.fields["position_deg"] == list(target_deg)
            ):
                shown_s = event.fields["time_s"]
                end_s = shown_s + plan.dwell_s
    if shown_s is None:
        raise RigError("The display does not show the calibration point. Start the calibration again.")
    gaze = np.concatenate(tables)
    gaze = gaze[gaze["time_s"] >= shown_s + _TRAVEL * plan.dwell_s]
    # `good` depends on the calibration, which is not known yet.
    seen = gaze["raw"][np.isfinite(gaze["gaze_deg"][:, 0])]
    if len(seen) <= _LEAST_SEEN * len(gaze):
        return None
    if plan.reward:
        bus.post(Event.of("command", action="reward", source="trial"))
    position: NDArray[np.float64] = np.median(seen.astype(np.float64), axis=0)
    return position
