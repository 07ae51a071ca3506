"""The file that `rigapp calibrate-gaze` writes and a profile names."""

import json
from datetime import datetime
from pathlib import Path

from rigapp.analysis.gaze_calibration import GazeCalibration, Terms
from rigapp.config.model import Settings
from rigapp.config.profile.gaze import GazeSettings
from rigapp.config.text import load_toml
from rigapp.errors import RigError


class _File(Settings):
    zero: tuple[float, float]
    x_terms: Terms
    y_terms: Terms


def calibration_of(settings: GazeSettings) -> GazeCalibration:
    """The profile's calibration: its file if it names one, else its zero and gains."""
    if settings.calibration is None:
        return GazeCalibration.of_gains(settings.zero, settings.deg_per_unit)
    return read_calibration(settings.calibration)


def read_calibration(path: str | Path) -> GazeCalibration:
    if not Path(path).is_file():
        raise RigError(
            f'{path}: there is no such gaze calibration. Run "rigapp calibrate-gaze", or take "calibration" '
            "out of [gaze]."
        )
    file = load_toml(Path(path), _File)
    return GazeCalibration(file.zero, file.x_terms, file.y_terms)


def write_calibration(path: Path, calibration: GazeCalibration, remarks: list[str]) -> Path | None:
    """Write the file, with `remarks` as comments. One that is there is kept, under the name returned."""
    lines = [
        f"# A gaze calibration, made on {datetime.now():%Y-%m-%d at %H:%M}.",
        "# With (u, v) = raw - zero, each axis in degrees is its terms times (1, u, v, u v, u^2, v^2).",
        *(f"{key} = {json.dumps(getattr(calibration, key))}" for key in _File.model_fields),
        "",
        *(f"# {remark}" for remark in remarks),
    ]
    earlier, number = None, 0
    while path.exists() and (earlier is None or earlier.exists()):
        number += 1
        earlier = path.with_name(f"{path.stem}.{number}{path.suffix}")
    fresh = path.with_name(f"{path.name}.part")
    fresh.write_text("\n".join(lines) + "\n", encoding="utf-8")
    if earlier is not None:
        path.rename(earlier)
    fresh.rename(path)
    return earlier
