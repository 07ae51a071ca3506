"""Kilosort and Phy output."""

import csv
import re
from collections.abc import Collection
from pathlib import Path

import numpy as np

from rigapp.config.text import read_text
from rigapp.errors import RigError
from rigapp.session.imports.sorting import Sorting, read_pair

_LABEL_FILES = ("cluster_group.tsv", "cluster_KSLabel.tsv")
_UNLABELLED = "unsorted"


def read_phy(folder: Path, sample_rate_hz: float | None = None, labels: Collection[str] = ()) -> Sorting:
    """Samples count from the start of the sorted file. With no `labels`, all but "noise" are kept."""
    clusters_path = folder / "spike_clusters.npy"
    if not clusters_path.exists() and (folder / "spike_templates.npy").exists():
        clusters_path = folder / "spike_templates.npy"
    sample, cluster = read_pair(folder / "spike_times.npy", clusters_path)
    rate_hz = _sample_rate_hz(folder / "params.py") if sample_rate_hz is None else sample_rate_hz
    if not 100 <= rate_hz <= 1e6:
        raise RigError(f"A sample rate of {rate_hz:g} Hz is not plausible. Give it in Hz with --sample-rate.")
    groups = cluster_groups(folder)
    group_of = {number: groups.get(number, _UNLABELLED) for number in np.unique(cluster).tolist()}
    wanted = {label.lower() for label in labels} or set(group_of.values()) - {"noise"}
    kept = [number for number, group in group_of.items() if "all" in wanted or group in wanted]
    if not kept:
        there = ", ".join(sorted(set(group_of.values()))) or "none"
        raise RigError(
            f"{folder} has no cluster with a label asked for. Its labels are: {there}. Change --label."
        )
    chosen = np.isin(cluster, kept)
    return Sorting(
        rate_hz, list(kept), sample[chosen], np.searchsorted(kept, cluster[chosen]).astype(np.int32)
    )


def cluster_groups(folder: Path) -> dict[int, str]:
    """Each cluster's label: the curator's, or the sorter's where nobody has curated."""
    path = next((folder / name for name in _LABEL_FILES if (folder / name).exists()), None)
    if path is None:
        return {}
    lines = [re.sub("[,;]", "\t", line) for line in read_text(path).split("\n")]
    groups, columns = {}, None
    for number, cells in enumerate(csv.reader(lines, delimiter="\t"), 1):
        cells = [cell.strip().strip('"').lower() for cell in cells]
        label = next((name for name in ("group", "kslabel") if name in cells), None)
        if label and "cluster_id" in cells:
            columns = cells.index("cluster_id"), cells.index(label)
        elif columns and any(cells):
            cluster, group = (cells[column] if column < len(cells) else "" for column in columns)
            if not re.fullmatch("[0-9]{1,18}", cluster):
                raise RigError(f'{path}, line {number}: "{cluster}" is not a cluster number. Mend that line.')
            groups[int(cluster)] = group or _UNLABELLED
    if columns is None:
        raise RigError(
            f"{path} needs a header with cluster_id, and group or KSLabel. Save it again from Phy."
        )
    return groups


def sorted_channels(folder: Path) -> int:
    """How many channels the sorted file had, or 0 if params.py does not say."""
    return int(min(_parameter(folder / "params.py", "n_channels_dat") or 0, 1e9))


def _sample_rate_hz(path: Path) -> float:
    if (rate_hz := _parameter(path, "sample_rate")) is None:
        problem = "gives no plain number for sample_rate" if path.is_file() else "is missing"
        raise RigError(f"{path} {problem}. Give the sample rate with --sample-rate HZ, such as 30000.")
    return rate_hz


def _parameter(path: Path, name: str) -> float | None:
    # Phy executes this file. Reading one number from it cannot run anyone's code.
    text = read_text(path, 2**20) if path.is_file() else ""
    found = re.findall(rf"(?m)^\s*{name}\s*=\s*([0-9]+\.?[0-9]*(?:[eE]\+?[0-9]+)?)\s*(?:#.*)?$", text)
    return float(found[-1]) if found else None
