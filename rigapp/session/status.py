"""The one-line account of a run that the terminal and the viewer both show."""

from collections import deque
from typing import Any

from rigapp.session.events import Event


class Status:
    KINDS = ("state", "intake", "progress")

    def __init__(self) -> None:
        #: The newest event of each kind.
        self.latest: dict[str, dict[str, Any]] = {}
        self._intakes: deque[tuple[float, int]] = deque(maxlen=5)

    def update(self, event: Event) -> None:
        fields = self.latest[event.kind] = event.fields
        if event.kind == "intake":
            if self._intakes and fields["spikes"] < self._intakes[-1][1]:
                self._intakes.clear()
            self._intakes.append((fields["time_s"], fields["spikes"]))

    @property
    def spikes_per_s(self) -> float:
        if len(self._intakes) < 2:
            return 0.0
        (then_s, then), (now_s, count) = self._intakes[0], self._intakes[-1]
        return (count - then) / (now_s - then_s) if now_s > then_s else 0.0

    def line(self) -> str:
        parts = []
        if state := self.latest.get("state"):
            block = state.get("block")
            doing = (
                f"block {block + 1}"
                if state["state"] == "running" and block is not None and block >= 0
                else state["state"]
            )
            parts.append(f"{doing}, {state['stimulus_s']:.0f} of {state['planned_s']:.0f} s")
            parts.append(
                f"{state['late_flips']} late frames ({state['late_flips'] / max(state['flips'], 1):.1%})"
            )
        if intake := self.latest.get("intake"):
            parts.append(f"{self.spikes_per_s:,.0f} spikes/s")
            faults = ("lost", "out_of_order", "malformed")
            parts += [
                f"{n} messages {name.replace('_', ' ')}"
                for name in faults
                if (n := intake["counts"].get(name))
            ]
        if progress := self.latest.get("progress"):
            parts += [f"{progress['units']} units", f"sync {progress['sync']['state']}"]
            if progress["backlog_s"] > 1:
                parts.append(f"maps {progress['backlog_s']:.0f} s behind")
        return " | ".join(parts) or "starting"
