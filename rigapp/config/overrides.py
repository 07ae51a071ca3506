"""`--set KEY=VALUE`: changes to a protocol's tables before they are validated."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from rigapp.config.messages import suggestion
from rigapp.config.protocol_file import BlockTable, ProtocolFile
from rigapp.config.text import parse_value
from rigapp.errors import RigError
from rigapp.stimuli.registry import stimulus_class


def apply_overrides(tables: dict[str, Any], overrides: Sequence[str]) -> list[str]:
    """Change the tables in place, and return the problems.

    A key is a top-level one (`analysis.window_ms`), one of a block by number or name (`block.2.seed`), or
    one of every block that has it (`contrast`).
    """
    problems = []
    for override in overrides:
        try:
            _apply(tables, override)
        except RigError as error:
            problems.append(f"--set {override}: {error}")
    return problems


def _apply(tables: dict[str, Any], override: str) -> None:
    key, equals, text = (part.strip() for part in override.partition("="))
    if not (key and equals and text):
        raise RigError("write KEY=VALUE, like contrast=0.5 or block.2.seed=7.")
    path, value = key.split("."), parse_value(text)
    listed = tables.get("block")
    blocks = [block for block in listed if isinstance(block, dict)] if isinstance(listed, list) else []
    if path[0] == "block":
        if len(path) < 3:
            raise RigError("name the block and its key, like block.2.seed=7.")
        chosen = [block for n, block in enumerate(blocks, 1) if path[1] in (str(n), block.get("name"))]
        if not chosen:
            raise RigError(
                f'there is no block "{path[1]}". Give its name, or a number from 1 to {len(blocks)}.'
            )
        path = path[2:]
    elif path[0] in ProtocolFile.model_fields:
        _set(tables, path, value)
        # A block's own [analysis] would otherwise win over the change.
        for block in blocks:
            if path[0] == "analysis" and isinstance(block.get("analysis"), dict):
                _set(block, path, value)
        return
    else:
        chosen = [block for block in blocks if path[0] in _keys_of(block)]
        if not chosen:
            known = [*ProtocolFile.model_fields, *(key for block in blocks for key in _keys_of(block))]
            raise RigError(f'no block has a key "{path[0]}". {suggestion(path[0], dict.fromkeys(known))}')
    for block in chosen:
        if isinstance(block.get("sweep"), dict):
            block["sweep"].pop(path[0], None)
        if path[0] == "sweep" and len(path) == 2:
            block.pop(path[1], None)
        _set(block, path, value)


def _keys_of(block: dict[str, Any]) -> list[str]:
    with suppress(RigError):  # an unknown stimulus is reported with the file's other problems
        return [*BlockTable.model_fields, *stimulus_class(str(block.get("stimulus"))).model_fields]
    return list(BlockTable.model_fields)


def _set(table: dict[str, Any], path: list[str], value: Any) -> None:
    for part in path[:-1]:
        table = table.setdefault(part, {})
        if not isinstance(table, dict):
            raise RigError(f"{part} is not a table. Set it as a whole.")
    table[path[-1]] = value
