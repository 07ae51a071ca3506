"""Which cells a model rig has: the built-in eight, a file's, or a random population."""

from pathlib import Path

import numpy as np

from rigapp.config.cells import (
    Cell,
    CellFile,
    ColourOpponentCell,
    ComplexCell,
    FittedCell,
    GainAdaptingCell,
    LgnCell,
    SimpleCell,
    UnresponsiveCell,
)
from rigapp.config.profile.simulation import SimulationSettings
from rigapp.config.text import load_toml
from rigapp.errors import RigError
from rigapp.simulate.fitted import fit, map_units

DEFAULT_CELLS: tuple[Cell, ...] = (
    LgnCell(unit=1, center_deg=(-3.5, 1.5), sign="on", latency_ms=37.5),
    LgnCell(unit=2, center_deg=(4.5, 2.5), sign="off", latency_ms=50, sigma_deg=0.6),
    SimpleCell(unit=3, center_deg=(2.5, -1.5), orientation_deg=30, cycles_per_deg=0.5),
    ComplexCell(unit=4, center_deg=(-2.5, -1.5), orientation_deg=120, cycles_per_deg=0.4),
    UnresponsiveCell(unit=5),
    ColourOpponentCell(unit=6, center_deg=(-0.5, 2.5), surround_size=2),
    GainAdaptingCell(unit=7, center_deg=(1.5, 0.5), cycles_per_deg=0.35, direction_selectivity=0),
    UnresponsiveCell(unit=8, spontaneous_hz=4, burst_spikes=4),
)


def cells_of(settings: SimulationSettings) -> list[Cell]:
    """The cells, each with its unit number."""
    if settings.cells is not None:
        return load_cells(settings.cells)
    if settings.population is not None:
        return random_cells(settings.population, settings.seed)
    return list(DEFAULT_CELLS)


def load_cells(path: Path) -> list[Cell]:
    """A file's cells, each with its unit number, and each fitted one checked against its maps."""
    cells: dict[int, Cell] = {}
    for number, written in enumerate(load_toml(path, CellFile).cell, 1):
        try:
            for unit, cell in enumerate(
                _expand(written), len(cells) + 1 if written.unit is None else written.unit
            ):
                if unit in cells or unit > 65535:
                    raise RigError(f'unit {unit} is taken or above 65535. Give this cell another "unit".')
                cells[unit] = cell.model_copy(update={"unit": unit})
        except RigError as error:
            raise RigError(f"{path}, cell {number}: {error}") from None
    return list(cells.values())


def random_cells(n: int, seed: int) -> list[Cell]:
    """A mixture of kinds, of about 10 spikes/s under noise, in the middle 12 by 7 degrees."""
    random = np.random.default_rng([seed, 2])
    cells: list[Cell] = []
    for unit in range(1, n + 1):
        kind, x, y, size, latency, turn, phase = random.random(7).tolist()
        field = {"unit": unit, "center_deg": (12 * x - 6, 7 * y - 3.5), "latency_ms": 30 + 40 * latency}
        rates = {"spontaneous_hz": 2, "driven_hz": 24}
        gabor = {"sigma_deg": 0.6 + 0.6 * size, "cycles_per_deg": 0.5 - 0.25 * size, "aspect": 1}
        gabor["orientation_deg"] = 360 * turn
        if kind < 0.5:
            centre = {"sigma_deg": 0.3 + 0.5 * size, "sign": "on" if phase < 0.5 else "off"}
            cells.append(LgnCell.model_validate({**field, **rates, **centre}))
        elif kind < 0.8:
            cells.append(SimpleCell.model_validate({**field, **rates, **gabor, "phase_cycles": phase}))
        elif kind < 0.9:
            cells.append(ComplexCell.model_validate({**field, **gabor, "spontaneous_hz": 2, "driven_hz": 9}))
        else:
            cells.append(UnresponsiveCell(unit=unit, spontaneous_hz=10))
    return cells


def _expand(cell: Cell) -> list[Cell]:
    if not isinstance(cell, FittedCell):
        return [cell]
    units = map_units(cell.maps) if cell.map_unit is None else [cell.map_unit]
    expanded = [cell.model_copy(update={"map_unit": unit}) for unit in units]
    fit(expanded[0])
    return list(expanded)
