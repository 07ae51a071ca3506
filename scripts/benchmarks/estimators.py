"""How accurate the papers' estimators are, on model systems and on real cells."""

import sys
from pathlib import Path

import numpy as np

from rigapp.analysis import Recording, estimate, from_arrays, joined
from rigapp.analysis.methods import METHODS
from rigapp.config.tables import read_array
from scripts.benchmarks import estimator_systems as systems
from scripts.benchmarks.estimator_systems import (
    ROMERO_LAGS,
    ROMERO_STEP_S,
    ROMERO_TRIAL,
    SAUL_STEP_S,
    SAUL_TRIAL,
    correlation,
)

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
TEMPORAL = ("wavelet", "wavelet-quotient", "wavelet-cross", "wavelet-published", "fourier")
N_KERNELS, N_IMAGE_CELLS, N_GAIN_CELLS = 50, 5, 40
#: Spikes are drawn, so a response with added noise is given to the estimators as a large count.
COUNTS_PER_SD = 12


def header(*names: str) -> None:
    print(f"\n| {' | '.join(names)} |\n|{'---|' * len(names)}")


def saul_row(label: str, natural: bool, n_trials: int, signal_to_noise: float | None) -> None:
    """Mean (lowest) accuracy over kernels with latencies from 30 to 200 ms. None: Poisson spikes."""
    rng, scores = np.random.default_rng(1), []
    for latency_s in np.linspace(0.03, 0.2, N_KERNELS):
        kernel, stimulus = (
            systems.SaulKernel.random(rng, latency_s),
            systems.saul_noise(rng, n_trials, natural),
        )
        drive = kernel.drive(stimulus)
        if signal_to_noise is None:
            counts = systems.poisson(rng, 30 + 30 * drive, SAUL_STEP_S)
        else:
            response = (drive + rng.normal(size=drive.shape) / signal_to_noise).ravel()
            counts = np.rint(COUNTS_PER_SD * (response - response.min()) / response.std()).astype(np.int64)
        recording = from_arrays(stimulus.ravel(), counts, SAUL_STEP_S, SAUL_TRIAL)
        scores.append(
            [kernel.accuracy(METHODS[m].estimate(recording, 0, range(80)).values["kernel"]) for m in TEMPORAL]
        )
    cells = [
        f"{mean:.3f} ({low:.2f})" for mean, low in zip(np.mean(scores, 0), np.min(scores, 0), strict=True)
    ]
    print(f"| {'natural' if natural else 'white'} | {label} | {n_trials} | {' | '.join(cells)} |", flush=True)


def saul() -> None:
    header("Noise", "Response", "Trials of 5 s", *(f"`{name}`" for name in TEMPORAL))
    for natural in (False, True):
        saul_row("Poisson, 30 spikes/s", natural, 40, None)
        saul_row("no noise", natural, 10, np.inf)
    for n_trials in (2, 10, 50):
        saul_row("signal/noise 0.125", False, n_trials, 0.125)


def romero_recording(
    rng: np.random.Generator, cutoff_hz: float, n_rounds: int, gain: float = 1.0
) -> Recording:
    trials = systems.romero_trials(rng, cutoff_hz, n_rounds)
    counts = systems.poisson(rng, systems.second_order_rate(trials, gain), ROMERO_STEP_S)
    return from_arrays(trials.ravel(), counts, ROMERO_STEP_S, ROMERO_TRIAL)


def romero() -> None:
    rng, (_, h1, h2) = np.random.default_rng(2), systems.second_order_system()
    header("Cut-off (Hz)", "r of h1", "r of h2", "r of the PSTH from h1", "from h1 and h2")
    for cutoff_hz in (6, 15, 27):
        found = (
            METHODS["volterra"].estimate(romero_recording(rng, cutoff_hz, 40), 0, range(ROMERO_LAGS)).values
        )
        scores = (
            correlation(found["h1"], h1),
            correlation(found["h2"] + found["h2"].T, h2),
            found["first_order_prediction_r"],
            found["prediction_r"],
        )
        print(f"| {cutoff_hz} | {' | '.join(f'{score:.2f}' for score in scores)} |", flush=True)
    header(
        "h1's size at 6, 15, 27 Hz",
        "True modulation",
        "`gain_modulation`",
        "Cells with `gain_changes`",
        "Spread of `gain_published`",
    )
    for sizes, n_cells in (((1, 1, 1), N_GAIN_CELLS), ((1, 1.2, 0.8), N_GAIN_CELLS // 4)):
        cells = [
            METHODS["gain"]
            .estimate(
                joined(
                    [romero_recording(rng, hz, 10, size) for hz, size in zip((6, 15, 27), sizes, strict=True)]
                ),
                0,
                range(ROMERO_LAGS),
            )
            .values
            for _ in range(n_cells)
        ]
        true = (max(sizes) ** 2 - sizes[-1] ** 2) / (max(sizes) ** 2 + sizes[-1] ** 2)
        spread = np.mean([cell["gain_published"].max() / cell["gain_published"].min() for cell in cells])
        modulation = np.mean([cell["gain_modulation"] for cell in cells])
        print(
            f"| {', '.join(map(str, sizes))} | {true:.2f} | {modulation:.2f} "
            f"| {sum(cell['gain_changes'] for cell in cells)} of {n_cells} | {spread:.1f} times |",
            flush=True,
        )


def sharpee() -> None:
    rng, names = np.random.default_rng(3), ("ln", "decorrelated", "regularised", "mid")
    scores, n_spikes = [], []
    for _ in range(N_IMAGE_CELLS):
        patches = systems.image_patches(DATA / "natural_images", rng, 100_000)
        field = systems.gabor(angle=rng.uniform(0, np.pi), phase=rng.uniform(0, 2 * np.pi))
        recording = from_arrays(patches, systems.threshold_spikes(rng, patches, field), 0.03)
        found = [METHODS[name].estimate(recording, 0, range(1)).values for name in names]
        scores.append([(correlation(one["filter"], field), one["information_bits"]) for one in found])
        n_spikes.append(len(recording.spike_bin))
    header(
        f"Method ({min(n_spikes)} to {max(n_spikes)} spikes)",
        "r with the true filter, mean (lowest)",
        "Held-out bits a spike",
    )
    for name, (r, bits) in zip(names, np.transpose(scores, (1, 2, 0)), strict=True):
        print(f"| `{name}` | {r.mean():.3f} ({r.min():.3f}) | {bits.mean():.2f} |", flush=True)


def real_cells() -> None:
    header("Cell", "Measure", "Result")
    cat = DATA / "cat_lgn_mseq" / "c2p3.mat"
    recording = from_arrays(np.moveaxis(read_array(f"{cat}:stim"), 2, 0), read_array(f"{cat}:counts"), 0.0156)
    direct, fast = estimate(recording, 12), estimate(recording, 12, "m-transform")
    difference = np.abs(fast.kernel - direct.kernel).max()
    print(f"| cat LGN | m-transform less direct correlation | {difference:.0e} spikes/s at most |")
    spot, pair = fast.extras["alias_spot"][0, 0].tolist(), fast.extras["alias_source"][0, 0].tolist()
    print(f"| cat LGN | largest alias, as [lag, row, column] | {spot}, from {pair[0]} x {pair[1]} |")
    monkey = DATA / "rust_v1_bars" / "544l029.p21_stc.mat"
    recording = from_arrays(
        read_array(f"{monkey}:stim"), read_array(f"{monkey}:spikes_per_frm").ravel(), 0.010000275
    )
    eigenvalues = estimate(recording, 16, "stc").extras["eigenvalues"][0, [0, 1, 2, 3, -2, -1]]
    print(
        f"| macaque V1 | 4 largest, 2 smallest eigenvalues | {', '.join(f'{e:.3f}' for e in eigenvalues)} |"
    )


def main() -> None:
    """Run the parts named on the command line, or all."""
    parts = {part.__name__: part for part in (saul, romero, sharpee, real_cells)}
    for name in [name for name in sys.argv[1:] if name in parts] or parts:
        if name in ("sharpee", "real_cells") and not DATA.is_dir():
            print(f"\n{name} is left out: the public data are not in {DATA}.")
        else:
            parts[name]()


if __name__ == "__main__":
    main()
