"""`rigapp map`"""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from rigapp.errors import RigError

_METHODS = (
    "sta, denoised, stc; m-transform, m-average; wavelet, wavelet-published, wavelet-quotient, "
    "wavelet-cross, wavelet-time, wavelet-saccade, fourier; volterra, volterra-published, gain; "
    "decorrelated, regularised, mid, ln."
)


def _option(text: str, metavar: str = "FILE[:NAME]") -> Any:
    return typer.Option(help=text, metavar=metavar, show_default=False)


@contextmanager
def _rare_garbage_collection() -> Iterator[None]:
    """The imports make many objects and no garbage, and searching them for it is much of a short run."""
    usual = gc.get_threshold()
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


@_rare_garbage_collection()
def command(
    out: Annotated[Path, _option("The maps, as NumPy arrays.", "MAPS.npz")],
    session: Annotated[
        Path | None, typer.Argument(help="A session folder. Leave it out to map arrays.")
    ] = None,
    method: Annotated[str, typer.Option(help=_METHODS, metavar="M")] = "sta",
    block: Annotated[
        list[int] | None,
        _option("The session's block, from 1; by default the first. Repeat it to pool blocks.", "N"),
    ] = None,
    spike_set: Annotated[
        str | None, _option("Spikes that `rigapp import` added to the session.", "NAME")
    ] = None,
    stimulus: Annotated[
        list[str] | None,
        _option(
            "Grids, bars or one value a step: .npy, .npz, .mat or text. "
            "Repeat it, and the spikes, for several blocks."
        ),
    ] = None,
    spikes: Annotated[
        list[str] | None, _option("Times in seconds from the first step, with an optional unit column.")
    ] = None,
    counts: Annotated[list[str] | None, _option("Spikes per step, with one column a unit.")] = None,
    spike_units: Annotated[
        list[str] | None, _option("Each spike's unit, if it is not beside its time.")
    ] = None,
    saccades: Annotated[
        list[str] | None, _option("The times at which saccades began, on the spikes' clock.")
    ] = None,
    step_ms: Annotated[float | None, _option("How long one step of the stimulus lasts.", "MS")] = None,
    lags: Annotated[
        int | None, _option("Map lags 0 to N-1. A session has its protocol's by default.", "N")
    ] = None,
    time_axis: Annotated[int | None, _option("The stimulus's axis of time, from 0.", "A")] = None,
    sample_rate_hz: Annotated[
        float | None, _option("Times are samples at this rate; 1000 for ms.", "HZ")
    ] = None,
    trial_steps: Annotated[
        int | None, _option("The arrays are trials of this many steps, end to end.", "N")
    ] = None,
    unit: Annotated[list[str] | None, _option("Map only this unit. May be repeated.", "LABEL")] = None,
    figure: Annotated[Path | None, _option("Draw the method's figure: .png, .pdf or .svg.", "FILE")] = None,
    table: Annotated[Path | None, _option("Write each unit's quality and fitted field.", "FILE.csv")] = None,
    workers: Annotated[
        int | None, _option("Local processes for a heavy method; by default one a core.", "N")
    ] = None,
    cluster: Annotated[str | None, _option("Use this dask scheduler instead.", "ADDRESS")] = None,
) -> None:
    """Map receptive fields from a session, or from arrays of your own."""
    from rigapp.analysis.methods import find_method
    from rigapp.cli._map_inputs import Arrays, from_arrays, from_session
    from rigapp.cli._map_outputs import Outputs, fitted

    chosen = find_method(method)
    for name, value in (
        ("--lags", lags),
        ("--step-ms", step_ms),
        ("--sample-rate-hz", sample_rate_hz),
        ("--trial-steps", trial_steps),
        ("--workers", workers),
    ):
        if value is not None and not 1e-6 < value < 1e9:
            raise RigError(f"{name} is {value}. Give a number above 0 and below a billion.")
    if workers and cluster:
        raise RigError("Give --workers for local processes or --cluster, not both.")
    arrays = Arrays(
        stimulus or [],
        spikes or [],
        counts or [],
        spike_units or [],
        saccades or [],
        step_ms,
        time_axis,
        sample_rate_hz,
        trial_steps,
    )
    outputs = Outputs(out, figure, table)
    outputs.check(arrays.specs)
    if session is not None:
        if given := arrays.given():
            raise RigError(
                f"{given[0]} is for arrays, and a session holds its own. Leave out one of the two."
            )
        job = from_session(session, spike_set, block or [], lags, unit or [], chosen)
    elif block or spike_set:
        raise RigError("--block and --spike-set are for a session. Name its folder, or leave them out.")
    else:
        job = from_arrays(arrays, lags, unit or [], chosen)
    with fitted(job, chosen, out, workers, cluster) as maps:
        outputs.write(maps, job.maps, chosen.name)
