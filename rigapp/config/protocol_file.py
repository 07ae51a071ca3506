"""A protocol as it is written, and its expansion into the blocks that are run."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, ValidationError

from rigapp.config.analysis import Analysis
from rigapp.config.closed_loop import HAND, KEYS_FOR, Reference
from rigapp.config.fixation import Fixation
from rigapp.config.messages import closest, explain, shown, suggestion
from rigapp.config.model import Settings
from rigapp.config.protocol import SHUFFLE, Block, BlockKeys, Protocol
from rigapp.config.text import Model, anchored
from rigapp.errors import RigError
from rigapp.stimuli import registry
from rigapp.stimuli.chance import shuffled
from rigapp.stimuli.stimulus import Fault, Seed, Stimulus

MAX_BLOCKS = 1000


class BlockTable(BlockKeys):
    """One part of the experiment. It also holds the keys of its stimulus."""

    stimulus: str
    """What to show."""
    sweep: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field(default_factory=dict)
    """A list of values for any of the stimulus's keys. Each combination becomes a block."""


class ProtocolFile(Settings):
    """An experiment."""

    name: str = Field("", max_length=200)
    """Shown in the console and kept in the session. The default is the file's name."""
    shuffle: bool = False
    """Show the blocks in a random order."""
    interleave: bool = False
    """Mix the trials of all blocks at random."""
    order_seed: Seed = 1
    """The seed for shuffling and interleaving."""
    analysis: Analysis = Analysis()
    """How spikes become maps, in every block."""
    fixation: Fixation | None = None
    """If present, the stimulus is shown in fixation trials."""
    block: list[dict[str, Any]] = Field(default_factory=list, max_length=MAX_BLOCKS)
    """The blocks, each under a line `[[block]]`."""


@dataclass
class Draft:
    """As much of a protocol as could be read, so that one mistake does not hide the next."""

    protocol: Protocol | None = None
    problems: list[str] = field(default_factory=list)
    #: By block of the file, or 0 for the top: keys that were wrong, and stand at their defaults.
    doubtful: dict[int, set[str]] = field(default_factory=dict)


def where(file: str | Path, block: int) -> str:
    """The start of a message about a block of a file, or about its top."""
    return f"{file}, block {block}" if block else str(file)


def draft(path: Path, tables: dict[str, Any], overrides: tuple[str, ...] = ()) -> Draft:
    """Read a protocol's tables, noting every problem."""
    result = Draft()

    def report(number: int, faults: list[Fault]) -> None:
        result.problems += [f"{where(path, number)}: {fault.text}" for fault in faults]
        result.doubtful.setdefault(number, set()).update(key for fault in faults for key in fault.keys)

    if isinstance(tables.get("block"), dict):
        report(0, [Fault(("block",), "a block starts with double brackets. Write [[block]], not [block].")])
        tables = {**tables, "block": [tables["block"]]}
    faults: list[Fault] = []
    top = _salvage(ProtocolFile, tables, faults) or ProtocolFile()
    if not top.block and not any("block" in fault.keys for fault in faults):
        faults.append(Fault(("block",), 'there is no block. Add [[block]], and stimulus = "noise" under it.'))
    report(0, faults)
    blocks: list[Block] = []
    unread: list[str] = []
    for number, table in enumerate(top.block, 1):
        faults = []
        earlier = [block.name for block in blocks]
        made = list(_expand(table, number, top, earlier, faults))
        for block in made:
            faults += _order_faults(block, top, earlier + unread)
        if not made:
            unread.append(str(table.get("name", table.get("stimulus"))))
        blocks += made
        report(number, faults)
        if len(blocks) > MAX_BLOCKS:
            report(0, [Fault(("block",), f"there are more than {MAX_BLOCKS} blocks. Sweep fewer values.")])
            break
    if top.shuffle:
        blocks = [blocks[index] for index in shuffled(top.order_seed, SHUFFLE, 0, len(blocks))]
    if blocks:
        protocol = Protocol(
            name=top.name or path.stem,
            blocks=tuple(blocks),
            fixation=top.fixation,
            interleave=top.interleave,
            order_seed=top.order_seed,
            file=str(path),
            overrides=overrides,
        )
        result.protocol = anchored(protocol, path)
    return result


def _salvage(
    model: type[Model], keys: dict[str, Any], faults: list[Fault], other_keys: tuple[str, ...] = ()
) -> Model | None:
    """A model of the keys that are right. What is wrong with the rest is added to `faults`."""
    try:
        return model.model_validate(keys)
    except ValidationError as error:
        found = explain(error, model, keys, other_keys)
    # Put right what is only misspelt, or its default would make other keys look wrong.
    slips = [fault for fault in found if len(fault.keys) == 2 and fault.keys[0] not in model.model_fields]
    meant = {fault.keys[0]: fault.keys[1] for fault in slips if fault.keys[1] in model.model_fields}
    if meant and keys.keys().isdisjoint(meant.values()):
        faults += [fault for fault in slips if fault.keys[0] in meant]
        further: list[Fault] = []
        mended = _salvage(model, {meant.get(key, key): keys[key] for key in keys}, further, other_keys)
        faults += [fault for fault in further if set(meant.values()).isdisjoint(fault.keys[:1])]
        return mended
    faults += found
    wrong = {fault.keys[0] for fault in found if fault.keys}
    kept = {key: value for key, value in keys.items() if key not in wrong}
    try:
        return model.model_validate(kept)
    except ValidationError:
        return None


def _expand(
    table: dict[str, Any], number: int, top: ProtocolFile, earlier: list[str], faults: list[Fault]
) -> Iterator[Block]:
    """The blocks that one [[block]] stands for."""
    own = {key: value for key, value in table.items() if key in BlockTable.model_fields}
    keys = {key: value for key, value in table.items() if key not in own}
    if isinstance(analysis := own.get("analysis", {}), dict):
        own["analysis"] = {**top.analysis.model_dump(), **analysis}
    if "stimulus" not in own and (meant := closest("stimulus", keys)):
        faults.append(Fault(("stimulus",), f'unknown key "{meant}". Did you mean "stimulus"?'))
        own["stimulus"] = keys.pop(meant)
    written = _salvage(BlockTable, own, faults)
    if written is None or (model := _stimulus_model(written.stimulus, faults)) is None:
        return
    references = _references(keys, model, faults)
    if written.until is not None:
        keys.setdefault("duration_s", written.until.max_s)
    if written.search is not None and written.stimulus != "drifting_gratings":
        faults.append(Fault(("search",), 'search needs stimulus = "drifting_gratings". Remove it.'))
    for key in sorted(set(written.sweep) & set(table)):
        faults.append(Fault((key,), f"{key} is both set and swept. Remove one."))
    if math.prod(map(len, written.sweep.values())) > MAX_BLOCKS:
        faults.append(Fault(("sweep",), f"sweep gives more than {MAX_BLOCKS} blocks. Use fewer values."))
        return
    shared = {key: getattr(written, key) for key in BlockKeys.model_fields}
    for values in product(*written.sweep.values()):
        swept = dict(zip(written.sweep, values, strict=True))
        stimulus = _salvage(model, {**keys, **swept}, faults, tuple(BlockTable.model_fields))
        if stimulus is None:
            continue
        labels = ", ".join(f"{key} {shown(value)}".replace('"', "") for key, value in swept.items())
        name = (written.name or written.stimulus) + (f" ({labels})" if labels else "")
        if name in earlier and not written.name:
            name = f"{name} {number}"
        yield Block(
            **{**shared, "name": name[:200]},
            stimulus=stimulus,
            references=references,
            longest_trial_s=top.fixation.trial_s if top.fixation else None,
            written_as=number,
        )


def _stimulus_model(name: str, faults: list[Fault]) -> type[Stimulus] | None:
    try:
        return registry.stimulus_class(name)
    except RigError as error:
        names = registry.names()
        text = str(error) if name in names else f"unknown stimulus {shown(name)}. {suggestion(name, names)}"
        faults.append(Fault(("stimulus",), text))
        return None


def _references(keys: dict[str, Any], model: type[Stimulus], faults: list[Fault]) -> dict[str, Reference]:
    """Take the references out of a stimulus's keys, and leave their fallbacks there."""
    references = {}
    for key, table in list(keys.items()):
        if key not in model.model_fields or not isinstance(table, dict):
            continue
        if not any(closest(name, table) for name in ("from_block", "take")):
            continue
        found: list[Fault] = []
        reference = _salvage(Reference, keys.pop(key), found)
        if reference is not None and key not in KEYS_FOR[reference.take]:
            fitting = " or ".join(KEYS_FOR[reference.take])
            found.append(Fault((), f'take = "{reference.take}" does not fit this key. It fits {fitting}.'))
        elif reference is not None and key == "diameter_deg" and reference.has_pairs:
            found.append(Fault((), "a diameter is one number. Write min, max and fallback so too."))
        elif reference is not None:
            for limit in ("min", "max"):
                at_limit: list[Fault] = []
                _salvage(model, {**keys, key: getattr(reference, limit)}, at_limit)
                found += [Fault((), f"at its {limit}, {f.text}") for f in at_limit if f.keys[:1] == (key,)]
            references[key], keys[key] = reference, reference.fallback
        faults += [Fault((key,), f"reference for {key}: {fault.text}") for fault in found]
    return references


def _order_faults(block: Block, top: ProtocolFile, earlier: list[str]) -> Iterator[Fault]:
    if block.name in [*earlier, HAND]:
        yield Fault(("name",), f"the name {shown(block.name)} is taken. Give each block its own.")
    for key, reference in block.references.items():
        if reference.from_block == HAND:
            continue
        if reference.from_block not in earlier:
            remedy = suggestion(reference.from_block, [*earlier, HAND])
            name = shown(reference.from_block)
            yield Fault((key,), f"reference for {key}: no earlier block is named {name}. {remedy}")
        if top.shuffle or top.interleave:
            yield Fault((key,), f"reference for {key} needs blocks in order. Remove shuffle and interleave.")
    if top.interleave and (block.until or block.search):
        yield Fault(("until",), "until and search need the block's trials in one run. Remove interleave.")
