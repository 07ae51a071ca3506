"""Answers the display's requests and ends blocks. All it knows is in the journal, so it can restart."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from rigapp.config.closed_loop import HAND, Reference, Value
from rigapp.config.protocol import Protocol
from rigapp.errors import RigError
from rigapp.online.loop.evidence import Evidence, Measured, NoEvidence, unit_index
from rigapp.online.loop.search import GratingSearch
from rigapp.online.mapper import Mapper
from rigapp.online.stored import Session
from rigapp.session.events import Event, alert
from rigapp.session.folder import Header

Fields = dict[str, Any]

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
        self._mapper, self._header = mapper, header
        self._protocol = Protocol.model_validate(header.protocol)
        self._decisions: dict[str, Fields] = {}
        self._proposals: dict[str, Fields] = {}
        self._verdicts: dict[str, Fields] = {}
        self._requests: dict[str, Fields] = {}
        self._trials: dict[int, list[Fields]] = defaultdict(list)
        self._ended: set[int] = set()
        self._selected: int | str | None = None
        self._marked: Fields | None = None
        self._reviewed = False
        self._looked_s = -np.inf

    def feed(self, event: Event) -> None:
        if event.kind == "decision":
            self._decisions.setdefault(event.fields["id"], event.fields)
        elif event.kind == "trial":
            self._trials[event.fields["block"]].append(event.fields)
        elif event.kind == "block_end":
            self._ended.add(event.fields["block"])
        elif event.kind == "command":
            self._obey(event.fields)

    def update(self, heard: list[Event]) -> list[Event]:
        """Call only when the journal has been read to its end."""
        for request in (event.fields for event in heard if event.kind == "request"):
            self._requests.setdefault(
                _name(request["block"], request["need"], request.get("number")), request
            )
        if self._mapper.finished:
            return []
        posts: list[Event] = []
        clock_s = self._mapper.alignment.newest_flip_s
        looks = clock_s - self._looked_s >= _LOOK_EVERY_S
        for name, request in list(self._requests.items()):
            known = self._mapper.final_time_s > request["time_s"] + _SPIKE_DELAY_S
            if request["block"] in self._ended or name in self._decisions:
                del self._requests[name]
            elif known or clock_s > request["time_s"] + _PATIENCE_S:
                posts += self._answer(name, request, looks)
        if looks:
            self._looked_s = clock_s
            posts += self._endings()
        return posts

    def _obey(self, command: Fields) -> None:
        match command["action"]:
            case "select":
                self._selected = command["unit"]
            case "mark":
                self._marked = command
            case "review":
                self._reviewed = command["on"]
            case "accept":
                self._verdicts[command["id"]] = command

    def _answer(self, name: str, request: Fields, remind: bool) -> Iterator[Event]:
        block = request["block"]
        if request["need"] == "trial":
            yield self._decide(self._next_trial(name, block, request["number"]))
            return
        if name not in self._proposals:
            self._proposals[name], remind = self._values(name, block), True
        decision, verdict = self._proposals[name], self._verdicts.pop(name, None)
        if verdict is None and self._reviewed:
            if remind:
                yield Event.of("proposal", **decision)
            return
        if verdict is not None:
            try:
                decision = self._overruled(decision, verdict.get("values") or {})
            except RigError as error:
                yield alert("decision", "warning", f"Those values cannot be used: {error}")
                return
        if fallen := [key for key in decision["evidence"].values() if key["fallback"]]:
            message = (
                f"Block {block + 1} takes a fallback, since {fallen[0]['reason']}: {decision['summary']}."
            )
            yield alert("decision", "warning", message)
        yield self._decide(decision)

    def _decide(self, decision: Fields) -> Event:
        self._decisions[decision["id"]] = decision
        return Event.of("decision", **{"by": "rigapp", **decision})

    def _endings(self) -> Iterator[Event]:
        for block, sums in self._mapper.blocks.items():
            until, name = self._protocol.blocks[block].until, _name(block, "end")
            if until is None or block in self._ended or name in self._decisions:
                continue
            self._mapper.settle()
            if sums.stimulus_s >= until.min_s and (evidence := self._evidence(block).good_enough(until)):
                whose = (
                    f"unit {evidence['units'][0]}"
                    if until.share is None
                    else f"{evidence['share']:.0%} of units"
                )
                summary = f"end after {sums.stimulus_s:.1f} s, with a good map of {whose}"
                evidence["stimulus_s"] = sums.stimulus_s
                yield self._decide(
                    {"id": name, "block": block, "action": "end", "summary": summary, "evidence": evidence}
                )

    def _values(self, name: str, block: int) -> Fields:
        values: dict[str, Value] = {}
        evidence: dict[str, Fields] = {}
        sources: dict[int, Evidence] = {}
        for key, reference in self._protocol.blocks[block].references.items():
            evidence[key] = {
                "from_block": reference.from_block,
                "take": reference.take,
                "unit": reference.unit,
            }
            try:
                measured = self._measure(reference, block, sources)
            except NoEvidence as reason:
                values[key] = reference.fallback
                evidence[key] |= {"fallback": True, "reason": str(reason), "units": []}
                continue
            values[key] = reference.limited(_within_turn(measured.value, reference))
            evidence[key] |= {
                "fallback": False,
                "measured": measured.value,
                "units": measured.units,
                **measured.detail,
            }
        decision = {"id": name, "block": block, "action": "values", "values": values, "evidence": evidence}
        return {**decision, "summary": _summary(values, evidence)}

    def _overruled(self, decision: Fields, chosen: Fields) -> Fields:
        block = self._protocol.blocks[decision["block"]]
        values = {**decision["values"], **chosen}
        block.resolved(values)
        for key in chosen:
            low, high = block.references[key].min, block.references[key].max
            if np.any(np.less(values[key], low)) or np.any(np.greater(values[key], high)):
                raise RigError(f"{key} must lie between {low} and {high}.")
        evidence = {
            key: {**facts, "fallback": False, "overridden": decision["values"][key]}
            if key in chosen
            else facts
            for key, facts in decision["evidence"].items()
        }
        return {
            **decision,
            "values": values,
            "evidence": evidence,
            "by": "operator",
            "summary": _summary(values, evidence),
        }

    def _measure(self, reference: Reference, block: int, sources: dict[int, Evidence]) -> Measured:
        if reference.from_block == HAND:
            if self._marked is None or (value := _by_hand(self._marked, reference.take)) is None:
                raise NoEvidence("nothing was marked in hand mapping")
            return Measured(value, [], {})
        names = [earlier.name for earlier in self._protocol.blocks[:block]]
        source = len(names) - 1 - names[::-1].index(reference.from_block)
        if source not in self._mapper.blocks:
            return self._before_resuming(source)._measure(reference, block, sources)
        if source not in sources:
            sources[source] = self._evidence(source)
        if not self._protocol.blocks[source].search:
            return sources[source].measure(reference.unit, reference.take)
        # A search leaves most gratings unshown, so its own fit is the estimate to use.
        units = [self._mapper.labels[unit] for unit in sources[source].units(reference.unit)]
        search = self._search(source, "population" if reference.unit == "population" else units[0])
        best = search.parameters(search.belief.best)
        if reference.take not in search.varied:
            raise NoEvidence(f"block {source + 1} did not vary the {reference.take.replace('_', ' ')}")
        return Measured(best[search.varied[reference.take]], units, {"best": best})

    def _before_resuming(self, block: int) -> "Decider":
        """The state in which the interrupted session ended."""
        if self._header.resumed_from is None or block >= self._header.first_block:
            raise NoEvidence(f"block {block + 1} was not shown")
        try:
            session = Session(self._header.resumed_from)
            earlier = Decider(Mapper(session.profile, [block], keep_responses=True), session.header)
            for event in session.stream():
                earlier._mapper.feed(event)
                earlier.feed(event)
        except RigError as error:
            raise NoEvidence(f"the interrupted session cannot be read ({error})") from None
        earlier._mapper.finish()
        earlier._selected = earlier._selected if self._selected is None else self._selected
        return earlier

    def _next_trial(self, name: str, block: int, number: int) -> Fields:
        settings = self._protocol.blocks[block].search
        assert settings, "only a search block asks for trials"
        wanted = self._selected if settings.unit == "selected" else settings.unit
        search = self._search(block, self._aimed_at(block) if wanted == "best" else wanted)
        trial, evidence = search.next_trial()
        labels = self._mapper.labels
        evidence["units"] = labels[search.unit : search.unit + 1] if search.unit is not None else []
        summary = f"trial {number + 1}: " + ", ".join(
            f"{key} {value:g}" for key, value in evidence["grating"].items()
        )
        where = {"number": number, "first_step": int(trial.first_step), "n_steps": int(trial.n_steps)}
        return {
            "id": name,
            "block": block,
            "action": "trial",
            **where,
            "summary": summary,
            "evidence": evidence,
        }

    def _search(self, block: int, unit: int | str | None) -> GratingSearch:
        self._mapper.settle()
        index = unit_index(self._mapper, unit)
        followed = "population" if unit == "population" else "best" if index is None else index
        return GratingSearch(self._mapper.blocks[block], self._trials[block], followed)

    def _evidence(self, block: int) -> Evidence:
        return Evidence(self._mapper, block, self._selected, self._aimed_at(block))

    def _aimed_at(self, block: int) -> int | str | None:
        evidence = self._decisions.get(_name(block, "values"), {}).get("evidence", {})
        return next((facts["units"][0] for facts in evidence.values() if len(facts["units"]) == 1), None)


def _name(block: int, action: str, number: int | None = None) -> str:
    """The same question always has the same name, so it is never answered twice."""
    return f"{block + 1}/{action}" + ("" if number is None else f"/{number + 1}")


def _by_hand(mark: Fields, take: str) -> Value | None:
    value = mark.get({"spatial_frequency": "cycles_per_deg"}.get(take, f"{take}_deg"))
    if isinstance(value, list):
        return (value[0], value[1]) if take == "center" else float(max(value))
    return None if value is None else float(value)


def _within_turn(value: Value, reference: Reference) -> Value:
    """The same stripes, written as the angle that the limits allow, or else the one nearest to them."""
    if reference.take != "orientation":
        return value
    angles = np.add(value, [0, -360, 360, -180, 180, -540])
    return float(angles[np.argmin(np.abs(angles - np.clip(angles, reference.min, reference.max)))])


def _summary(values: Fields, evidence: dict[str, Fields]) -> str:
    def source(facts: Fields) -> str:
        if "overridden" in facts:
            return "operator"
        if facts["fallback"]:
            return "fallback"
        units = facts["units"]
        return "by hand" if not units else f"unit {units[0]}" if len(units) == 1 else f"{len(units)} units"

    return ", ".join(
        f"{key} = {np.round(value, 2).tolist()} ({source(evidence[key])})" for key, value in values.items()
    )
