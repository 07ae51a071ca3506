"""The reference page and the schemas, made from the models."""

import json
from collections.abc import Collection, Iterator

from rigapp.config.cells import CellFile
from rigapp.config.closed_loop import Reference
from rigapp.config.profile import Profile
from rigapp.config.protocol_file import BlockTable, ProtocolFile
from rigapp.config.schema import Schema, cells_schema, profile_schema, protocol_schema, schema_of
from rigapp.stimuli import registry
from rigapp.stimuli.stimulus import RandomStimulus, Stimulus

_INTRODUCTION = """\
# Reference: every key

`rigapp schema --out docs` makes this page and the JSON Schemas beside it from the models in the code.
Change those, not this. A path is relative to the file that names it. Where the default is a dash, the key
may be left out, and its description says what happens then.
"""
_WORDS = {"integer": "whole number", "boolean": "true or false", "string": "text", "object": "table"}
_BOUNDS = {"minimum": "\u2265", "exclusiveMinimum": ">", "maximum": "\u2264", "exclusiveMaximum": "<"}


def generated_files() -> dict[str, str]:
    """The text of each generated file, by name."""
    schemas = {"protocol": protocol_schema(), "profile": profile_schema(), "cells": cells_schema()}
    files = {f"{name}.schema.json": json.dumps(schema, indent=1) + "\n" for name, schema in schemas.items()}
    return {**files, "reference.md": "\n".join(_page())}


def _page() -> Iterator[str]:
    yield _INTRODUCTION
    yield "## Protocol\n"
    yield from _sections("Top level", "", schema_of(ProtocolFile))
    yield from _sections("`[[block]]`", "block.", schema_of(BlockTable), inline=("analysis",))
    yield from _sections("A reference", "", schema_of(Reference))
    yield "## Stimuli\n"
    common, random = schema_of(Stimulus), schema_of(RandomStimulus)
    yield "### Every stimulus\n"
    yield from _table(common)
    yield "### Every random stimulus\n"
    yield from _table(random, but=common)
    for name in registry.names():
        model = registry.stimulus_class(name)
        schema, is_random = schema_of(model), issubclass(model, RandomStimulus)
        yield f"### `{name}`\n"
        yield _summary(schema) + (" It has the keys of a random stimulus too.\n" if is_random else "\n")
        yield from _table(schema, but=random if is_random else common)
    yield "## Profile\n"
    yield from _sections("Top level", "", schema_of(Profile))
    yield "## Model cells\n"
    yield from _sections("Top level", "", schema_of(CellFile))


def _sections(
    title: str, prefix: str, schema: Schema, definitions: Schema | None = None, inline: Collection[str] = ()
) -> Iterator[str]:
    """A table's keys, and then each table inside it."""
    definitions = definitions or schema.get("$defs", {})
    yield f"### {title}\n"
    yield _summary(schema) + "\n"
    yield from _table(schema)
    for key, value in schema["properties"].items():
        listed = "items" in value
        inner = value["items"] if listed else value
        options = [option for option in inner.get("oneOf", inner.get("anyOf", [inner])) if "$ref" in option]
        for option in options if key not in inline else ():
            table = definitions[option["$ref"].rpartition("/")[2]]
            fixed = [f'{name} = "{it["const"]}"' for name, it in table["properties"].items() if "const" in it]
            heading = f"`[[{prefix}{key}]]`" if listed else f"`[{prefix}{key}]`"
            heading += f" with `{fixed[0]}`" if len(options) > 1 and fixed else ""
            yield from _sections(heading, f"{prefix}{key}.", table, definitions)


def _summary(schema: Schema) -> str:
    return " ".join(schema.get("description", "").split("\n\n")[0].split())


def _table(schema: Schema, but: Schema | None = None) -> Iterator[str]:
    given = but["properties"] if but else {}
    keys = {key: value for key, value in schema["properties"].items() if given.get(key) != value}
    if not keys:
        return
    yield "| Key | Value | Default | Meaning |\n|---|---|---|---|"
    for key, value in keys.items():
        default = "required" if key in schema.get("required", ()) else "-"
        if value.get("default", "") != "":
            default = f"`{json.dumps(value['default'])}`"
        # Pydantic drops a table's description where it repeats the table's own.
        implied = "See below." if "$ref" in value else "Selects these keys." if "const" in value else ""
        meaning = " ".join(value.get("description", implied).split()).replace("|", "\\|")
        yield f"| `{key}` | {_value(value)} | {default} | {meaning} |"
    yield ""


def _value(schema: Schema) -> str:
    """What a key may hold, in words."""
    if "enum" in schema or "const" in schema:
        return ", ".join(f"`{json.dumps(choice)}`" for choice in schema.get("enum") or [schema["const"]])
    if options := schema.get("anyOf") or schema.get("oneOf"):
        words = list(dict.fromkeys(map(_value, options)))
        if len(words) == 2 and words[1].endswith(f" ({words[0]})"):
            words[1] = words[1].removesuffix(f" ({words[0]})")
        return ", or ".join(words)
    if "$ref" in schema:
        return "table"
    if items := schema.get("prefixItems"):
        return f"{'pair' if len(items) == 2 else f'list of {len(items)}'} ({_value(items[0])})"
    if schema.get("type") == "array":
        return f"list ({_value(schema['items'])})" if schema.get("items") else "list"
    word = "path" if schema.get("format") == "path" else _WORDS.get(schema["type"], schema["type"])
    bounds = [
        f"{sign} {schema[name]:.10g}" for name, sign in _BOUNDS.items() if abs(schema.get(name, 2e9)) < 2e9
    ]
    return f"{word} {' and '.join(bounds)}".strip()
