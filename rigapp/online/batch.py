"""Heavy estimators over many units: on dask, resumable, and with one unit's failure kept to itself."""

import hashlib
import logging
import os
import zipfile
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, fields
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from rigapp import __version__
from rigapp.analysis.estimates import Estimate
from rigapp.analysis.methods import Method
from rigapp.analysis.recording import Recording
from rigapp.errors import RigError
from rigapp.session.maps_file import replacing

Result = Estimate | str
_INSTALL = 'Install it with: pip install "dask[distributed]"'
_DIED = "its worker process died, perhaps for lack of memory; try fewer --workers"
#: Ctrl-C reaches every process of a terminal. The workers leave it to this one to stop them.
_IGNORE_CTRL_C = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)"
_CONNECT_S = 10
_WORKERS_S = 60
_MAX_LOCAL_WORKERS = 16


@dataclass(frozen=True)
class Checkpoint:
    """A folder with one file for each finished unit. Files of other data, lags or methods are ignored."""

    folder: Path
    key: str

    @classmethod
    def of(cls, folder: Path, method: Method, recording: Recording, lags: range) -> "Checkpoint":
        digest = hashlib.sha256(repr((__version__, method, lags)).encode())
        for field in fields(recording):
            value = getattr(recording, field.name)
            digest.update(
                np.ascontiguousarray(value).data if isinstance(value, np.ndarray) else repr(value).encode()
            )
        return cls(folder, digest.hexdigest()[:16])

    def save(self, unit: int, estimate: Estimate) -> None:
        arrays = {
            f"{part}.{name}": value
            for part in ("values", "shared")
            for name, value in getattr(estimate, part).items()
        }
        with replacing(self._path(unit)) as partial, partial.open("wb") as file:
            np.savez(file, **arrays)

    def load(self, unit: int) -> Estimate | None:
        """The saved result, or None if there is none or a crash cut it short."""
        parts: dict[str, dict[str, Any]] = {"values": {}, "shared": {}}
        try:
            with self._path(unit).open("rb") as file, np.load(file) as saved:
                for key in saved:
                    part, _, name = key.partition(".")
                    parts[part][name] = saved[key]
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            return None
        return Estimate(**parts)

    def clear(self) -> None:
        for path in self.folder.glob(f"*{self.key}-*"):
            path.unlink()
        with suppress(OSError):  # It may hold another method's unfinished run.
            self.folder.rmdir()

    def _path(self, unit: int) -> Path:
        return self.folder / f"{self.key}-{unit}.npz"


def estimate_units(
    method: Method,
    recording: Recording,
    lags: range,
    *,
    workers: int | None = None,
    cluster: str | None = None,
    checkpoint: Checkpoint | None = None,
    progress: Callable[[float], None] = lambda share: None,
    tell: Callable[[str], None] = lambda text: None,
) -> list[Result]:
    """Each unit's estimate, or why it has none.

    `cluster` is a dask scheduler's address. Otherwise `workers` local processes are used: by default
    one a core for a heavy method, and with 1, or only one unit to do, none beside this one.
    """
    n_units = len(recording.units)
    saved = {unit: checkpoint.load(unit) for unit in range(n_units)} if checkpoint else {}
    results: dict[int, Result] = {unit: estimate for unit, estimate in saved.items() if estimate}
    if results:
        tell(f"resuming: {len(results)} of {n_units} units were already done.")
    waiting = [unit for unit in range(n_units) if unit not in results]
    n_local = min(len(waiting), workers or (_cores() if method.heavy else 1))
    if (cluster or n_local > 1) and find_spec("distributed") is None:
        if cluster or workers:
            raise RigError(f"--cluster and --workers need dask. {_INSTALL}")
        tell(f"dask is missing, so the units are fitted one after another. {_INSTALL}")
        n_local = 1
    if waiting and (cluster or n_local > 1):
        finished = _on_dask(method, recording, lags, waiting, n_local, cluster)
    else:
        finished = ((unit, _guarded(method, recording, unit, lags)) for unit in waiting)
    progress(len(results) / max(n_units, 1))
    with closing(finished):
        for unit, result in finished:
            results[unit] = result
            if checkpoint and isinstance(result, Estimate):
                checkpoint.save(unit, result)
            progress(len(results) / n_units)
    return [results[unit] for unit in range(n_units)]


def _cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _MAX_LOCAL_WORKERS)


def _guarded(method: Method, recording: Recording, unit: int, lags: range) -> Result:
    try:
        return method.attempt(recording, unit, lags)
    except Exception as error:  # Hours of other units' work must outlive a fault in this one.
        return f"the fit failed: {type(error).__name__}: {error}"


def _on_dask(
    method: Method, recording: Recording, lags: range, units: Sequence[int], n_local: int, cluster: str | None
) -> Generator[tuple[int, Result], None, None]:
    with ExitStack() as stack:
        client = _connect(stack, n_local, cluster)
        rounds = [list(units)]
        while rounds:
            batch, lost = rounds.pop(), []
            for unit, result in _round(client, method, recording, lags, batch):
                if result is None and len(batch) > 1:
                    lost.append(unit)
                else:
                    yield unit, result or _DIED
            # A worker that dies takes its other units with it. Halving the lost ones finds the culprit.
            rounds += [half for half in (lost[1::2], lost[::2]) if half]


def _round(
    client: Any, method: Method, recording: Recording, lags: range, units: list[int]
) -> Iterator[tuple[int, Result | None]]:
    """Results as they come, with None for a unit that was lost. The recording may have been lost too."""
    import distributed

    try:
        client.wait_for_workers(1, timeout=_WORKERS_S)
        (data,) = client.scatter([recording], broadcast=True, hash=False)
    except (OSError, distributed.TimeoutError) as error:
        raise RigError(
            f"The dask cluster has no worker that takes work ({error}). "
            "Start one with rigapp installed, and run this again to resume."
        ) from None
    tasks = {client.submit(_guarded, method, data, unit, lags, pure=False): unit for unit in units}
    for task in distributed.as_completed(tasks, loop=client.loop):
        result = None
        try:
            result = task.result() if task.status in ("finished", "error") else None
        except Exception as error:
            if not task.cancelled() and not isinstance(error, distributed.KilledWorker):
                result = f"the cluster could not run the fit: {type(error).__name__}: {error}"
        yield tasks[task], result
        task.release()


def _connect(stack: ExitStack, n_local: int, cluster: str | None) -> Any:
    import dask
    import distributed

    if cluster is None:
        # `_on_dask` does the retrying.
        stack.enter_context(
            dask.config.set(
                {"distributed.scheduler.allowed-failures": 0, "distributed.worker.profile.enabled": False}
            )
        )
        local = distributed.LocalCluster(
            n_workers=n_local,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            memory_limit=0,  # Fits are large by nature, and pausing a worker would only stall the run.
            preload=[_IGNORE_CTRL_C],
            silence_logs=logging.CRITICAL,
        )
        return stack.enter_context(distributed.Client(stack.enter_context(local), set_as_default=False))
    try:
        return stack.enter_context(distributed.Client(cluster, timeout=_CONNECT_S, set_as_default=False))
    except (OSError, ValueError) as error:
        raise RigError(
            f"No dask scheduler answers at {cluster} ({error}). Give its address, like tcp://HOST:8786."
        ) from None
