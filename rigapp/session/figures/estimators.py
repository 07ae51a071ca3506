"""The view that suits each method's results."""

import numpy as np

from rigapp.session.figures import panels
from rigapp.session.figures.panels import BLUE, GREY, RED, Row, Unit
from rigapp.session.figures.stimuli import Drawing, strongest_time_course


def drawing_for(unit: Unit) -> Drawing | None:
    """Methods that give the same results share a view, so each is known by one of its extras."""
    drawings = {
        "eigenvalues": _covariance,
        "alias": _m_sequence,
        "kernels_in_time": _changing,
        "transfer": _wavelet,
        "gain_error": _gain,
        "h2": _volterra,
        "nonlinearity_hz": _ln_model,
    }
    return next((drawing for extra, drawing in drawings.items() if extra in unit), None)


def _covariance(row: Row, unit: Unit) -> None:
    eigenvalues, significant = unit["eigenvalues"], unit["eigenvalue_significant"]
    axes = row.curves(f"{significant.sum()} significant", "rank", "variance before a spike / overall")
    axes.axhspan(*unit["eigenvalue_bounds"], color=GREY, alpha=0.25, linewidth=0)
    axes.plot(eigenvalues, ".", color="black", markersize=2)
    axes.plot(np.flatnonzero(significant), eigenvalues[significant], ".", color=RED)
    n = np.count_nonzero(unit["filter_index"] >= 0)
    for which in dict.fromkeys([0, min(1, n - 1), n - 1]):
        rank = unit["filter_index"][which]
        title = f"{eigenvalues[rank]:.3f}" + ("" if significant[rank] else " (chance)")
        panels.field(row, unit, unit["filters"][which], title, "unit filter")


def _m_sequence(row: Row, unit: Unit) -> None:
    taps = ", ".join(dict.fromkeys(map(str, unit.maps.extras["taps"])))
    panels.field(row, unit, unit.kernel, f"tap {taps}")
    strongest_time_course(row, unit)
    partner = int(np.abs(unit["second_order"]).reshape(len(unit["second_order"]), -1).max(axis=1).argmax())
    earlier, down, right = unit.maps.extras["second_order_partners"][partner]
    title = f"x itself {earlier} earlier" if earlier else f"x neighbour [{down:+}, {right:+}]"
    panels.field(row, unit, unit["second_order"][partner], title, "spikes/s per contrast²")
    if unit["alias"].any():
        spot, (first, second) = unit["alias_spot"][0], unit["alias_source"][0]
        title = f"{spot[1:].tolist()} = {first[1:].tolist()} x {second[1:].tolist()}"
        panels.field(row, unit, unit.kernel * unit["alias"], f"aliases only: {title}\n", lag=spot[0])


def _wavelet(row: Row, unit: Unit) -> None:
    if unit.kernel[0].size > 1:
        panels.field(row, unit, unit.kernel)
    strongest_time_course(row, unit)
    frequencies_hz, transfer, trusted = (
        unit.maps.extras["frequencies_hz"],
        unit["transfer"],
        unit["signal_share"] > 0.7,
    )
    axes = row.curves("amplitude (grey: mostly noise)", "frequency (Hz)", panels.KERNEL_UNIT)
    axes.semilogx(frequencies_hz, np.abs(transfer), ".-", color=GREY, linewidth=0.5)
    axes.semilogx(frequencies_hz[trusted], np.abs(transfer[trusted]), ".", color="black")
    if np.isfinite(unit["latency_s"]):
        line = unit["absolute_phase_cycles"] + unit["latency_s"] * frequencies_hz
        phase = line + (0.5 - np.angle(transfer) / (2 * np.pi) - line) % 1 - 0.5
        title = f"latency {1000 * unit['latency_s']:.1f} ms, phase {unit['absolute_phase_cycles']:.2f}"
        axes = row.curves(title, "frequency (Hz)", "phase lag (cycles)")
        axes.plot(frequencies_hz[trusted], line[trusted], color=RED)
        axes.plot(frequencies_hz[trusted], phase[trusted], ".", color="black")


def _changing(row: Row, unit: Unit) -> None:
    strongest_time_course(row, unit)
    times_s, kernels = unit.maps.extras["times_s"], unit["kernels_in_time"]
    axes = row.axes(
        "kernel against time", "time (s)" if "components" in unit else "from saccade (s)", "lag (ms)"
    )
    panels.image(
        axes,
        kernels.T,
        (*panels.edges(times_s), *panels.edges(unit.lags_ms)),
        panels.KERNEL_UNIT,
        origin="lower",
    )
    if "components" not in unit:
        chosen = [0, len(times_s) // 2 - 1, len(times_s) // 2, -1]
        panels.time_course(
            row, unit, {f"{times_s[at]:+.1f} s": kernels[at] for at in chosen}, "around saccades"
        )
        return
    panels.time_course(
        row, unit, dict(zip("12", unit["components"], strict=False)), "SVD components", "unit vector"
    )
    axes = row.curves("their weights", "time (s)", panels.KERNEL_UNIT)
    for weights, colour in zip(unit["component_weights"], (RED, BLUE), strict=False):
        axes.plot(times_s, weights, color=colour)


def _volterra(row: Row, unit: Unit) -> None:
    lags_ms = 1000 * unit.maps.extras["h_lags_s"]
    axes = row.curves(f"h1; h0 = {unit['h0_hz']:.1f} spikes/s", "lag (ms)", panels.KERNEL_UNIT)
    axes.axhline(0, color=GREY, linewidth=0.5)
    axes.plot(lags_ms, unit["h1"], ".-", color="black")
    axes = row.axes("h2, made symmetric", "lag (ms)", "lag (ms)")
    span = panels.edges(lags_ms)
    panels.image(
        axes,
        (unit["h2"] + unit["h2"].T) / 2,
        (*span, *span),
        "spikes/s per contrast²",
        origin="lower",
        aspect="equal",
    )
    if "psth_hz" in unit:
        axes = row.curves("frozen repeats", "time (s)", "spikes/s")
        times_s = np.arange(len(unit["psth_hz"])) * (
            np.diff(unit.maps.lags_s)[0] if len(unit.lags_ms) > 1 else 1
        )
        axes.plot(times_s, unit["psth_hz"], color=GREY, linewidth=0.7, label="PSTH")
        axes.plot(times_s, unit["predicted_hz"], color=RED, linewidth=1, label="predicted")
        panels.legend(axes)
    axes = row.curves("prediction of " + ("the PSTH" if "psth_hz" in unit else "held-out counts"), "", "r")
    scores = np.nan_to_num([unit["first_order_prediction_r"], unit["prediction_r"]])
    axes.bar_label(axes.bar(["h1", "h1 and h2"], scores, color=[BLUE, RED]), fmt="%.2f", fontsize=8)
    axes.margins(y=0.15)


def _gain(row: Row, unit: Unit) -> None:
    from matplotlib import colormaps

    cutoffs_hz, lags_s = unit["cutoffs_hz"], unit.maps.extras["h_lags_s"]
    kernels = row.curves("h1 at each cut-off", "lag (ms)", panels.KERNEL_UNIT)
    spectra = row.curves("their power spectra", "frequency (Hz)", "power")
    frequencies_hz = np.linspace(0, 1.2 * np.nanmax(cutoffs_hz), 200)
    waves = np.exp(-2j * np.pi * frequencies_hz[:, None] * lags_s)
    for h1, cutoff_hz, shade in zip(
        unit["h1_by_cutoff"], cutoffs_hz, np.linspace(0, 0.85, len(cutoffs_hz)), strict=True
    ):
        kernels.plot(1000 * lags_s, h1, color=colormaps["viridis"](shade))
        spectra.plot(
            frequencies_hz,
            np.abs(waves @ h1) ** 2,
            color=colormaps["viridis"](shade),
            label=f"{cutoff_hz:g} Hz",
        )
    panels.legend(spectra)
    title = f"common band: modulation {unit['gain_modulation']:.2f}, p = {unit['gain_p_value']:.2g}"
    axes = row.curves(title, "cut-off (Hz)", "gain")
    axes.errorbar(cutoffs_hz, unit["gain"], unit["gain_error"], fmt=".-", color="black")
    axes.set_ylim(bottom=0)
    axes = row.curves(
        f"whole spectrum: modulation {unit['gain_modulation_published']:.2f}", "cut-off (Hz)", "gain"
    )
    axes.plot(cutoffs_hz, unit["gain_published"], ".-", color=GREY)
    axes.set_ylim(bottom=0)


def _ln_model(row: Row, unit: Unit) -> None:
    lag = unit.peak(unit["filter"])[0]
    panels.field(
        row, unit, unit.maps.sta[unit.index] - unit.maps.sta[unit.index].mean(), "STA", "about its mean", lag
    )
    panels.field(row, unit, unit["filter"], "filter", "unit filter", lag)
    panels.field(
        row,
        unit,
        unit["filter_error"],
        "jackknife error",
        "unit filter",
        lag,
        panels.limit_of(unit["filter"]),
    )
    title = f"{unit['information_bits']:.2f} ± {unit['information_error_bits']:.2f} bits a spike"
    if np.isfinite(unit["information_explained"]):
        title += f", {unit['information_explained']:.0%} of all"
    axes = row.curves(title, "held-out filter output (SD)", "spikes/s")
    axes.errorbar(
        unit["nonlinearity_input_sd"],
        unit["nonlinearity_hz"],
        unit["nonlinearity_error_hz"],
        fmt=".-",
        color="black",
    )
