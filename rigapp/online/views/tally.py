"""What the journal has said besides maps, kept for a viewer that joins late."""

from collections import Counter, defaultdict
from typing import Any

from rigapp.online.views.wire import View
from rigapp.session.events import Event


class Tally:
    def __init__(self) -> None:
        #: Rises with every change to `view`.
        self.version = 0
        #: The model cells by the name of their unit, if the spikes are simulated.
        self.cells: dict[str, dict[str, Any]] = {}
        #: The complete trials of each block.
        self.trials: dict[int, list[dict[str, Any]]] = defaultdict(list)
        self._outcomes: Counter[str] = Counter()
        self._showings: Counter[tuple[int, int, int]] = Counter()
        self._repeating: set[int] = set()
        self._latest: dict[str, Any] = {"rewarded": None, "fixation": None, "selected": None}

    def feed(self, event: Event) -> None:
        match event.kind:
            case "cells":
                self.cells = dict(zip(map(str, event.fields["labels"]), event.fields["cells"], strict=True))
            case "trial":
                self._add_trial(event.fields)
            case "rewarded" | "fixation":
                self._latest[event.kind] = event.fields
            case "command" if event.fields["action"] == "select":
                self._latest["selected"] = event.fields["unit"]
            case _:
                return
        self.version += 1

    def view(self) -> View:
        return View(
            "tally", {"outcomes": self._outcomes, "repeating": sorted(self._repeating), **self._latest}
        )

    def _add_trial(self, trial: dict[str, Any]) -> None:
        self._outcomes[trial["outcome"]] += 1
        if trial["outcome"] == "complete":
            self.trials[trial["block"]].append(trial)
            steps = trial["block"], trial["first_step"], trial["n_steps"]
            self._showings[steps] += 1
            if self._showings[steps] > 1:
                self._repeating.add(trial["block"])
