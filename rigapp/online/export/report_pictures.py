"""The report's pictures, as data URLs."""

import base64
import io
from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse, Rectangle
from matplotlib.transforms import Affine2D
from numpy.typing import NDArray
from PIL import Image

from rigapp.analysis.fields import Field
from rigapp.analysis.maps import Maps
from rigapp.online.stored import Session
from rigapp.session.figures.panels import BLUE, GREY, RED

_MOST_LABELS = 40
_MOST_GAZE_POINTS = 200_000


def of_figure(figure: Figure) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=100)
    return _url(buffer)


def of_array(values: NDArray[np.floating], limit: float) -> str:
    """One pixel a value, red for positive and blue for negative."""
    buffer = io.BytesIO()
    Image.fromarray(colormaps["RdBu_r"](0.5 + values / (2 * limit or 1), bytes=True)).save(buffer, "PNG")
    return _url(buffer)


def coverage(maps: Maps, fields: Sequence[Field]) -> str | None:
    """The fitted fields at half height, over the stimulus's outline."""
    place = maps.layout.place
    fitted = [
        (unit, field)
        for unit, field in zip(maps.units, fields, strict=True)
        if field.width_deg and field.length_deg
    ]
    if place is None or not fitted:
        return None
    figure = Figure((6, 4), layout="constrained")
    axes = figure.add_subplot(aspect="equal", xlabel="x (deg)", ylabel="y (deg)")
    turned = Affine2D().rotate_deg(place.orientation_deg).translate(*place.center_deg) + axes.transData
    width, height = place.size_deg
    axes.add_patch(
        Rectangle((-width / 2, -height / 2), width, height, fill=False, color=GREY, transform=turned)
    )
    for unit, field in fitted:
        assert field.center_deg
        assert field.width_deg
        assert field.length_deg
        # A Gabor has lobes of both signs.
        colour = "black" if field.model == "gabor" else {1: RED, -1: BLUE}.get(field.sign or 0, "black")
        shape = (field.center_deg, field.width_deg, field.length_deg)
        axes.add_patch(Ellipse(*shape, angle=field.envelope_deg or 0, fill=False, color=colour))
        if len(fitted) <= _MOST_LABELS:
            axes.text(*field.center_deg, str(unit)[-16:], ha="center", va="center", size=8, parse_math=False)
    axes.set_title("Fields at half height: ON orange, OFF blue, others black", size=10)
    axes.autoscale_view()
    return of_figure(figure)


def frame_intervals(session: Session) -> str:
    period_ms = 1000 / session.profile.display.refresh_hz
    borders_ms = (np.arange(62) - 0.5) * period_ms / 10
    counts, previous_s = np.zeros(len(borders_ms) - 1), np.empty(0)
    for event in session.stream(["flips"]):
        times_s = np.concatenate([previous_s, event.table["time_s"]])
        bins = np.rint(np.diff(times_s) * 10_000 / period_ms).astype(int).clip(0, len(counts) - 1)
        counts, previous_s = counts + np.bincount(bins, minlength=len(counts)), times_s[-1:]
    figure = Figure((5, 2.8), layout="constrained")
    axes = figure.add_subplot(
        xlabel="interval between flips (ms; the last bar holds all longer ones)", ylabel="flips"
    )
    axes.stairs(counts, borders_ms, fill=True, color=GREY)
    axes.set_yscale("symlog", linthresh=1)
    return of_figure(figure)


def gaze_quality(session: Session) -> tuple[str, dict[str, str]] | None:
    """Where the eye was, and figures on the feed. Long sessions are thinned evenly."""
    kept, stride, count, good, span_s = [np.empty((0, 2))], 1, 0, 0, [np.inf, -np.inf]
    size = 0
    for number, event in enumerate(session.stream(["gaze"])):
        table = event.table
        count, good = count + len(table), good + int(table["good"].sum())
        span_s = [min(span_s[0], table["time_s"][0]), table["time_s"][-1]]
        if number % stride == 0:
            kept.append(table["gaze_deg"][table["good"] != 0])
            size += len(kept[-1])
        if size > _MOST_GAZE_POINTS:
            kept, stride, size = kept[::2], stride * 2, size // 2
    gaze_deg = np.concatenate(kept)
    if len(gaze_deg) < 2:
        return None
    middle, (low, high) = np.median(gaze_deg, axis=0), np.percentile(gaze_deg, [2.5, 97.5], axis=0)
    reach = max(float((high - low).max()), 0.1)
    rate_hz = (count - 1) / max(span_s[1] - span_s[0], 1e-9)
    figure = Figure((4, 3.2), layout="constrained")
    axes = figure.add_subplot(aspect="equal", xlabel="x (deg)", ylabel="y (deg)")
    axes.hist2d(
        gaze_deg[:, 0],
        gaze_deg[:, 1],
        bins=60,
        range=[(at - reach, at + reach) for at in middle],
        cmap="Greys",
    )
    return of_figure(figure), {
        "Samples": f"{count:,} at {rate_hz:.0f} Hz, {good / count:.1%} good",
        "Median position": f"{middle[0]:.2f}, {middle[1]:.2f} deg",
        "Range of 95% of samples": f"{high[0] - low[0]:.2f} by {high[1] - low[1]:.2f} deg",
    }


def _url(png: io.BytesIO) -> str:
    return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
