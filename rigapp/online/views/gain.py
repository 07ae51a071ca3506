"""One unit's gain against the bandwidth of the random-walk gratings."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rigapp.config.record import BlockRecord
from rigapp.online.block import BlockSums
from rigapp.online.views.wire import View

#: Of the narrowest band, whose edge is poorly measured.
_SHARE = 0.8


def cutoff_hz(record: BlockRecord) -> float | None:
    """The top of a block's band, if it is a band-limited random walk."""
    stimulus: Any = record.stimulus
    return (
        float(stimulus.cutoff_hz)
        if stimulus.kind == "random_walk" and stimulus.walk == "one_over_f"
        else None
    )


def band_gain(kernel: NDArray[Any], lags_s: NDArray[np.float64], band_hz: float) -> float:
    """The root mean square of |H(f)| from 0 to `band_hz`, with H(f) = sum kernel(lag) exp(-2 pi i f lag)."""
    power = kernel @ np.sinc(2 * band_hz * (lags_s[:, None] - lags_s)) @ kernel
    return float(np.sqrt(max(power, 0.0)))


def gain_view(blocks: Mapping[int, BlockSums], unit: int) -> View:
    """All gains are taken over the band that every block drove: a wider band alone would raise the total."""
    cutoffs_hz = {index: hz for index, sums in blocks.items() if (hz := cutoff_hz(sums.record))}
    band_hz, points = _SHARE * min(cutoffs_hz.values(), default=0.0), []
    for index, hz in cutoffs_hz.items():
        maps = blocks[index].accumulator.maps([unit])
        gain = band_gain(maps.kernel[0].ravel().astype(float), maps.lags_s, band_hz)
        points.append((hz, gain, bool(maps.extras["significant"][0])))
    return View("gain", {"unit": unit, "band_hz": band_hz, "points": sorted(points)})
