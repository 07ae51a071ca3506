"""All that is known of one unit in one block, as the worker packs it and as the viewer reads it."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rigapp.analysis.maps import Maps
from rigapp.online.views.wire import View
from rigapp.stimuli.movie import Layout, Place

#: Larger arrays are only ever seen as colours, so they travel as 16-bit floats.
_EXACT_VALUES = 16_384
_LARGEST = float(np.finfo(np.float16).max)


@dataclass(frozen=True)
class UnitView:
    block: int
    unit: int
    n_spikes: int
    duration_s: float
    denoised: bool
    note: str
    layout: Layout
    lags_s: NDArray[np.float64]
    #: (lag, row, column[, channel]).
    kernel: NDArray[np.float32]
    #: This unit's share of `Maps.extras`: arrays, and plain numbers or text.
    extras: Mapping[str, Any]

    @classmethod
    def of(cls, maps: Maps, block: int, unit: int, denoised: bool) -> "UnitView":
        """From maps that hold this unit alone."""
        extras = {name: each[0] if each.ndim > 1 else each[0].item() for name, each in maps.extras.items()}
        counts = int(maps.n_spikes[0]), float(maps.duration_s)
        return cls(
            block, unit, *counts, denoised, maps.note, maps.layout, maps.lags_s, maps.kernel[0], extras
        )

    def packed(self) -> View:
        arrays = {name: value for name, value in self.extras.items() if isinstance(value, np.ndarray)}
        fields = {
            name: getattr(self, name) for name in ("block", "unit", "n_spikes", "duration_s", "denoised")
        }
        fields |= {
            "note": self.note,
            "layout": asdict(self.layout),
            "extras": {name: value for name, value in self.extras.items() if name not in arrays},
        }
        arrays |= {"lags_s": self.lags_s, "kernel": self.kernel}
        return View("unit", fields, {name: compact(array) for name, array in arrays.items()})

    @classmethod
    def unpacked(cls, view: View) -> "UnitView":
        fields = dict(view.fields)
        arrays = {
            name: a.astype(np.float32) if a.dtype == np.float16 else a for name, a in view.arrays.items()
        }
        fields |= {"lags_s": arrays.pop("lags_s"), "kernel": arrays.pop("kernel")}
        fields |= {"layout": layout_of(fields["layout"]), "extras": fields["extras"] | arrays}
        return cls(**fields)


def layout_of(fields: dict[str, Any]) -> Layout:
    """From its fields as JSON gives them back."""
    fields = {**fields, "conditions": _with_tuples(fields["conditions"])}
    fields["place"] = fields["place"] and Place(**_with_tuples(fields["place"]))
    return Layout(**_with_tuples(fields))


def compact(array: NDArray[Any]) -> NDArray[Any]:
    return array.clip(-_LARGEST, _LARGEST).astype(np.float16) if array.size > _EXACT_VALUES else array


def _with_tuples(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: tuple(value) if isinstance(value, list) else value for name, value in fields.items()}
