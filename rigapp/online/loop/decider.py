"""Answers the display's requests and ends blocks. All it knows is in the journal, so it can restart."""

import math
from collections.abc import Iterator

from rigapp.errors import RigError
from rigapp.online.loop.aiming import aimed, doubts, overruled
from rigapp.online.loop.evidence import unit_index
from rigapp.online.loop.history import Fields, History, decision_id
from rigapp.online.mapper import Mapper
from rigapp.session.events import Event, alert
from rigapp.session.folder import Header

#: How long a decision waits for the last frames to be aligned, should sync be lost.
_PATIENCE_S = 2.0
#: Spikes may reach us a little after the edges that confirm their frames.
_SPIKE_DELAY_S = 0.05
_LOOK_EVERY_S = 0.5


class Decider:
    """`feed` it the journal, and post what `update` returns. Its clock is the flips'."""

    #: What `update` needs from the bus.
    KINDS = ("request",)

    def __init__(self, mapper: Mapper, header: Header) -> None:
        self._mapper, self._history = mapper, History(mapper, header)
        self._requests: dict[str, Fields] = {}
        self._proposals: dict[str, Fields] = {}
        self._verdicts: dict[str, Fields] = {}
        self._warned: set[int] = set()
        self._reviewed = False
        self._looked_s = -math.inf

    def feed(self, event: Event) -> None:
        self._history.feed(event)
        if event.kind == "command":
            command = event.fields
            if command["action"] == "review":
                self._reviewed = command["on"]
            elif command["action"] == "accept":
                self._verdicts[command["id"]] = command

    def update(self, heard: list[Event]) -> list[Event]:
        """Call only when the journal has been read to its end."""
        for request in (event.fields for event in heard if event.kind == "request"):
            name = decision_id(request["block"], request["need"], request.get("number"))
            self._requests.setdefault(name, request)
        if self._mapper.finished:
            return []
        posts: list[Event] = []
        clock_s = self._mapper.alignment.newest_flip_s
        looks = clock_s - self._looked_s >= _LOOK_EVERY_S
        for name, request in list(self._requests.items()):
            known = self._mapper.final_time_s > request["time_s"] + _SPIKE_DELAY_S
            if not self._is_open(name, request["block"]):
                del self._requests[name]
            elif known or clock_s > request["time_s"] + _PATIENCE_S:
                if request["need"] == "trial":
                    posts += self._next_trial(name, request["block"], request["number"])
                else:
                    posts += self._values(name, request["block"], looks)
        if looks:
            self._looked_s = clock_s
            posts += self._endings()
        return posts

    def _is_open(self, name: str, block: int) -> bool:
        return block not in self._history.ended and name not in self._history.decisions

    def _decide(self, **decision: object) -> Event:
        self._history.decisions[str(decision["id"])] = decision
        return Event.of("decision", **{"by": "rigapp", **decision})

    def _values(self, name: str, block: int, remind: bool) -> Iterator[Event]:
        if name not in self._proposals:
            proposal = {"id": name, "block": block, "action": "values", **aimed(self._history, block)}
            self._proposals[name], remind = proposal, True
        decision, verdict = self._proposals[name], self._verdicts.pop(name, None)
        if verdict is None and self._reviewed:
            if remind:
                yield Event.of("proposal", **decision)
            return
        if verdict is not None:
            try:
                decision = overruled(self._history.blocks[block], decision, verdict.get("values") or {})
            except RigError as error:
                yield alert("decision", "warning", f"Those values cannot be used: {error}")
                return
        if message := " ".join(doubts(decision)):
            yield alert("decision", "warning", message)
        yield self._decide(**decision)

    def _endings(self) -> Iterator[Event]:
        for block, sums in self._mapper.blocks.items():
            until, name = self._history.blocks[block].until, decision_id(block, "end")
            if until is None or not self._is_open(name, block):
                continue
            self._mapper.settle()
            if sums.stimulus_s >= until.min_s and (
                evidence := self._history.evidence(block).good_enough(until)
            ):
                whose = f"{evidence['share']:.0%} of units" if until.share else f"unit {evidence['units'][0]}"
                summary = f"end after {sums.stimulus_s:.1f} s, with a good map of {whose}"
                evidence["stimulus_s"] = sums.stimulus_s
                yield self._decide(id=name, block=block, action="end", summary=summary, evidence=evidence)

    def _next_trial(self, name: str, block: int, number: int) -> Iterator[Event]:
        history = self._history
        settings = history.blocks[block].search
        assert settings, "only a search block asks for trials"
        wanted = history.selected if settings.unit == "selected" else settings.unit
        search = history.search(block, history.aimed_at(block) if wanted == "best" else wanted)
        trial, evidence = search.next_trial()
        evidence["units"] = [] if search.unit is None else self._mapper.labels[search.unit : search.unit + 1]
        grating = ", ".join(f"{key} {value:g}" for key, value in evidence["grating"].items())
        lacks = wanted not in ("best", "population") and unit_index(self._mapper, wanted) is None
        if lacks and "best_so_far" in evidence and block not in self._warned:
            self._warned.add(block)
            reason = "no unit is selected" if wanted is None else f"unit {wanted} has not fired"
            message = f"Block {block + 1} searches for the unit whose counts vary most, since {reason}."
            yield alert("decision", "warning", message)
        yield self._decide(
            id=name,
            block=block,
            action="trial",
            number=number,
            first_step=int(trial.first_step),
            n_steps=int(trial.n_steps),
            summary=f"trial {number + 1}: {grating}",
            evidence=evidence,
        )
