"""The model acquisition system: its own clock, and a burst of spikes and edges for each block of samples."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rigapp.config.profile.simulation import SimulationSettings
from rigapp.simulate.photodiode import Edge

#: Open Ephys's processing block.
_BLOCK_S = 1024 / 44100
#: How long acquisition is off when it restarts.
_RESTART_S = 0.5


@dataclass(frozen=True)
class Burst:
    """What was acquired during one block of samples."""

    epoch: int
    first_sample: int
    n_samples: int
    spike_sample: NDArray[np.int64]
    #: The cells' unit numbers.
    spike_unit: NDArray[np.int64]
    edge_sample: NDArray[np.int64]
    edge_rising: NDArray[np.bool_]


class Amplifier:
    """Times are in seconds on the computer's clock, from the first flip."""

    def __init__(self, settings: SimulationSettings) -> None:
        self._settings = settings
        self._restart_s = settings.faults.restart_s or math.inf
        self._done_s = 0.0

    def sample(self, time_s: NDArray[np.float64], epoch: int = 0) -> NDArray[np.int64]:
        """The sample numbers of those times."""
        settings = self._settings
        began_s, offset_s = (self._restart_s + _RESTART_S, 0) if epoch else (0, settings.clock_offset_s)
        clock_s = offset_s + (time_s - began_s) * (1 + settings.drift_ppm * 1e-6)
        return np.array(np.maximum(0, np.rint(clock_s * settings.sample_rate_hz)), np.int64)

    def acquire(
        self, until_s: float, spike_s: NDArray[np.float64], unit: NDArray[np.int64], edges: list[Edge]
    ) -> list[Burst]:
        """The bursts from the last call to `until_s`. The last also has whatever lies a little beyond."""
        edge_s = np.array([time_s for time_s, _ in edges], float)
        rising = np.array([state for _, state in edges], bool)
        by_time = np.argsort(spike_s, kind="stable")
        spike_s, unit = spike_s[by_time], unit[by_time]
        by_time = np.argsort(edge_s, kind="stable")
        edge_s, rising = edge_s[by_time], rising[by_time]
        bursts = []
        for epoch, began_s, ended_s in (
            (0, -math.inf, self._restart_s),
            (1, self._restart_s + _RESTART_S, math.inf),
        ):
            start_s, stop_s = max(self._done_s, began_s), min(until_s, ended_s)
            if stop_s < start_s:
                continue
            borders_s = np.linspace(start_s, stop_s, max(1, round((stop_s - start_s) / _BLOCK_S)) + 1)
            borders = self.sample(borders_s, epoch).tolist()
            cuts_s = [began_s, *borders_s[1:-1], ended_s]
            spike_cuts, edge_cuts = np.searchsorted(spike_s, cuts_s), np.searchsorted(edge_s, cuts_s)
            spike_sample, edge_sample = self.sample(spike_s, epoch), self.sample(edge_s, epoch)
            for k in range(len(borders) - 1):
                spikes, pulses = slice(*spike_cuts[k : k + 2]), slice(*edge_cuts[k : k + 2])
                block = (epoch, borders[k], borders[k + 1] - borders[k])
                bursts.append(
                    Burst(*block, spike_sample[spikes], unit[spikes], edge_sample[pulses], rising[pulses])
                )
        self._done_s = until_s
        return bursts
