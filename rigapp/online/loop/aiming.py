"""The values for a block's references: from earlier maps, from hand mapping or from the operator."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from rigapp.config.closed_loop import HAND, Reference, Value
from rigapp.config.protocol import Block
from rigapp.errors import RigError
from rigapp.online.loop.evidence import Evidence, Measured, NoEvidence
from rigapp.online.loop.history import Fields, History


def aimed(history: History, block: int) -> Fields:
    """The `values`, `evidence` and `summary` of a decision."""
    names = [earlier.name for earlier in history.blocks[:block]]

    @cache
    def source(name: str) -> tuple[History, int, Evidence]:
        index = len(names) - 1 - names[::-1].index(name)
        shown = history.that_showed(index)
        return shown, index, shown.evidence(index)

    values: dict[str, Value] = {}
    evidence: dict[str, Fields] = {}
    for key, reference in history.blocks[block].references.items():
        evidence[key] = {"from_block": reference.from_block, "take": reference.take, "unit": reference.unit}
        try:
            measured = (
                _by_hand(history.marked, reference)
                if reference.from_block == HAND
                else _from_maps(*source(reference.from_block), reference)
            )
        except NoEvidence as reason:
            values[key] = reference.fallback
            evidence[key] |= {"fallback": True, "reason": str(reason), "units": []}
            continue
        values[key] = reference.limited(_within_turn(measured.value, reference))
        evidence[key] |= {"fallback": False, "measured": measured.value, "units": measured.units}
        evidence[key] |= measured.detail
    return _summarised(values, evidence)


def overruled(block: Block, decision: Fields, chosen: Fields) -> Fields:
    """The decision with the operator's values, which must keep to the references' limits."""
    values, evidence = {**decision["values"], **chosen}, dict(decision["evidence"])
    block.resolved(values)
    for key, value in chosen.items():
        reference = block.references[key]
        # A key that takes a list would accept a pair, and show two gratings in place of one.
        if np.ndim(value) and key not in ("center_deg", "size_deg"):
            raise RigError(f"{key} must be one number.")
        if not reference.allows(value):
            raise RigError(f"{key} must lie between {reference.min} and {reference.max}.")
        evidence[key] = {**evidence[key], "fallback": False, "overridden": decision["values"][key]}
    return {**decision, **_summarised(values, evidence), "by": "operator"}


def doubts(decision: Fields) -> Iterator[str]:
    """What the operator should know about a decision's values."""
    evidence, block = decision["evidence"].values(), decision["block"] + 1
    if fallen := [facts for facts in evidence if facts["fallback"]]:
        yield f"Block {block} takes a fallback, since {fallen[0]['reason']}: {decision['summary']}."
    if cut := [facts for facts in evidence if _at_edge(facts)]:
        yield (
            f"Block {block} may be badly aimed: the field of unit {cut[0]['units'][0]} reaches the edge of "
            f'"{cut[0]["from_block"]}". Move or widen that stimulus, and run it again.'
        )


def _from_maps(history: History, block: int, evidence: Evidence, reference: Reference) -> Measured:
    if not history.blocks[block].search:
        return evidence.measure(reference.unit, reference.take)
    # A search leaves most gratings unshown, so its own fit is the estimate to use.
    units = [history.mapper.labels[unit] for unit in evidence.units(reference.unit)]
    search = history.search(block, "population" if reference.unit == "population" else units[0])
    if reference.take not in search.varied:
        raise NoEvidence(f"block {block + 1} did not vary the {reference.take.replace('_', ' ')}")
    best = search.parameters(search.belief.best)
    return Measured(best[search.varied[reference.take]], units, {"best": best})


def _by_hand(mark: Fields | None, reference: Reference) -> Measured:
    if mark is None:
        raise NoEvidence("nothing was marked in hand mapping")
    take = reference.take
    value = mark.get("cycles_per_deg" if take == "spatial_frequency" else f"{take}_deg")
    if value is None:
        raise NoEvidence(f"the mark from hand mapping has no {take.replace('_', ' ')}")
    return Measured((value[0], value[1]) if take == "center" else float(np.max(value)), [], {})


def _within_turn(value: Value, reference: Reference) -> Value:
    """The same stripes, written as the angle that the limits allow, or else the one nearest to them."""
    if reference.take != "orientation":
        return value
    angles = np.add(value, [0, -360, 360, -720, 720, -180, 180, -540, 540])
    return float(angles[np.argmin(np.abs(angles - np.clip(angles, reference.min, reference.max)))])


def _at_edge(facts: Fields) -> bool:
    """Whether a value is the place or size of a field that the stimulus may have shown only in part."""
    in_use = facts["take"] in ("center", "size") and "overridden" not in facts
    return in_use and bool(facts.get("field", {}).get("at_edge"))


def _summarised(values: Fields, evidence: dict[str, Fields]) -> Fields:
    summary = ", ".join(
        f"{key} = {np.round(value, 2).tolist()} ({_source(evidence[key])})" for key, value in values.items()
    )
    return {"values": values, "evidence": evidence, "summary": summary}


def _source(facts: Fields) -> str:
    units = facts["units"]
    if "overridden" in facts:
        return "operator"
    if facts["fallback"]:
        return "fallback"
    if len(units) == 1:
        return f"unit {units[0]}" + (", at the edge" if _at_edge(facts) else "")
    return f"{len(units)} units" if units else "by hand"
