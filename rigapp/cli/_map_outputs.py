"""What `rigapp map` makes: the method's results, the files, and a few lines on the screen."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rigapp.analysis.estimates import Estimate
from rigapp.analysis.maps import Maps
from rigapp.analysis.methods import Method
from rigapp.cli._map_inputs import Job
from rigapp.cli._progress import progress_bar, tell
from rigapp.errors import RigError
from rigapp.session.maps_file import replacing, try_writing, write_maps

_FIGURE_FORMATS = (".png", ".pdf", ".svg")
_MOST_LINES = 10


@contextmanager
def fitted(job: Job, method: Method, out: Path, workers: int | None, cluster: str | None) -> Iterator[Maps]:
    """The method's maps. Finished units are kept beside `out` until the caller has written everything."""
    if not method.per_unit or job.recording is None:
        yield method.refined(job.maps)
        return
    from rigapp.online.batch import Checkpoint, estimate_units

    several = len(job.maps.units) > 1
    checkpoint = (
        Checkpoint.of(out.with_name(f"{out.name}.parts"), method, job.recording, job.lags)
        if several
        else None
    )
    try:
        with progress_bar(method.name, quiet_s=0 if method.heavy else 1.5) as progress:
            results = estimate_units(
                method,
                job.recording,
                job.lags,
                workers=workers,
                cluster=cluster,
                checkpoint=checkpoint,
                progress=progress,
                tell=tell,
            )
    except KeyboardInterrupt:
        raise RigError(
            "Interrupted. Run the same command again to go on from the units that are done."
        ) from None
    if not any(isinstance(result, Estimate) for result in results):
        reason = Counter(map(str, results)).most_common(1)[0][0]
        raise RigError(f'"{method.name}" gives no result{" for any unit" * several}: {reason}.')
    yield method.completed(job.maps, job.recording, results)
    if checkpoint:
        checkpoint.clear()


@dataclass(frozen=True)
class Outputs:
    maps: Path
    figure: Path | None
    table: Path | None

    def check(self, inputs: list[str]) -> None:
        """Find out before the work, not after it, that a file cannot be written."""
        if self.figure and self.figure.suffix.lower() not in _FIGURE_FORMATS:
            raise RigError(f"{self.figure}: a figure's name must end in {', '.join(_FIGURE_FORMATS)}.")
        taken = {Path(name).resolve() for spec in inputs for name in (spec, spec.rpartition(":")[0])}
        for path in filter(None, (self.maps, self.figure, self.table)):
            if path.is_dir():
                raise RigError(f"{path} is a folder. Name a file, such as {path / 'maps.npz'}.")
            if path.resolve() in taken:
                raise RigError(
                    f"{path} is an input or another output, and would be overwritten. Choose another name."
                )
            if (
                path.exists()
                and path.suffix.lower() not in (".npz", ".csv", *_FIGURE_FORMATS)
                and path.stat().st_size
            ):
                raise RigError(f"{path} exists and is not named like an earlier result. Choose another name.")
            taken.add(path.resolve())
            try:
                try_writing(path.parent)
            except OSError as error:
                raise RigError(
                    f"{path} cannot be written: {error.strerror}. Choose another folder."
                ) from None

    def write(self, maps: Maps, raw: Maps, method: str) -> None:
        write_maps(self.maps, maps, method)
        print("\n".join(_summary(self.maps, maps, method)))
        if self.table:
            from rigapp.session.field_table import write_field_table

            write_field_table(self.table, raw)
        if self.figure:
            from rigapp.session.figures import maps_figure

            with replacing(self.figure) as partial:
                maps_figure(maps, method).savefig(partial, format=self.figure.suffix[1:].lower())


def _summary(path: Path, maps: Maps, method: str) -> Iterator[str]:
    n_units, extras = len(maps.units), maps.extras
    yield (
        f"{path}: {method}, {n_units} unit{'s' * (n_units != 1)}, {maps.n_spikes.sum():,} spikes in "
        f"{maps.duration_s:.1f} s, {len(maps.lags_s)} lags of {' x '.join(map(str, maps.layout.shape))}"
    )
    if maps.note:
        yield maps.note
    yield f"The STA is significant for {np.count_nonzero(extras['significant'])} of {n_units}."
    failure = extras.get("failure", np.full(n_units, ""))
    order = np.lexsort((-extras["peak_z"], failure == ""))
    shown = order if n_units <= _MOST_LINES else order[failure[order] != ""][:_MOST_LINES]
    for unit in sorted(shown):
        verdict = f"no result: {failure[unit]}" if failure[unit] else _verdict(maps, unit)
        yield f"unit {maps.units[unit]}: {maps.n_spikes[unit]:,} spikes; {verdict}"
    if (n_failed := np.count_nonzero(failure != "")) > _MOST_LINES:
        yield f"{n_failed} units in all have no result; `failure` in the file says why."


def _verdict(maps: Maps, unit: int) -> str:
    extras = maps.extras
    if extras["significant"][unit]:
        lag_ms = 1000 * maps.lags_s[extras["peak_lag"][unit]]
        parts = [f"STA peak z = {extras['peak_z'][unit]:.1f} at {lag_ms:.1f} ms"]
    else:
        parts = [f"STA not significant: {extras['reason'][unit]}"]
    for name, text in (("eigenvalue_significant", "significant eigenvalues"), ("alias", "aliased spots")):
        if name in extras:
            parts.append(f"{text}: {np.count_nonzero(extras[name][unit])}")
    for name in (
        "latency_s",
        "absolute_phase_cycles",
        "prediction_r",
        "gain_modulation",
        "gain_p_value",
        "information_bits",
    ):
        if name in extras:
            parts.append(f"{name} = {extras[name][unit]:.3g}")
    return "; ".join(parts)
