"""Blinks and saccades against other people's labelled recordings.

python scripts/benchmarks/gaze_labels.py [DATA], where DATA holds lund_blinks and uneye_ds3.
"""

import itertools
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
from numpy.typing import NDArray

from rigapp.analysis.saccades import detect_saccades
from rigapp.config.profile.gaze import GazeSettings
from rigapp.devices.gaze_calibration_file import calibration_of
from rigapp.devices.gaze_samples import GazeConverter
from rigapp.devices.trackers.parser import Sample
from rigapp.display.following import Follower
from rigapp.online.gaze_exclusions import BLINK, GazeExclusions
from rigapp.session.events import Table

RATE_HZ = 500
Trial = tuple[NDArray[np.float64], NDArray[np.int64]]


@dataclass(frozen=True)
class Blinks:
    """For each labelled blink; `kept` is the share of all other samples that is not left out."""

    left_out: list[float]
    wildest_deg: list[float]
    strayed_deg: list[float]
    kept: float


def runs(mask: NDArray[Any]) -> NDArray[np.int64]:
    return np.flatnonzero(np.diff(np.concatenate([[0], mask, [0]]))).reshape(-1, 2)


def gaze_table(settings: GazeSettings, time_s: NDArray[np.float64], raw: NDArray[np.float64]) -> Table:
    samples = (Sample(x, y) for x, y in raw.tolist())
    return GazeConverter(settings, calibration_of(settings)).table(zip(time_s.tolist(), samples, strict=True))


def score_blinks(data: Path, every: int = 1) -> Blinks:
    """The default settings, without the pupil, on every `every`-th sample.

    Distances are from the nearer of the eye's positions just before and just after the blink.
    """
    file = data / "lund_blinks" / "UL31_img_konijntjes_labelled_MN.mat"
    rows = scipy.io.loadmat(file, squeeze_me=True)["ETdata"]["pos"].item()[::every]
    deg_per_cm = 180 / np.pi / 67
    gains = (38 / 1024 * deg_per_cm, -30 / 768 * deg_per_cm)
    settings = GazeSettings(port="loop://", zero=(512, 384), deg_per_unit=gains)
    time_s = (rows[:, 0] - rows[0, 0]) / 1e6
    gaze = gaze_table(settings, time_s, rows[:, 3:5])
    follower, exclusions = Follower(settings), GazeExclusions(settings)
    offsets_deg = np.empty((len(gaze), 2))
    for row in range(len(gaze)):
        follower.add(gaze[row : row + 1])
        offsets_deg[row] = follower.at(time_s[row]).offset_deg
    exclusions.add(gaze)
    exclusions.finish()
    left_out, labelled = exclusions.reasons(time_s, time_s + 1e-6) & BLINK > 0, rows[:, 5] == 5
    reported_deg = (rows[:, 3:5] - settings.zero) * gains

    def furthest(positions_deg: NDArray[np.float64], first: int, stop: int) -> float:
        distances = np.linalg.norm(positions_deg[first:stop, None] - reported_deg[[first - 1, stop]], axis=2)
        return float(distances.min(axis=1).max())

    blinks = runs(labelled).tolist()
    return Blinks(
        [float(left_out[first:stop].mean()) for first, stop in blinks],
        [furthest(reported_deg, *blink) for blink in blinks],
        [furthest(offsets_deg, *blink) for blink in blinks],
        float(1 - left_out[~labelled].mean()),
    )


def saccade_trials(data: Path) -> list[Trial]:
    x, y, labels = (
        np.loadtxt(data / "uneye_ds3" / f"dataset3_500hz_{name}_setB.csv", delimiter=",")
        for name in ("X", "Y", "Labels")
    )
    return [(np.column_stack([x[k], y[k]]), runs(labels[k] > 0)) for k in range(len(x))]


def event_f1(found: list[NDArray[np.int64]], trials: list[Trial]) -> tuple[float, float]:
    """F1, with each label matched by one detection that overlaps it; and the onsets' lead in ms."""
    leads, total = [], 0
    for detections, (_, labels) in zip(found, trials, strict=True):
        total += len(detections) + len(labels)
        free = detections.tolist()
        for first, stop in labels.tolist():
            if match := next((run for run in free if run[0] < stop and run[1] > first), None):
                free.remove(match)
                leads.append(first - match[0])
    return 2 * len(leads) / total, float(np.median(leads)) * 1000 / RATE_HZ


def offline_f1(trials: list[Trial], threshold: float, smoothing_ms: float) -> tuple[float, float]:
    return event_f1([detect_saccades(gaze, RATE_HZ, threshold, smoothing_ms) for gaze, _ in trials], trials)


def live_f1(trials: list[Trial], clump_ms: float = 0.0) -> tuple[float, float]:
    """The worker's detector with its defaults, on time stamps that clump as behind a USB adapter."""
    settings, found = GazeSettings(port="loop://"), []
    for gaze_deg, _ in trials:
        time_s = np.arange(len(gaze_deg)) / RATE_HZ
        arrived_s = np.ceil(time_s * 1000 / clump_ms) * clump_ms / 1000 if clump_ms else time_s
        exclusions = GazeExclusions(settings)
        exclusions.add(gaze_table(settings, arrived_s, gaze_deg))
        exclusions.finish()
        found.append(runs(exclusions.reasons(time_s, time_s + 1e-6) > 0))
    return event_f1(found, trials)


def choose(trials: list[Trial]) -> tuple[float, float]:
    """The threshold and the smoothing that do best on these trials."""
    grid = itertools.product((3.5, 4.0, 4.5, 5.0, 5.5, 6.0, 7.0), (4.0, 6.0, 8.0, 10.0, 14.0, 20.0))
    return max(grid, key=lambda settings: offline_f1(trials, *settings)[0])


def main() -> None:
    data = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).resolve().parents[3] / "shared" / "data"
    if not (data / "uneye_ds3").is_dir() or not (data / "lund_blinks").is_dir():
        print(f"Skipped: {data} does not hold lund_blinks and uneye_ds3.")
        return
    print("| Rate | Blinks wholly left out | Other time kept | Wildest value | The stimulus strays by |")
    print("|---|---|---|---|---|")
    for every in (1, 4):
        blinks = score_blinks(data, every)
        print(
            f"| {RATE_HZ // every} Hz | {blinks.left_out.count(1)} of {len(blinks.left_out)} "
            f"| {blinks.kept:.0%} | {max(blinks.wildest_deg):.0f} deg "
            f"| median {np.median(blinks.strayed_deg):.1f}, at most {max(blinks.strayed_deg):.1f} deg |"
        )
    trials = saccade_trials(data)
    first, second = trials[: len(trials) // 2], trials[len(trials) // 2 :]
    threshold, smoothing_ms = choose(first)
    print(f"\nChosen on the first {len(first)} trials: threshold {threshold}, smoothing {smoothing_ms} ms.\n")
    print(
        f"| Detector | Event F1 on the other {len(second)} trials | Median lead of the onset |\n|---|---|---|"
    )
    for name, (f1, lead_ms) in {
        "Offline": offline_f1(second, threshold, smoothing_ms),
        "Live": live_f1(second),
        "Live, in clumps of 16 ms": live_f1(second, 16),
    }.items():
        print(f"| {name} | {f1:.3f} | {lead_ms:.0f} ms |")


if __name__ == "__main__":
    main()
