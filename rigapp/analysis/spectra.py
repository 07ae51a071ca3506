"""A stimulus and a response as signals for spectral methods, and what a transfer function says of timing."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from rigapp.analysis.estimates import causal, usable_counts
from rigapp.analysis.recording import Recording
from rigapp.analysis.volterra import single_input
from rigapp.errors import RigError

Floats = NDArray[np.float64]
Complexes = NDArray[np.complexfloating[Any, Any]]
_CHUNK_VALUES = 2**22
_LEAST_DURATION_S = 2.0
#: Latency is looked for this far back, even if the lags end sooner.
_LONGEST_LATENCY_S = 0.25


@dataclass(frozen=True)
class Signals:
    """One unit's rate and the checks' contrasts, with all segments laid end to end."""

    #: (bin, check), to be multiplied by `scale`.
    stimulus: NDArray[Any]
    scale: float
    shape: tuple[int, ...]
    rate_hz: Floats
    segment: NDArray[np.int32]
    bin_s: float
    #: For a grating, `phase0_cycles`.
    chosen: dict[str, Any]
    #: The empty bins that spectra put between segments.
    gap: int = 0

    @classmethod
    def of(cls, recording: Recording, unit: int, lags: range) -> "Signals":
        bins, counts = usable_counts(recording, unit, lags)
        if len(counts) * recording.bin_s < _LEAST_DURATION_S:
            raise RigError(f"the recording is shorter than {_LEAST_DURATION_S:g} s")
        rest = counts / recording.bin_s, recording.segments(), recording.bin_s
        if recording.layout.kind == "phase":
            values, chosen = single_input(recording, bins, counts, causal(lags))
            return cls(values[:, None], 1.0, (1, 1), *rest, chosen)
        layout = recording.layout
        return cls(recording.stimulus.reshape(len(counts), -1), layout.scale, layout.shape, *rest, {})

    @property
    def n_fft(self) -> int:
        n_bins = len(self.rate_hz) + (self.gap and self.gap * (len(self.lengths) - 1))
        return 2 * int(fft.next_fast_len((n_bins + round(4 / self.bin_s)) // 2 + 1, real=True))

    @cached_property
    def lengths(self) -> NDArray[np.intp]:
        """Of the segments, in bins."""
        return np.unique(self.segment, return_counts=True)[1]

    def paired(self, delay: int) -> NDArray[np.bool_]:
        """The bins whose stimulus `delay` bins earlier lies in the same segment."""
        paired = np.zeros(len(self.segment), np.bool_)
        paired[delay:] = self.segment[delay:] == self.segment[: len(paired) - delay]
        return paired

    def response_spectrum(self, delay: int = 0) -> Complexes:
        paired = self.paired(delay)
        centred = (self.rate_hz - self.rate_hz[paired].mean()) * paired
        return self._spectrum(centred.astype(np.float32))

    def stimulus_spectrum(self, checks: slice, delay: int = 0) -> Complexes:
        """(check, frequency), of contrast about its mean, made `delay` bins later."""
        contrast = np.array(self.stimulus[:, checks].T, np.float32, order="C")
        contrast -= contrast.mean(axis=1, keepdims=True, dtype=np.float64).astype(np.float32)
        later = np.roll(contrast, delay, axis=1) * (self.paired(delay) * np.float32(self.scale))
        return self._spectrum(later)

    def chunks(self) -> Iterator[slice]:
        n = max(1, _CHUNK_VALUES // self.n_fft)
        return (slice(start, start + n) for start in range(0, self.stimulus.shape[1], n))

    def _spectrum(self, values: NDArray[Any]) -> Complexes:
        if self.gap:
            values = np.insert(values, np.repeat(np.cumsum(self.lengths[:-1]), self.gap), 0, axis=-1)
        return np.asarray(fft.rfft(values, self.n_fft))


def smoothed_spectra(signals: Signals, lags: range, apart: bool = False) -> tuple[Complexes, Floats, int]:
    """RS* and SS* as (check, frequency), smoothed by tapering the correlations, and the FFT's length.

    With `apart`, no correlation reaches from one segment into another.
    """
    flat = max(abs(lags[0]), lags[-1], round(_LONGEST_LATENCY_S / signals.bin_s))
    reach = min(2 * flat, signals.n_fft // 2 - 1)
    signals = replace(signals, gap=reach) if apart else signals
    shifts = np.r_[0 : reach + 1, -reach - 1 : 0]
    taper = np.sin(np.pi / 2 * np.clip(2 - 2 * np.abs(shifts) / (reach + 1), 0, 1)) ** 2
    response = signals.response_spectrum()
    cross, power = [], []
    for checks in signals.chunks():
        stimulus = signals.stimulus_spectrum(checks)
        cross.append(fft.rfft(fft.irfft(response * stimulus.conj())[:, shifts] * taper))
        power.append(np.abs(fft.rfft(fft.irfft(np.abs(stimulus) ** 2)[:, shifts] * taper)))
    return np.concatenate(cross), np.concatenate(power), len(shifts)


def first_pass(cross: Complexes, power: Floats, n: int) -> tuple[int, int]:
    """The strongest check, and the lag at which the envelope of its correlation with the response peaks."""
    # Half of the whitening leaves white noise in the response white, so the tallest peak is the surest.
    envelope = np.abs(fft.ifft(cross / np.sqrt(power + 1e-3 * power.mean()), n))[:, : n // 4 + 1]
    check, lag = np.unravel_index(envelope.argmax(), envelope.shape)
    return int(check), int(lag)


def phase_line(
    frequencies_hz: Floats, transfer: Complexes, weights: Floats, longest_s: float
) -> tuple[float, float]:
    """Latency L in seconds and absolute phase in cycles, from transfer = A exp(-2 pi i (phase + L f)).

    A lag is positive, so a transient ON cell has a phase near -0.25, and a sustained OFF cell near 0.5.
    The line is fitted on the circle, which needs no unwrapping.
    """
    latencies_s = np.arange(0, longest_s, 0.00025)
    directions = weights * transfer / np.maximum(np.abs(transfer), 1e-30)
    resultants = np.exp(2j * np.pi * latencies_s[:, None] * frequencies_hz) @ directions
    best = np.abs(resultants).argmax()
    return float(latencies_s[best]), float(-np.angle(resultants[best]) / (2 * np.pi))
