"""Map fields smaller than the eye's wander, with and without moving the stimulus.

Made-up flips drive the real chain faster than real time: model eye, ISCAN bytes, parser, follower, model
cells, sync edges and the worker's mapper.
"""

import argparse
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import curve_fit

from rigapp.config.cells import LgnCell
from rigapp.config.profile import Profile
from rigapp.config.profile.eye import EyeSettings
from rigapp.config.profile.gaze import GazeSettings
from rigapp.config.protocol import Block
from rigapp.config.record import BlockRecord
from rigapp.devices.gaze_calibration_file import calibration_of
from rigapp.devices.gaze_samples import GazeConverter
from rigapp.devices.trackers import parser_for
from rigapp.display.following import Follower
from rigapp.online.mapper import Mapper
from rigapp.session.events import EDGE, FLIP, SPIKE, Event, Table
from rigapp.simulate.amplifier import Burst
from rigapp.simulate.eye import ModelEye
from rigapp.simulate.preparation import Preparation
from rigapp.simulate.tracker import ModelTracker
from rigapp.simulate.truth import true_kernel
from rigapp.stimuli.movie import Screen
from rigapp.timing.code import patch_lit

Array = NDArray[np.float64]
REFRESH_HZ, TRACKER_HZ, FRAMES_PER_STEP = 160, 500, 2
ROWS, COLUMNS, CHECK_DEG = 10, 12, 0.08
CENTER_DEG = (0.1, -0.06)
SIGMAS_DEG = (0.05, 0.08)


@dataclass(frozen=True)
class Result:
    """One cell's kernel and the truth, as (lag, row, column)."""

    kernel: Array
    truth: Array

    @property
    def r(self) -> float:
        return float(np.corrcoef(self.kernel.ravel(), self.truth.ravel())[0, 1])

    @property
    def peak_lag(self) -> int:
        return int(self.truth.max(axis=(1, 2)).argmax())

    @property
    def width(self) -> float:
        """The width of a Gaussian fitted at the peak lag, over that of the truth."""
        return _sigma(self.kernel[self.peak_lag]) / _sigma(self.truth[self.peak_lag])


def _sigma(image: Array) -> float:
    def gaussian(place: Array, height: float, row: float, column: float, down: float, across: float) -> Array:
        bell: Array = np.exp(-(((place[0] - row) / down) ** 2 + ((place[1] - column) / across) ** 2) / 2)
        return height * bell

    start = (1, *np.unravel_index(image.argmax(), image.shape), 1.5, 1.5)
    fitted = curve_fit(gaussian, np.indices(image.shape).reshape(2, -1), image.ravel() / image.max(), start)[
        0
    ]
    return float(np.sqrt(abs(fitted[3] * fitted[4])))


def recorded_eye(data: Path, folder: Path) -> ModelEye:
    """The trials of uneye_ds3 end to end, about their common mean."""
    files = (data / "uneye_ds3" / f"dataset3_500hz_{axis}_setB.csv" for axis in "XY")
    trace = np.column_stack([np.loadtxt(file, delimiter=",").ravel() for file in files])
    np.save(folder / "trace.npy", trace - trace.mean(axis=0))
    return ModelEye(EyeSettings(trace=folder / "trace.npy", trace_rate_hz=500, rate_hz=TRACKER_HZ), 0)


def map_cells(eye: ModelEye, contingent: bool, seconds: int) -> list[Result]:
    gaze = GazeSettings(
        port="loop://", zero=(256, 120), deg_per_unit=(0.1, -0.1), lag_ms=2, contingent=contingent
    )
    profile = Profile.model_validate(
        {"display": {"refresh_hz": REFRESH_HZ, "pacing": "software"}, "gaze": gaze}
    )
    grid = {"rows": ROWS, "columns": COLUMNS, "size_deg": (COLUMNS * CHECK_DEG, ROWS * CHECK_DEG)}
    stimulus = {"kind": "noise", "frames_per_step": FRAMES_PER_STEP, **grid}
    block = Block.model_validate({"name": "noise", "stimulus": stimulus, "analysis": {"window_ms": (0, 100)}})
    record = BlockRecord.of(block, Screen(REFRESH_HZ))
    cells = [LgnCell(center_deg=CENTER_DEG, sigma_deg=sigma_deg) for sigma_deg in SIGMAS_DEG]
    preparation, mapper = Preparation(profile, cells, eye), Mapper(profile)
    tracker, parser = ModelTracker(eye, gaze), parser_for(gaze)
    converter, follower = GazeConverter(gaze, calibration_of(gaze)), Follower(gaze)

    preparation.begin(0, record)
    mapper.feed(Event.of("block", block=0, record=record.model_dump(mode="json")))
    mapper.feed(Event.of("clock", epoch=0, sample_rate_hz=30_000.0))
    mapper.feed(Event.of("units", labels=list(range(1, len(cells) + 1))))
    for second in range(seconds):
        sent_s = second + np.arange(TRACKER_HZ) / TRACKER_HZ
        packets = zip(sent_s.tolist(), tracker.packets(sent_s), strict=True)
        samples = converter.table((at_s, each) for at_s, packet in packets for each in parser.feed(packet))
        flips = _flips(second, samples, follower)
        mapper.feed(Event.of_table("gaze", samples))
        for event in (*_acquired(preparation.show(flips)), Event.of_table("flips", flips)):
            mapper.feed(event)
    mapper.finish()
    maps = mapper.maps(0)
    assert maps.layout.place is not None
    return [
        Result(kernel.astype(np.float64), true_kernel(cell, maps.layout.place, (ROWS, COLUMNS), maps.lags_s))
        for cell, kernel in zip(cells, maps.kernel, strict=True)
    ]


def _flips(second: int, samples: Table, follower: Follower) -> Table:
    """Each flip is drawn a whole frame before it is shown, from the samples that had come by then."""
    flips = np.zeros(REFRESH_HZ, FLIP)
    flips["index"] = second * REFRESH_HZ + np.arange(REFRESH_HZ)
    drawn_s = flips["index"] / REFRESH_HZ
    flips["time_s"], flips["step"] = drawn_s + 1 / REFRESH_HZ, flips["index"] // FRAMES_PER_STEP
    *arrivals, rest = np.split(samples, np.searchsorted(samples["time_s"], drawn_s, side="right"))
    for flip, time_s, arrived in zip(flips, drawn_s.tolist(), arrivals, strict=True):
        follower.add(arrived)
        eye = follower.at(time_s)
        flip["offset_deg"], flip["faults"] = eye.offset_deg, int(eye.faults)
        flip["patch"] = patch_lit(int(flip["index"]))
    follower.add(rest)
    return flips


def _acquired(bursts: Sequence[Burst]) -> tuple[Event, Event]:
    spikes = np.zeros(sum(len(burst.spike_sample) for burst in bursts), SPIKE)
    spikes["sample"] = np.concatenate([burst.spike_sample for burst in bursts])
    spikes["unit"] = np.concatenate([burst.spike_unit for burst in bursts]) - 1
    edges = np.zeros(sum(len(burst.edge_sample) for burst in bursts), EDGE)
    edges["sample"] = np.concatenate([burst.edge_sample for burst in bursts])
    edges["rising"] = np.concatenate([burst.edge_rising for burst in bursts])
    return Event.of_table("spikes", spikes), Event.of_table("edges", edges)


def draw(uncorrected: Result, corrected: Result, path: Path) -> None:
    from matplotlib.figure import Figure

    figure, lag = Figure(figsize=(9, 3), layout="constrained"), corrected.peak_lag
    right, top, peak = COLUMNS * CHECK_DEG / 2, ROWS * CHECK_DEG / 2, corrected.kernel[lag].max()
    panels = {
        "True field": corrected.truth[lag] * peak,
        f"Uncorrected, r = {uncorrected.r:.2f}": uncorrected.kernel[lag],
        f"Following the eye, r = {corrected.r:.2f}": corrected.kernel[lag],
    }
    row = figure.subplots(1, 3, sharey=True)
    for axes, (title, image) in zip(row, panels.items(), strict=True):
        shown = axes.imshow(image, "RdBu_r", vmin=-peak, vmax=peak, extent=(-right, right, -top, top))
        axes.set(title=title, xlabel="x (deg)")
    row[0].set_ylabel("y (deg)")
    figure.colorbar(shown, ax=row, label="spikes/s per unit contrast", shrink=0.8)
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path(__file__).resolve().parents[3] / "shared" / "data")
    parser.add_argument("--seconds", type=int, default=300)
    parser.add_argument("--figures", type=Path, help="A folder for a picture of each eye's maps.")
    arguments = parser.parse_args()
    eyes = {"model": ModelEye(EyeSettings(rate_hz=TRACKER_HZ, saccades_hz=0), 0)}
    if (arguments.data / "uneye_ds3").is_dir():
        with tempfile.TemporaryDirectory() as folder:
            eyes["recorded"] = recorded_eye(arguments.data, Path(folder))
    else:
        print(f"The recorded eye is skipped: {arguments.data} does not hold uneye_ds3.\n")
    print("| Eye | Wander (SD of x, y) | Field (SD) | Uncorrected r, width | Corrected r, width |")
    print("|---|---|---|---|---|")
    for name, eye in eyes.items():
        x, y = np.nanstd(eye.position_deg(np.arange(0, arguments.seconds, 0.01)), axis=0)
        before, after = (map_cells(eye, contingent, arguments.seconds) for contingent in (False, True))
        for sigma_deg, *pair in zip(SIGMAS_DEG, before, after, strict=True):
            scores = " | ".join(f"{result.r:.2f}, {result.width - 1:+.0%}" for result in pair)
            print(f"| {name} | {x:.2f}, {y:.2f} deg | {sigma_deg} deg | {scores} |")
        if arguments.figures:
            draw(before[-1], after[-1], arguments.figures / f"gaze-correction-{name}.png")


if __name__ == "__main__":
    main()
