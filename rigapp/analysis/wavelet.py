"""Temporal kernels from complex Morlet wavelets, and from the Fourier quotient (Saul 2008)."""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage
from scipy.interpolate import PchipInterpolator

from rigapp.analysis.estimates import Estimate
from rigapp.analysis.recording import Recording
from rigapp.analysis.spectra import Complexes, Floats, Signals, first_pass, phase_line, smoothed_spectra
from rigapp.errors import RigError

OMEGA0 = 5.0
_LOWEST_HZ, _HIGHEST_HZ = 0.25, 64.0
_HIGH_PASS_HZ = 0.4
_MEDIAN_WINDOW_S = 1.25
#: At this many envelope SDs from an edge, a sinusoid's amplitude is 0.93 of its full size.
_CONE_SD = 1.5
#: The Fourier quotient's ridge, as a share of the stimulus's mean power.
_RIDGE = 0.01


def wavelet_frequencies(bin_s: float, highest_hz: float = np.inf) -> Floats:
    """Quarter octaves from 0.25 Hz up to `highest_hz` or the Nyquist frequency."""
    octaves = np.log2(min(highest_hz, 0.5 / bin_s) / _LOWEST_HZ)
    if octaves < 1:
        raise RigError("the steps are too long for wavelets, which start at 0.25 Hz")
    return np.asarray(_LOWEST_HZ * 2 ** (np.arange(int(4 * octaves + 1e-9) + 1) / 4))


def morlet(signals: Signals, frequency_hz: float) -> tuple[slice, NDArray[np.float32]]:
    """The part of a spectrum that a wavelet passes, and its gain there: exp(-omega0^2 (f / f0 - 1)^2 / 2)."""
    centre = frequency_hz * signals.n_fft * signals.bin_s
    band = slice(max(1, int(0.2 * centre)), min(int(1.8 * centre) + 2, signals.n_fft // 2 + 1))
    return band, np.exp(-0.5 * (OMEGA0 * (np.arange(band.start, band.stop) / centre - 1)) ** 2).astype(
        np.float32
    )


def wavelet_kernel(
    recording: Recording,
    unit: int,
    lags: range,
    aligned: bool = True,
    average: Literal["cross", "quotient"] = "cross",
) -> Estimate:
    """Each check's kernel from the wavelet transforms R of the rate and S of its contrast.

    `average` "quotient" is the paper's <R/S>, with its high-pass, median filter and cone of influence;
    "cross" is its <RS*>/<SS*>. Fast wavelets are shorter than a cell's latency, so R and S lose each
    other. `aligned` delays the stimulus by a first estimate of the latency and moves the kernel back,
    and fades out the frequencies at which the strongest check shows only noise.
    """
    signals = Signals.of(recording, unit, lags)
    check, delay = first_pass(*smoothed_spectra(signals, lags))
    delay = delay if aligned and signals.paired(delay).any() else 0
    frequencies_hz = wavelet_frequencies(signals.bin_s, _HIGHEST_HZ if average == "quotient" else np.inf)
    response = signals.response_spectrum(delay)
    mean = _cross_average if average == "cross" else _quotient_average
    transfer = np.concatenate(
        [
            mean(signals, frequencies_hz, response, signals.stimulus_spectrum(checks, delay), delay)
            for checks in signals.chunks()
        ]
    )
    trust = signal_share(signals, frequencies_hz, check, delay)
    kernel = impulse_response(
        frequencies_hz, transfer * trust if aligned else transfer, lags, delay, signals.bin_s
    )
    delayed = transfer[check] * np.exp(-2j * np.pi * frequencies_hz * delay * signals.bin_s)
    return _result(signals, lags, kernel, check, frequencies_hz, delayed, trust)


def fourier_kernel(recording: Recording, unit: int, lags: range) -> Estimate:
    """Each check's kernel as RS* / (SS* + ridge), from smoothed Fourier spectra: the paper's yardstick."""
    signals = Signals.of(recording, unit, lags)
    cross, power, n = smoothed_spectra(signals, lags, apart=True)
    check, delay = first_pass(cross, power, n)
    kernel = fft.irfft(cross / (power + _RIDGE * power.mean(axis=1, keepdims=True) + 1e-30), n)
    shifts = fft.fftfreq(n, 1 / n)
    # A segment holds k fewer pairs at lag k than at lag 0, which would shrink the kernel of short trials.
    lost = np.minimum(np.abs(shifts), max(-lags[0], lags[-1]))
    kernel *= signals.lengths.sum() / np.maximum(signals.lengths - lost[:, None], 0).sum(axis=1)
    frequencies_hz = wavelet_frequencies(signals.bin_s)
    times_s = shifts * signals.bin_s
    transfer = np.exp(-2j * np.pi * frequencies_hz[:, None] * times_s) @ kernel[check]
    trust = signal_share(signals, frequencies_hz, check, delay if signals.paired(delay).any() else 0)
    return _result(
        signals, lags, kernel.take(lags, axis=1, mode="wrap"), check, frequencies_hz, transfer, trust
    )


def _result(
    signals: Signals,
    lags: range,
    kernel: Floats,
    check: int,
    frequencies_hz: Floats,
    transfer: Complexes,
    trust: Floats,
) -> Estimate:
    weights = (trust * np.abs(transfer)) ** 2 * frequencies_hz
    line = phase_line(frequencies_hz, transfer, weights, max(0.3, lags[-1] * signals.bin_s))
    latency_s, phase_cycles = line if weights.any() else (np.nan, np.nan)
    values: dict[str, Any] = {
        "kernel": kernel.T.reshape(len(lags), *signals.shape),
        "check": np.array(np.unravel_index(check, signals.shape)),
        "transfer": transfer,
        "signal_share": trust,
        "latency_s": latency_s,
        "absolute_phase_cycles": phase_cycles,
    }
    return Estimate(values | signals.chosen, {"frequencies_hz": frequencies_hz})


def signal_share(signals: Signals, frequencies_hz: Floats, check: int, delay: int) -> Floats:
    """From 0 to 1 at each frequency: how much of a check's aligned transfer function is not noise."""
    response = signals.response_spectrum(delay).astype(np.complex128)
    stimulus = signals.stimulus_spectrum(slice(check, check + 1), delay)[0].astype(np.complex128)
    padding = signals.n_fft / np.count_nonzero(signals.paired(delay))
    chance = np.empty(len(frequencies_hz))
    for index, frequency_hz in enumerate(frequencies_hz):
        band, gain = morlet(signals, frequency_hz)
        r, s = response[band] * gain, stimulus[band] * gain
        cross = np.vdot(s, r)
        residual = r - s * cross / (np.vdot(s, s).real + 1e-30)
        chance[index] = (padding * np.sum(np.abs(residual * s) ** 2) + 1e-30) / (abs(cross) ** 2 + 1e-30)
    ratio = ndimage.gaussian_filter1d(-np.log(chance), 1.5, mode="nearest")
    # Noise that passes is spread over every lag, and the more so the wider the band, hence the margin.
    return np.asarray(np.clip(1 - 1.5 * np.exp(-np.clip(ratio, -30, 30)), 0, 1))


def impulse_response(
    frequencies_hz: Floats, transfer: Complexes, lags: range, delay: int, bin_s: float
) -> Floats:
    """(row, lag) from transfer functions (row, frequency) of a stimulus that was delayed by `delay` bins."""
    n = 2 * int(fft.next_fast_len(max(round(4 / bin_s), 2 * (abs(lags[0]) + abs(lags[-1]) + delay))))
    even_hz = fft.rfftfreq(n, bin_s)
    held = np.log2(np.clip(even_hz, frequencies_hz[0], frequencies_hz[-1]))
    real, imaginary = (
        PchipInterpolator(np.log2(frequencies_hz), part, axis=1)(held)
        for part in (transfer.real, transfer.imag)
    )
    spectrum = (real + 1j * imaginary) * (even_hz <= frequencies_hz[-1] * 2**0.25)
    return np.asarray(fft.irfft(spectrum, n).take(np.array(lags) - delay, axis=1, mode="wrap"))


def _cross_average(
    signals: Signals, frequencies_hz: Floats, response: Complexes, stimulus: Complexes, delay: int
) -> Complexes:
    """By Parseval's theorem the sums over time are sums over each wavelet's band."""
    cross, power = response * stimulus.conj(), np.abs(stimulus) ** 2
    floor = 1e-6 * power.mean(axis=1) + 1e-30
    transfer = np.empty((len(stimulus), len(frequencies_hz)), np.complex128)
    for index, frequency_hz in enumerate(frequencies_hz):
        band, gain = morlet(signals, frequency_hz)
        transfer[:, index] = cross[:, band] @ gain**2 / (power[:, band] @ gain**2 + floor * (gain @ gain))
    return transfer


def _quotient_average(
    signals: Signals, frequencies_hz: Floats, response: Complexes, stimulus: Complexes, delay: int
) -> Complexes:
    """Each band is sampled only as finely as it varies. Its carrier cancels in the quotient."""
    response = response * -np.expm1(-fft.rfftfreq(signals.n_fft, signals.bin_s) / _HIGH_PASS_HZ)
    inside = signals.paired(delay) & (np.diff(signals.segment, prepend=-1) == 0)
    edge_s = np.append(
        ndimage.distance_transform_cdt(np.append(inside, False)) * signals.bin_s, np.zeros(signals.n_fft)
    )
    transfer = np.zeros((len(stimulus), len(frequencies_hz)), np.complex128)
    for index, frequency_hz in enumerate(frequencies_hz):
        band, gain = morlet(signals, frequency_hz)
        n = int(fft.next_fast_len(max(len(gain), round(8 * signals.n_fft * signals.bin_s))))
        in_cone = edge_s[np.arange(n) * signals.n_fft // n] >= _CONE_SD * OMEGA0 / (2 * np.pi * frequency_hz)
        if in_cone.any():
            r, s = (
                fft.ifft(spectrum[..., band] * gain, n)[..., in_cone] for spectrum in (response, stimulus)
            )
            quotient = np.divide(r, s, out=np.zeros(s.shape, np.complex64), where=s != 0)
            window = round(_MEDIAN_WINDOW_S * n / (signals.n_fft * signals.bin_s)) | 1
            transfer[:, index] = [_without_outliers(row, min(window, len(row))).mean() for row in quotient]
    return transfer


def _without_outliers(quotient: Complexes, window: int) -> Complexes:
    """Amplitudes above the local median plus one SD go back to that median, and keep their phase."""
    amplitude = np.abs(quotient).astype(np.float64)
    median = ndimage.median_filter(amplitude, window)
    variance = (
        ndimage.uniform_filter1d(amplitude**2, window) - ndimage.uniform_filter1d(amplitude, window) ** 2
    )
    outlier = amplitude > median + np.sqrt(np.maximum(variance, 0))
    quotient[outlier] *= median[outlier] / amplitude[outlier]
    return quotient
