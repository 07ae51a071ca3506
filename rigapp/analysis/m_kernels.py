"""First and second-order kernels of an m-sequence, and the spots that are aliases (Reid et al. 1997)."""

from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rigapp.analysis.estimates import Estimate, usable_counts
from rigapp.analysis.m_transform import Pass, find_passes
from rigapp.analysis.recording import Recording
from rigapp.errors import RigError

Floats = NDArray[np.float64]
#: The second check of each second-order kernel: (steps earlier, rows down, columns right).
PARTNERS = ((0, 0, 1), (0, 1, 0), (0, 1, 1), (0, 1, -1), (1, 0, 0), (2, 0, 0))
_SPOT_Z = 4.5
_MOST_SOURCES = 40
#: The paper's interaction radius, in steps and in checks.
_RADIUS = np.array([5, 4, 4])


def m_kernels(recording: Recording, unit: int, lags: range) -> Estimate:
    """Kernels by the fast m-transform, averaged over every tap and inverse repeat in the recording.

    `kernel` is the coefficient of a check's contrast in the rate, and `second_order` (partner, lag, ...)
    that of its product with a partner's. `alias` flags the spots that such a product explains, and
    `alias_source` gives the two checks of each. Each lag has its own transform, of the spikes placed at
    the step that was really on the screen then, so held frames and finer bins are exact.
    """
    bins, counts = usable_counts(recording, unit, lags)
    frames = recording.stimulus.reshape(len(counts), -1)
    step = np.arange(len(counts)) if recording.step is None else recording.step
    steps, first_bin = np.unique(step, return_index=True)
    low, high = frames.min(), frames.max()
    dark = (shown := frames[first_bin]) == low
    if not (dark | (shown == high)).all():
        raise RigError('the stimulus has more than two levels, so it is no m-sequence; use "sta" or "stc"')
    passes = find_passes(dark, steps)
    bins_per_step = int(np.median(np.diff(np.flatnonzero(np.r_[True, np.diff(step) != 0, True]))))
    _check_room(passes, len(lags) // bins_per_step)

    shape = recording.layout.shape
    partners = [partner for partner in PARTNERS if partner[1] < shape[0] and abs(partner[2]) < shape[1]]
    response = counts[bins] - counts[bins].mean()
    first = np.zeros((len(passes), len(lags), frames.shape[1]))
    second = np.zeros((len(partners), len(lags), frames.shape[1]))
    used = np.zeros((len(passes), len(lags), 1))
    for number, one in enumerate(passes):
        own = one.registers(0)
        products = np.array([_product_registers(one, shape, partner) for partner in partners])
        for index, lag in enumerate(lags):
            seen = step[bins - lag]
            here = (seen >= one.first_step) & (seen <= one.last_step)
            spectrum = one.cycle.spectrum(
                np.bincount(seen[here] % one.cycle.period, response[here], one.cycle.period)
            )
            spectrum[0] = 0
            first[number, index], used[number, index] = one.sign * spectrum[own], np.count_nonzero(here)
            second[:, index] += spectrum[products]
    total = np.maximum(used.sum(axis=0), 1)
    contrast = (float(high) - float(low)) / 2 * recording.layout.scale
    per_contrast = 1 / (recording.bin_s * contrast)
    correlation = (first.sum(axis=0) / total).reshape(len(lags), *shape)
    noise = response.std() / np.sqrt(len(bins))
    # Spikes that share a step, or come in bursts, are noisier than their number says.
    noise = max(noise, 1.4826 * float(np.median(np.abs(correlation)))) if correlation.size >= 500 else noise
    rate = counts[bins].mean()
    return Estimate(
        {
            "kernel": correlation * per_contrast,
            "second_order": (second / total * per_contrast / contrast)
            .reshape(-1, len(lags), *shape)
            .astype(np.float32),
            "pass_kernels": (first / np.maximum(used, 1) * per_contrast)
            .reshape(-1, len(lags), *shape)
            .astype(np.float32),
            **_aliases(correlation / rate, noise / rate, passes, lags, bins_per_step),
        },
        {
            "second_order_partners": partners,
            "orders": [one.cycle.order for one in passes],
            "taps": [one.cycle.tap for one in passes],
            "inverted": [one.sign < 0 for one in passes],
        },
    )


def _check_room(passes: list[Pass], window_steps: int) -> None:
    for one in passes:
        offsets = np.unique(one.offsets % one.cycle.period)
        if window_steps > (room := int(np.diff(offsets, append=offsets[0] + one.cycle.period).min())):
            raise RigError(
                f"checks are {room} steps apart in the m-sequence and would mix; ask for fewer lags"
            )


def _product_registers(one: Pass, shape: tuple[int, ...], partner: tuple[int, int, int]) -> NDArray[np.int32]:
    """Where the spectrum holds each check's product with its partner; 0 if that is off the grid."""
    earlier, down, right = partner
    other = np.roll(one.registers(earlier).reshape(shape), (-down, -right), axis=(0, 1))
    rows, columns = np.indices(shape)[:2]
    inside = (rows + down < shape[0]) & (columns + right >= 0) & (columns + right < shape[1])
    return np.where(inside, one.registers(0).reshape(shape) ^ other, 0).ravel()


def _aliases(
    sta: Floats, noise: float, passes: list[Pass], lags: range, bins_per_step: int
) -> dict[str, Any]:
    """Spots that lie where the product of two strong neighbours aliases, and are no larger than it can be.

    A static nonlinearity makes that product's term about as large as the product of their STAs.
    """
    flat = np.abs(sta).reshape(len(lags), -1)
    strong = [(int(lag), int(check)) for lag, check in np.argwhere(flat > _SPOT_Z * noise)]
    strong.sort(key=lambda entry: -flat[entry])
    place = {
        e: np.array([lags[e[0]] // bins_per_step, *np.unravel_index(e[1], sta.shape[1:])[:2]]) for e in strong
    }

    def remoteness(entry: tuple[int, int]) -> tuple[float, float]:
        return float(np.abs(place[entry] - place[strong[0]]).max()), -flat[entry]

    sources: dict[tuple[int, int], tuple[tuple[int, int], tuple[int, int]]] = {}
    for one in passes:
        registers = one.registers(np.array(lags) // bins_per_step)
        spots = {(entry[0] % bins_per_step, int(registers[entry])): entry for entry in strong}
        for a, b in combinations(strong[:_MOST_SOURCES], 2):
            spot = spots.get((a[0] % bins_per_step, int(registers[a] ^ registers[b])))
            if spot is None or (a[0] - b[0]) % bins_per_step or (np.abs(place[a] - place[b]) > _RADIUS).any():
                continue
            # Each of the three is the product of the other two. The one farthest from the peak is blamed.
            if max(a, b, spot, key=remoteness) == spot and flat[spot] < 3 * (flat[a] * flat[b] + noise):
                known = sources.setdefault(spot, (a, b))
                sources[spot] = max(known, (a, b), key=lambda pair: flat[pair[0]] * flat[pair[1]])

    flagged = np.zeros(flat.shape, np.bool_)
    table = np.empty((len(sources), 3, sta.ndim), np.int64)
    for row, spot in enumerate(sorted(sources, key=lambda entry: -flat[entry])):
        flagged[spot] = True
        entries = [
            (lag, *np.unravel_index(check, sta.shape[1:])) for lag, check in (spot, *sorted(sources[spot]))
        ]
        table[row] = np.array(entries)
    return {"alias": flagged.reshape(sta.shape), "alias_spot": table[:, 0], "alias_source": table[:, 1:]}
