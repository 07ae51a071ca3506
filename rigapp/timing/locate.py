"""Where in a long recording of a sync line do a run's flips lie?"""

import numpy as np
from numpy.typing import NDArray

from rigapp.timing.aligner import Aligner, Signal

#: Long enough to be unique, and short enough that drift stays well under a frame.
_PIECE_S = 8.0
_PIECES = 12
_LONGEST_S = 86_400.0


def locate(
    flip_s: NDArray[np.float64],
    patch: NDArray[np.uint8],
    edge_s: NDArray[np.float64],
    rising: NDArray[np.uint8],
    refresh_hz: float,
    signal: Signal,
    vsync: bool,
) -> float | None:
    """The edges' clock minus the flips' clock, or None if the line does not carry these flips' code.

    A few seconds of the code are cross-correlated with the whole line, and the aligner checks the peak.
    """
    from scipy.signal import oaconvolve

    if len(edge_s) < 2 or len(flip_s) < 2 or np.ptp(edge_s) > _LONGEST_S:
        return None
    pulses = signal == "crt"
    line = _binned(edge_s, rising if pulses else 2.0 * rising - 1, refresh_hz)
    code = patch - patch.mean() if pulses else np.diff(patch.astype(float), prepend=patch[0])
    last_s = max(flip_s[0], flip_s[-1] - _PIECE_S)
    for start_s in np.unique(np.linspace(flip_s[0], last_s, _PIECES)):
        piece = (flip_s >= start_s) & (flip_s < start_s + _PIECE_S)
        if not piece.any():
            continue
        pattern = _binned(flip_s[piece], code[piece], refresh_hz)
        peak = int(np.argmax(np.abs(oaconvolve(line, pattern[::-1])))) - (len(pattern) - 1)
        offset_s = edge_s.min() + peak / (2 * refresh_hz) - flip_s[piece][0]
        near = np.abs(edge_s - offset_s - start_s - _PIECE_S / 2) < _PIECE_S / 2 + 0.5
        aligner = Aligner(refresh_hz, signal, vsync)
        aligner.add_flips(np.flatnonzero(piece), flip_s[piece], patch[piece])
        aligner.add_edges(edge_s[near], rising[near], 0)
        aligner.finish()
        if aligner.status.aligned:
            return aligner.status.offset_s
    return None


def _binned(
    times_s: NDArray[np.float64], weights: NDArray[np.number], refresh_hz: float
) -> NDArray[np.float32]:
    """In half frames, smoothed so that jitter and the bins' borders matter less."""
    counts = np.bincount(((times_s - times_s.min()) * 2 * refresh_hz).astype(np.int64), weights)
    return np.convolve(counts, [1, 1])[: len(counts)].astype(np.float32)
