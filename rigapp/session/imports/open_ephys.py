"""One stream of a recording in Open Ephys's binary format (GUI 0.6 and 1.0)."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rigapp.config.text import read_text
from rigapp.errors import RigError
from rigapp.session.events import EDGE, Table
from rigapp.session.imports.sorting import Sorting, read_integers, read_pair

#: Kilosort pads the file to whole batches, and finds a few spikes there. Two of its batches, in samples.
_PADDING = 2**17


@dataclass(frozen=True)
class OpenEphysRecording:
    folder: Path
    stream: str
    sample_rate_hz: float
    #: The entries of structure.oebin that belong to the stream, by section.
    entries: dict[str, list[dict[str, Any]]]
    #: How many channels each of the recording's streams has.
    channels: dict[str, int]

    @classmethod
    def open(cls, folder: Path, stream: str | None = None) -> "OpenEphysRecording":
        """`folder` is a recording, or any folder above it that holds just one."""
        path = _structure(folder)
        try:
            structure = json.loads(read_text(path))
            if re.match(r"0\.[0-5]\b", structure.get("GUI version", "")):
                raise RigError(
                    f"{path} is from Open Ephys {structure['GUI version']}. rigapp reads 0.6 and later."
                )
            sections = {name: structure.get(name) or [] for name in ("continuous", "events", "spikes")}
            rates_hz = {
                entry["stream_name"]: float(entry["sample_rate"])
                for entries in sections.values()
                for entry in entries
                if entry.get("type") != "string"
            }
            channels = {e["stream_name"]: int(e.get("num_channels", 0)) for e in sections["continuous"]}
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise RigError(f"{path} is damaged ({error!r}). Copy the recording again.") from None
        if stream not in rates_hz and (stream is not None or len(rates_hz) != 1):
            raise RigError(
                f"{path} has the streams {', '.join(rates_hz)}. Name the sorted one with --stream."
            )
        stream = stream or next(iter(rates_hz))
        own = {
            name: [e for e in entries if e.get("stream_name") == stream] for name, entries in sections.items()
        }
        return cls(path.parent, stream, rates_hz[stream], own, channels)

    def check_sorted(self, n_channels: int) -> None:
        """Refuse a sorting of so many channels if it must have come from another stream."""
        enough = [name for name, count in self.channels.items() if count >= n_channels > 0]
        if enough and self.stream not in enough:
            raise RigError(
                f"{n_channels} channels were sorted, which suits {' or '.join(enough)} but not "
                f"{self.stream}. Each stream has its own clock, so --stream must be the sorted one, and "
                "carry the sync line."
            )

    def edges(self) -> list[Table]:
        """The TTL events of each source. Their lines count from 0, as on the wire."""
        tables = []
        for entry in self.entries["events"]:
            if entry.get("type") == "string":
                continue
            folder = self.folder / "events" / entry["folder_name"]
            samples, states = read_pair(folder / "sample_numbers.npy", folder / "states.npy")
            edges = np.zeros(len(samples), EDGE)
            edges["sample"], edges["line"], edges["rising"] = samples, np.abs(states) - 1, states > 0
            tables.append(edges)
        return tables

    def spikes(self) -> Sorting:
        """What its own detector and sorter found, with units named as they are live."""
        labels: list[int | str] = []
        samples, units = [], []
        for entry in self.entries["spikes"]:
            folder = self.folder / "spikes" / entry["folder"]
            sample, cluster = read_pair(folder / "sample_numbers.npy", folder / "clusters.npy")
            sorted_ids, unit = np.unique(cluster, return_inverse=True)
            samples.append(sample)
            units.append(unit + len(labels))
            labels += [f"{self.stream}/{entry['name']}/{sorted_id}" for sorted_id in sorted_ids]
        if not labels:
            raise RigError(f"{self.folder} holds no spikes. Give the sorter's output too, with --phy.")
        return Sorting(
            self.sample_rate_hz, labels, np.concatenate(samples), np.concatenate(units).astype(np.int32)
        )

    def acquisition_samples(self, positions: NDArray[np.int64]) -> NDArray[np.int64]:
        """From positions in continuous.dat, which a sorter counts, to the acquisition clock."""
        for entry in self.entries["continuous"]:
            path = self.folder / "continuous" / entry["folder_name"] / "sample_numbers.npy"
            if path.exists():
                numbers = read_integers(path)
                if not len(numbers) or positions.max(initial=0) >= len(numbers) + _PADDING:
                    raise RigError(
                        f"The sorted file is longer than the {len(numbers)} samples of {self.folder}. "
                        "If recordings were joined, give --first-sample."
                    )
                inside = positions.clip(0, len(numbers) - 1)
                return np.asarray(numbers[inside] + (positions - inside), np.int64)
        return positions + self.first_sample()

    def first_sample(self) -> int:
        path = self.folder / "sync_messages.txt"
        pattern = rf"Start Time for .* - {re.escape(self.stream)} @ [\d.]+ Hz: (\d+)"
        found = re.search(pattern, read_text(path)) if path.exists() else None
        if found is None:
            raise RigError(
                f"{self.folder} does not say where its continuous data begin. Give --first-sample."
            )
        return int(found[1])


def _structure(folder: Path) -> Path:
    if folder.is_file():
        return folder
    found = sorted(path for depth in range(5) for path in folder.glob("*/" * depth + "structure.oebin"))
    if not found:
        raise RigError(f"{folder} holds no structure.oebin. Give a recording in Open Ephys's binary format.")
    if len(found) > 1:
        names = ", ".join(str(path.parent.relative_to(folder)) for path in found[:10])
        raise RigError(f"{folder} holds {len(found)} recordings: {names}. Give the folder of one.")
    return found[0]
