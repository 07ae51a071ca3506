"""The table of fields: a CSV file with one row a unit."""

import csv
from pathlib import Path
from typing import Any

from rigapp.analysis.fields import fit_fields
from rigapp.analysis.maps import Maps
from rigapp.analysis.quality import Quality
from rigapp.errors import RigError
from rigapp.session.maps_file import replacing

_QUALITY = ("significant", "p_value", "peak_z", "noise_floor", "reliability")
_LENGTHS = ("x_deg", "y_deg", "size_deg", "width_deg", "length_deg", "surround_deg", "cycles_per_deg")
_MEASURES = (*_LENGTHS, "envelope_deg", "latency_s", "orientation_deg", "direction_deg", "direction_index")
#: Extras of some stimuli that have one value a unit.
_EXTRAS = ("f1_over_f0", "spontaneous_hz", "development_s", "peak_s", "decay_s", "phase0_cycles")


def write_field_table(path: Path, maps: Maps) -> None:
    """Write the quality and the field of each unit in raw `maps`.

    What was not measured is left empty. Without a place on a screen, `_deg` in lengths becomes `_check`.
    """
    quality = Quality.of(maps)
    fields = fit_fields(maps)
    columns: dict[str, Any] = {"unit": maps.units.tolist(), "n_spikes": maps.n_spikes.tolist()}
    columns |= {name: getattr(quality, name).tolist() for name in _QUALITY}
    for name in ("reason", "model", "explained", "at_edge", "sign"):
        columns[name] = [getattr(field, name) for field in fields]
    for name in _MEASURES:
        title = name.replace("_deg", "_check") if name in _LENGTHS and maps.layout.place is None else name
        columns[title] = [getattr(field, name) for field in fields]
        columns[f"{title}_error"] = [field.errors.get(name) for field in fields]
    columns |= {name: maps.extras[name].tolist() for name in _EXTRAS if name in maps.extras}
    if "cone_weights" in maps.extras:
        weights = maps.extras["cone_weights"].T.tolist()
        columns |= {f"{cone}_weight": values for cone, values in zip("lms", weights, strict=True)}
    try:
        # Without the byte-order mark, Excel reads a name that is not ASCII wrongly.
        with replacing(path) as partial, partial.open("w", encoding="utf-8-sig", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(columns)
            writer.writerows(map(_cell, row) for row in zip(*columns.values(), strict=True))
    except OSError as error:
        raise RigError(
            f"{path}: cannot write the table ({error.strerror}). Close it, or choose another path."
        ) from error


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, str):
        # A spreadsheet would run these as formulas. After an apostrophe they stay text.
        return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
    return f"{value:.6g}" if isinstance(value, float) else str(value)
