"""Wavelet kernels that change: through a trial, through a recording, or around saccades (Saul 2008)."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from rigapp.analysis.estimates import Estimate
from rigapp.analysis.recording import Recording
from rigapp.analysis.spectra import Floats, Signals
from rigapp.analysis.wavelet import impulse_response, morlet, signal_share, wavelet_kernel
from rigapp.errors import RigError

_TRIAL_INTERVAL_S = 0.03125
_LEAST_TRIALS = 5
_MAX_INTERVALS = 320
_RECORDING_INTERVALS = 16
_N_COMPONENTS = 3
_SACCADE_INTERVAL_S = 0.2
_SACCADE_INTERVALS = 10
_LEAST_SACCADES = 5


def time_resolved_kernels(recording: Recording, unit: int, lags: range) -> Estimate:
    """The strongest check's kernel every 31.25 ms of a trial, averaged over trials, and their SVD.

    With fewer than five trials, the recording is cut into 16 equal intervals instead.
    """
    bins = np.arange(len(recording.stimulus))
    segment = recording.segments()
    time_s: NDArray[np.floating] = (bins - np.searchsorted(segment, segment)) * recording.bin_s
    if recording.trial_time_s is not None:
        time_s = recording.trial_time_s
    ends_s = time_s[np.diff(time_s, append=-1) < 0]
    if len(ends_s) >= _LEAST_TRIALS:
        duration_s = float(np.sort(ends_s)[-_LEAST_TRIALS]) + recording.bin_s
        interval_s = recording.bin_s * max(
            1, round(max(_TRIAL_INTERVAL_S, duration_s / _MAX_INTERVALS) / recording.bin_s)
        )
        n = max(1, round(duration_s / interval_s))
    else:
        time_s, n = bins * recording.bin_s, _RECORDING_INTERVALS
        interval_s = len(bins) * recording.bin_s / n
    interval = ((time_s + recording.bin_s / 2) // interval_s).astype(np.int64)
    whole = wavelet_kernel(recording, unit, lags)
    kernels = _kernels(recording, unit, lags, whole, bins[interval < n], interval[interval < n], n)
    weights, strengths, components = np.linalg.svd(np.nan_to_num(kernels), full_matrices=False)
    components = components[:_N_COMPONENTS]
    signs = np.sign(components[np.arange(len(components)), np.abs(components).argmax(axis=1)])
    values = {
        "kernels_in_time": kernels,
        "components": components * signs[:, None],
        "component_weights": (weights * strengths)[:, :_N_COMPONENTS].T * signs[:, None],
        "singular_values": strengths,
    }
    return Estimate(
        {**whole.values, **values}, {**whole.shared, "times_s": (np.arange(n) + 0.5) * interval_s}
    )


def saccade_triggered_kernels(recording: Recording, unit: int, lags: range) -> Estimate:
    """The strongest check's kernel in 200 ms intervals from 1 s before a saccade's start to 1 s after."""
    saccades = recording.saccade_bin
    if saccades is None or len(saccades) < _LEAST_SACCADES:
        n = 0 if saccades is None else len(saccades)
        raise RigError(
            f"too few saccades: {n}, and {_LEAST_SACCADES} are needed; record gaze, or give --saccades"
        )
    reach = round(_SACCADE_INTERVALS / 2 * _SACCADE_INTERVAL_S / recording.bin_s)
    offsets = np.arange(-reach, reach)
    bins, segment = saccades[:, None] + offsets, recording.segments()
    near = (bins >= 0) & (bins < len(segment))
    near &= segment.take(bins, mode="clip") == segment.take(saccades, mode="clip")[:, None]
    interval = np.broadcast_to((offsets + reach) * _SACCADE_INTERVALS // max(2 * reach, 1), bins.shape)
    whole = wavelet_kernel(recording, unit, lags)
    kernels = _kernels(recording, unit, lags, whole, bins[near], interval[near], _SACCADE_INTERVALS)
    times_s = (np.arange(_SACCADE_INTERVALS) - (_SACCADE_INTERVALS - 1) / 2) * _SACCADE_INTERVAL_S
    shared = {**whole.shared, "times_s": times_s, "n_saccades": len(saccades)}
    return replace(whole, values={**whole.values, "kernels_in_time": kernels}, shared=shared)


def _kernels(
    recording: Recording,
    unit: int,
    lags: range,
    whole: Estimate,
    bins: NDArray[np.int64],
    interval: NDArray[np.int64],
    n: int,
) -> Floats:
    """(interval, lag): <RS*>/<SS*> over the response's bins in each interval. NaN where there are none."""
    signals = Signals.of(recording, unit, lags)
    check = int(np.ravel_multi_index(whole.values["check"], signals.shape))
    delay = round(np.nan_to_num(whole.values["latency_s"]) / signals.bin_s)
    delay = delay if signals.paired(delay).any() else 0
    paired = signals.paired(delay)[bins]
    bins, interval = bins[paired], interval[paired]
    response, stimulus = (
        signals.response_spectrum(delay),
        signals.stimulus_spectrum(slice(check, check + 1), delay)[0],
    )
    frequencies_hz = whole.shared["frequencies_hz"]
    transfer = np.empty((n, len(frequencies_hz)), np.complex128)
    for index, frequency_hz in enumerate(frequencies_hz):
        band, gain = morlet(signals, frequency_hz)
        r, s = (fft.ifft(spectrum[band] * gain, signals.n_fft)[bins] for spectrum in (response, stimulus))
        cross = r * s.conj()
        sums = np.bincount(interval, cross.real, n) + 1j * np.bincount(interval, cross.imag, n)
        transfer[:, index] = sums / (np.bincount(interval, np.abs(s) ** 2, n) + 1e-30)
    trust = signal_share(signals, frequencies_hz, check, delay)
    kernels = impulse_response(frequencies_hz, transfer * trust, lags, delay, signals.bin_s)
    kernels[np.bincount(interval, minlength=n) == 0] = np.nan
    return kernels
