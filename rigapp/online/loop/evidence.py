"""What a block's maps say, in the terms that a protocol asks about."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rigapp.analysis.fields import fit_field
from rigapp.analysis.quality import Quality
from rigapp.config.closed_loop import Until, Value
from rigapp.online.mapper import Mapper

#: A population is described by its clearest fields, so that a decision takes seconds at most.
_POPULATION = 32


class NoEvidence(Exception):
    """The maps cannot answer. The text says why."""


@dataclass(frozen=True)
class Measured:
    value: Value
    #: The names of the units that it rests on.
    units: list[int | str]
    detail: dict[str, Any]


class Evidence:
    """One block's maps as they stand. `aimed_at` is the unit that the block itself was aimed at."""

    def __init__(
        self, mapper: Mapper, block: int, selected: int | str | None = None, aimed_at: int | str | None = None
    ) -> None:
        self._mapper, self._block = mapper, block
        self._selected, self._aimed_at = selected, aimed_at
        self._fields: dict[int, dict[str, Any]] = {}

    @cached_property
    def quality(self) -> Quality:
        sums, count = self._mapper.blocks[self._block], len(self._mapper.labels)
        if not count:
            raise NoEvidence("no unit has fired")
        self._mapper.settle()
        return sums.accumulator.quality(np.arange(min(count, sums.unit_limit or count)))

    def units(self, wanted: int | str) -> list[int]:
        """The indices of the significant units that a protocol's `unit` stands for, clearest first."""
        quality = self.quality
        ranked = [
            int(unit) for unit in np.argsort(-quality.peak_z, kind="stable") if quality.significant[unit]
        ]
        if wanted in ("best", "population"):
            if not ranked:
                raise NoEvidence("no map is significant")
            if wanted == "population":
                return ranked[:_POPULATION]
            # A chain of blocks stays with its cell, or centre and orientation could be two cells'.
            aimed = unit_index(self._mapper, self._aimed_at)
            return [aimed if aimed is not None and aimed in ranked else ranked[0]]
        name = self._selected if wanted == "selected" else wanted
        if name is None:
            raise NoEvidence("no unit is selected")
        index = unit_index(self._mapper, name)
        if index is None or index >= len(quality.significant):
            raise NoEvidence(f"there is no map of unit {name}")
        if index not in ranked:
            raise NoEvidence(f"the map of unit {name} is not significant ({quality.reason[index]})")
        return [index]

    def measure(self, wanted: int | str, take: str) -> Measured:
        units = self.units(wanted)
        fields = {unit: field for unit in units if property_of(field := self._field(unit), take) is not None}
        if not fields:
            reason = self._field(units[0])["reason"] or f"it shows no {take.replace('_', ' ')}"
            raise NoEvidence(f"the map of unit {self._mapper.labels[units[0]]} does not say: {reason}")
        names = [self._mapper.labels[unit] for unit in fields]
        if wanted == "population":
            return Measured(_pooled(list(fields.values()), take), names, {})
        ((unit, field),) = fields.items()
        value = property_of(field, take)
        assert value is not None
        return Measured(value, names, {**self._figures(unit), "field": field})

    def good_enough(self, until: Until) -> dict[str, Any] | None:
        """The evidence for ending the block, if there is enough."""
        try:
            quality = self.quality
            good = quality.significant & (quality.peak_z >= until.peak_z)
            if until.reliability is not None:
                good &= quality.reliability >= until.reliability
            if until.share is not None:
                names = [self._mapper.labels[unit] for unit in np.flatnonzero(good)]
                return {"units": names, "share": float(good.mean())} if good.mean() >= until.share else None
            (unit,) = self.units("best" if until.unit is None else until.unit)
        except NoEvidence:
            return None
        return {"units": [self._mapper.labels[unit]], **self._figures(unit)} if good[unit] else None

    def _field(self, unit: int) -> dict[str, Any]:
        if unit not in self._fields:
            self._fields[unit] = dataclasses.asdict(fit_field(self._mapper.maps(self._block, [unit]), 0))
        return self._fields[unit]

    def _figures(self, unit: int) -> dict[str, float]:
        return {
            name: float(getattr(self.quality, name)[unit]) for name in ("peak_z", "p_value", "reliability")
        }


def unit_index(mapper: Mapper, name: int | str | None) -> int | None:
    names = [str(label) for label in mapper.labels]
    return names.index(str(name)) if name is not None and str(name) in names else None


def property_of(field: dict[str, Any], take: str) -> Value | None:
    """A reference's `take`, from the fields of a `Field`. Orientation keeps the preferred direction."""
    if take == "center":
        return None if field.get("x_deg") is None else (field["x_deg"], field["y_deg"])
    if take == "orientation" and field.get("direction_deg") is not None:
        return float(field["direction_deg"])
    return field.get({"size": "size_deg", "orientation": "orientation_deg"}.get(take, "cycles_per_deg"))


def _pooled(fields: list[dict[str, Any]], take: str) -> Value:
    values = np.array([property_of(field, take) for field in fields])
    if take == "center":
        x, y = (values.min(axis=0) + values.max(axis=0)) / 2
        return float(x), float(y)
    if take == "size":
        centres = np.array([property_of(field, "center") or (0, 0) for field in fields])
        return float(np.ptp(centres, axis=0).max() + np.median(values))
    if take == "orientation":
        return float(np.degrees(np.angle(np.exp(2j * np.radians(values)).sum())) / 2 % 180)
    return float(np.exp(np.median(np.log(values))))
