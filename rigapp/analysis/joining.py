"""Several blocks as one recording."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rigapp.analysis.recording import Recording
from rigapp.errors import RigError
from rigapp.stimuli.movie import Layout

#: Two blocks showed the same frames if they agree at a spread of the steps that both reached.
_LEAST_PROBES, _MOST_PROBES = 32, 256


def can_join(first: Layout, second: Layout) -> bool:
    """Whether the regressors mean the same, but for their contrast and their correlations."""
    # Conditions hold NaN, which equals nothing, so the text is compared.
    return repr(replace(second, scale=first.scale, correlated=first.correlated)) == repr(first)


def joined(recordings: Sequence[Recording]) -> Recording:
    """Lay blocks end to end. Units are matched by label, and no lag window spans two blocks.

    Blocks that showed the same frames, as those with one seed do, are repeats of each other.
    """
    first = recordings[0]
    if len(recordings) == 1:
        return first
    if not all(can_join(first.layout, other.layout) and other.bin_s == first.bin_s for other in recordings):
        raise RigError("These blocks differ in their grid, place or step, so they cannot be mapped together.")
    alike = len({(r.layout.scale, r.offset, r.stimulus.dtype) for r in recordings}) == 1
    stimulus: NDArray[Any] = np.concatenate(
        [
            r.stimulus
            if alike
            else r.stimulus * np.float32(r.layout.scale) + np.float32(r.offset - first.offset)
            for r in recordings
        ]
    )
    correlated = max((r.layout.correlated for r in recordings), key=len)
    layout = replace(first.layout, scale=first.layout.scale if alike else 1.0, correlated=correlated)
    labels = np.concatenate([r.units for r in recordings])
    units: NDArray[Any] = np.array(list(dict.fromkeys(labels.tolist())), labels.dtype)
    index = {str(label): position for position, label in enumerate(units)}
    lengths = [len(r.stimulus) for r in recordings]
    starts = np.cumsum([0, *lengths[:-1]])
    saccades = [
        r.saccade_bin + start
        for r, start in zip(recordings, starts, strict=True)
        if r.saccade_bin is not None
    ]
    trial_times = [r.trial_time_s for r in recordings if r.trial_time_s is not None]
    halves = [r.half for r in recordings if r.half is not None]
    steps = [np.arange(len(r.stimulus)) if r.step is None else r.step for r in recordings]
    step = _shared_steps(recordings, steps)
    block = np.repeat(np.arange(len(recordings), dtype=np.int32), lengths)
    half = np.concatenate(halves) if len(halves) == len(recordings) else None
    if half is not None and layout.kind in ("checks", "phase"):
        # A step's repeats stay in one half, or its chance patterns would pass for a field.
        _, first_bin, which = np.unique(step, return_index=True, return_inverse=True)
        half = np.where(block[first_bin][which] == block, half, half[first_bin][which])
    return Recording(
        stimulus,
        layout,
        first.bin_s,
        units,
        np.concatenate([r.spike_bin + start for r, start in zip(recordings, starts, strict=True)]),
        np.concatenate(
            [np.array([index[str(u)] for u in r.units], np.int32)[r.spike_unit] for r in recordings]
        ),
        segment=_counted_on([r.segments() for r in recordings]),
        step=step if alike else _counted_on(steps),
        saccade_bin=np.concatenate(saccades) if saccades else None,
        trial_time_s=np.concatenate(trial_times) if len(trial_times) == len(recordings) else None,
        block=block,
        cutoff_hz=tuple(r.cutoff_hz[0] for r in recordings) if all(r.cutoff_hz for r in recordings) else (),
        offset=first.offset,
        half=half,
        note=next((f"In one block or more: {r.note}" for r in recordings if r.note), ""),
    )


def _shared_steps(recordings: Sequence[Recording], steps: list[NDArray[np.int64]]) -> NDArray[np.int64]:
    """The blocks' steps end to end, with the same numbers only in blocks that showed the same frames."""
    distinct = [np.unique(step, return_index=True) for step in steps]

    def same(one: int, other: int) -> bool:
        (own, own_bin), (theirs, their_bin) = distinct[one], distinct[other]
        common, here, there = np.intersect1d(own, theirs, assume_unique=True, return_indices=True)
        probes = slice(None, None, len(common) // _MOST_PROBES + 1)
        return len(common) >= _LEAST_PROBES and np.array_equal(
            recordings[one].stimulus[own_bin[here[probes]]],
            recordings[other].stimulus[their_bin[there[probes]]],
        )

    groups: list[list[int]] = []
    stride, numbered = max(int(step.max(initial=0)) for step in steps) + 2, []
    for index, step in enumerate(steps):
        fitting = (n for n, group in enumerate(groups) if all(same(index, other) for other in group))
        if (number := next(fitting, len(groups))) == len(groups):
            groups.append([])
        groups[number].append(index)
        numbered.append(step + number * stride)
    return np.concatenate(numbered)


def _counted_on(parts: list[NDArray[Any]]) -> NDArray[Any]:
    """Concatenate, with each part's numbers above all earlier ones."""
    bases = np.cumsum([0, *(part.max(initial=0) + 2 for part in parts[:-1])])
    return np.concatenate([part + int(base) for part, base in zip(parts, bases, strict=True)])
