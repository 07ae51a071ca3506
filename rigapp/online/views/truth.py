"""A model cell's true kernel, on the grid of its estimate."""

from typing import Any

import numpy as np

from rigapp.online.block import BlockSums
from rigapp.online.views.unit import compact
from rigapp.online.views.wire import View


def truth_view(cell: dict[str, Any], sums: BlockSums, block: int, unit: int) -> View:
    """`kernel` has the estimate's shape and a peak of 1. It is left out where the stimulus maps no place."""
    from rigapp.simulate.truth import true_kernel

    fields = {"block": block, "unit": unit}
    empty = sums.accumulator.maps([])
    layout = empty.layout
    if layout.kind != "checks" or layout.place is None:
        return View("truth", fields)
    shape = (*layout.shape[:2], 3)
    kernel = true_kernel(cell, layout.place, shape, empty.lags_s, sums.movie.step_s)
    if not layout.channels:
        kernel = kernel.sum(axis=-1)
    elif set(layout.channels) <= set("LMS"):
        kernel = kernel[..., ["LMS".index(cone) for cone in layout.channels]]
    kernel = kernel.reshape(len(kernel), *layout.shape) / (np.abs(kernel).max() or 1.0)
    return View("truth", fields, {"kernel": compact(kernel.astype(np.float32))})
