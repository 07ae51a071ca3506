"""What the run has shown, decided and been told so far."""

from collections import defaultdict
from typing import Any

from rigapp.config.protocol import Protocol
from rigapp.errors import RigError
from rigapp.online.loop.evidence import Evidence, NoEvidence, unit_index
from rigapp.online.loop.search import GratingSearch
from rigapp.online.mapper import Mapper
from rigapp.online.stored import Session
from rigapp.session.events import Event
from rigapp.session.folder import Header

Fields = dict[str, Any]


def decision_id(block: int, action: str, number: int | None = None) -> str:
    """The same question always has the same id, so it is never answered twice."""
    return f"{block + 1}/{action}" + ("" if number is None else f"/{number + 1}")


class History:
    """`feed` it the events that `mapper` gets."""

    def __init__(self, mapper: Mapper, header: Header) -> None:
        self.mapper, self._header = mapper, header
        self.blocks = Protocol.model_validate(header.protocol).blocks
        self.decisions: dict[str, Fields] = {}
        self.ended: set[int] = set()
        #: The operator's unit, and the place marked in hand mapping.
        self.selected: int | str | None = None
        self.marked: Fields | None = None
        self._trials: dict[int, list[Fields]] = defaultdict(list)

    def feed(self, event: Event) -> None:
        match event.kind:
            case "decision":
                self.decisions.setdefault(event.fields["id"], event.fields)
            case "trial":
                self._trials[event.fields["block"]].append(event.fields)
            case "block_end":
                self.ended.add(event.fields["block"])
            case "command" if event.fields["action"] == "select":
                self.selected = event.fields["unit"]
            case "command" if event.fields["action"] == "mark":
                self.marked = event.fields

    def evidence(self, block: int) -> Evidence:
        return Evidence(self.mapper, block, self.selected, self.aimed_at(block))

    def search(self, block: int, unit: int | str | None) -> GratingSearch:
        """A search block's trials, following a unit by name, the "population", or else the best unit."""
        self.mapper.settle()
        index = unit_index(self.mapper, unit)
        followed = "population" if unit == "population" else "best" if index is None else index
        return GratingSearch(self.mapper.blocks[block], self._trials[block], followed)

    def aimed_at(self, block: int) -> int | str | None:
        """The unit whose map gave a block its values."""
        evidence = self.decisions.get(decision_id(block, "values"), {}).get("evidence", {})
        return next((facts["units"][0] for facts in evidence.values() if len(facts["units"]) == 1), None)

    def that_showed(self, block: int) -> "History":
        """This run, or the interrupted one that it resumes."""
        if block in self.mapper.blocks:
            return self
        if self._header.resumed_from is None or block >= self._header.first_block:
            raise NoEvidence(f"block {block + 1} was not shown")
        try:
            session = Session(self._header.resumed_from)
            earlier = History(Mapper(session.profile, [block], keep_responses=True), session.header)
            for event in session.stream():
                earlier.mapper.feed(event)
                earlier.feed(event)
        except RigError as error:
            raise NoEvidence(f"the interrupted session cannot be read ({error})") from None
        earlier.mapper.finish()
        if self.selected is not None:
            earlier.selected = self.selected
        return earlier.that_showed(block)
