"""Adds another set of spikes to a session, as a journal of its own that the same mapper reads."""

import dataclasses
import itertools
import re
from collections.abc import Collection, Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

from rigapp.errors import RigError
from rigapp.online.alignment import signal_of
from rigapp.online.stored import Session
from rigapp.session.events import SPIKE, Event, Table
from rigapp.session.folder import SPIKE_SETS
from rigapp.session.imports.open_ephys import OpenEphysRecording
from rigapp.session.imports.phy import read_phy, sorted_channels
from rigapp.session.imports.sorting import Sorting
from rigapp.session.journal import JournalWriter, seal
from rigapp.timing.locate import locate

_REPLACED = ("spikes", "edges", "units", "clock", "intake")
#: Spikes and edges this far outside the run are kept, which covers a day's drift between the clocks.
_MARGIN_S = 15.0
#: The share of the stimulus that may lie beyond the ends of a sorting without a warning.
_NOTED_SILENCE = 0.05


def read_spikes(
    session: Session,
    open_ephys: Path | None,
    phy: Path | None,
    stream: str | None = None,
    labels: Collection[str] = (),
    sample_rate_hz: float | None = None,
    first_sample: int | None = None,
) -> tuple[Sorting, list[Table]]:
    """Spikes on the acquisition clock, and the edges on that clock among which the sync line must be."""
    recording = OpenEphysRecording.open(open_ephys, stream) if open_ephys else None
    if phy is None:
        if recording is None:
            raise RigError("There is nothing to import. Give --phy, --open-ephys or both.")
        return recording.spikes(), recording.edges()
    if recording and sample_rate_hz is None and not (phy / "params.py").exists():
        sample_rate_hz = recording.sample_rate_hz
    sorting = read_phy(phy, sample_rate_hz, labels)
    if recording:
        recording.check_sorted(sorted_channels(phy))
    if first_sample is not None:
        sample = sorting.sample + first_sample
    elif recording:
        sample = recording.acquisition_samples(sorting.sample)
    else:
        raise RigError(
            "A sorter counts samples from the start of its file, and the sync edges from the start of "
            "acquisition. Give the recording with --open-ephys, or the difference with --first-sample."
        )
    edges, rate_hz = (recording.edges(), recording.sample_rate_hz) if recording else _own_edges(session)
    if abs(sorting.sample_rate_hz / rate_hz - 1) > 0.001:
        raise RigError(
            f"The spikes were sorted at {sorting.sample_rate_hz:g} Hz, but the sync line was recorded at "
            f"{rate_hz:g} Hz. Check --sample-rate and --stream."
        )
    return dataclasses.replace(sorting, sample=sample, sample_rate_hz=rate_hz), edges


def add_spike_set(
    session: Session, name: str, sorting: Sorting, edges: list[Table], source: str
) -> list[str]:
    """Returns what to know before trusting the set's maps."""
    if not re.fullmatch(r"\w[\w-]{0,63}", name):
        raise RigError(f'--name is "{name}". Use letters, digits, _ and - only.')
    path = session.path / SPIKE_SETS / f"{name}.sqlite"
    if path.exists():
        raise RigError(f'{session.path} already has a spike set "{name}". Choose another --name.')
    flips = session.table("flips")
    line, offset_s = _sync_line(session, flips, edges, sorting.sample_rate_hz)
    spikes = np.zeros(len(sorting.sample), SPIKE)
    spikes["sample"], spikes["unit"] = sorting.sample, sorting.unit
    span = (flips["time_s"][[0, -1]] + offset_s + [-_MARGIN_S, _MARGIN_S]) * sorting.sample_rate_hz
    tables = {"spikes": _during(spikes, *span), "edges": _during(line, *span)}
    if not len(tables["spikes"]):
        raise RigError("None of these spikes falls within the session. Check --first-sample and the folders.")
    opening = [
        Event.of("imported", source=source, time_s=session.origin_s),
        Event.of("clock", epoch=0, sample_rate_hz=sorting.sample_rate_hz, time_s=session.origin_s),
        Event.of("units", labels=sorting.labels, time_s=session.origin_s),
    ]
    rows = itertools.chain(
        ((session.origin_s, event) for event in opening),
        _interleaved(session, tables, offset_s, sorting.sample_rate_hz),
    )
    path.parent.mkdir(exist_ok=True)
    # Renamed when whole, so that an interrupted import leaves no half set.
    partial = path.with_suffix(".partial")
    for stale in path.parent.glob(f"{partial.name}*"):
        stale.unlink()
    with closing(JournalWriter(partial)) as journal:
        while page := list(itertools.islice(rows, 2000)):
            journal.append(page)
    seal(partial)
    partial.rename(path)
    stimulus = (flips["time_s"][flips["block"] >= 0] + offset_s) * sorting.sample_rate_hz
    aligned = stimulus[(stimulus >= line["sample"].min()) & (stimulus <= line["sample"].max())]
    silent = np.count_nonzero((aligned < sorting.sample.min()) | (aligned > sorting.sample.max()))
    if silent <= _NOTED_SILENCE * len(aligned):
        return []
    return [
        f"{silent / len(aligned):.0%} of the stimulus lies before the first of these spikes or after the "
        "last. It counts as silence, so if it was not sorted, the kernels of its blocks are too small."
    ]


def _own_edges(session: Session) -> tuple[list[Table], float]:
    clocks = session.events("clock")
    if len(clocks) != 1:
        problem = "acquisition was restarted in it" if clocks else "no sync edges were recorded in it"
        raise RigError(f"{session.path} cannot align these spikes alone: {problem}. Give --open-ephys too.")
    return [session.table("edges")], clocks[0]["sample_rate_hz"]


def _sync_line(session: Session, flips: Table, edges: list[Table], rate_hz: float) -> tuple[Table, float]:
    """The line that carries the session's code, renumbered as the profile has it, and the clocks' offset."""
    profile = session.profile
    monitor = (profile.display.refresh_hz, signal_of(profile), profile.display.pacing == "vsync")
    lines = [table[table["line"] == number] for table in edges for number in np.unique(table["line"])]
    for line in sorted(lines, key=len, reverse=True):
        offset_s = locate(flips["time_s"], flips["patch"], line["sample"] / rate_hz, line["rising"], *monitor)
        if offset_s is not None:
            line["line"], line["epoch"] = profile.sync.line, 0
            return line, offset_s
    raise RigError(
        f"None of the {len(lines)} lines, with {sum(map(len, lines))} edges in all, carries the sync code of "
        f"{session.path}. Give the recording that was made during that session. The sync line must be on "
        "the stream that was sorted."
    )


def _during(table: Table, first: float, last: float) -> Table:
    table = table[(table["sample"] >= first) & (table["sample"] <= last)]
    return table[np.argsort(table["sample"], kind="stable")]


def _interleaved(
    session: Session, tables: dict[str, Table], offset_s: float, rate_hz: float
) -> Iterator[tuple[float, Event]]:
    """The session's events, with the new spikes and edges about where they would have arrived live."""
    samples = {kind: np.ascontiguousarray(table["sample"]) for kind, table in tables.items()}
    sent, time_s = dict.fromkeys(tables, 0), session.origin_s

    def due(until: int) -> Iterator[tuple[float, Event]]:
        for kind, table in tables.items():
            count = int(np.searchsorted(samples[kind], until))
            if count > sent[kind]:
                yield time_s, Event.of_table(kind, table[sent[kind] : count])
                sent[kind] = count

    ending = []
    for event in session.stream():
        if event.kind == "flips":
            time_s = float(event.table["time_s"][-1])
            yield from due(int((time_s + offset_s) * rate_hz))
        if event.kind == "end":
            ending.append(event)
        elif event.kind not in _REPLACED:
            yield time_s, event
    yield from due(2**62)
    yield from ((time_s, event) for event in ending)
