"""JSON Schemas of the files that users write, for editors and for the reference."""

from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema

from rigapp.config.cells import CellFile
from rigapp.config.closed_loop import KEYS_FOR, Reference
from rigapp.config.profile import Profile
from rigapp.config.protocol_file import BlockTable, ProtocolFile
from rigapp.stimuli import registry

Schema = dict[str, Any]

_DIALECT = "https://json-schema.org/draft/2020-12/schema"


class _ForToml(GenerateJsonSchema):
    """TOML has no null, and a key is its own title."""

    def nullable_schema(self, schema: Any) -> Schema:
        return self.generate_inner(schema["schema"])

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def default_schema(self, schema: Any) -> Schema:
        described = super().default_schema(schema)
        if described.get("default") is None or isinstance(described["default"], dict):
            described.pop("default", None)
        return described

    def sort(self, value: Schema, parent_key: str | None = None) -> Schema:
        return value


def schema_of(model: type[BaseModel]) -> Schema:
    return model.model_json_schema(schema_generator=_ForToml)


def protocol_schema() -> Schema:
    """Which keys a block may have depends on its `stimulus`. A lab's installed stimuli are included."""
    schema, block = schema_of(ProtocolFile), schema_of(BlockTable)
    definitions = schema["$defs"] | block.pop("$defs") | {"Reference": schema_of(Reference)}
    referable = {key for keys in KEYS_FOR.values() for key in keys}
    cases = []
    for name in registry.names():
        stimulus = schema_of(registry.stimulus_class(name))
        definitions |= stimulus.pop("$defs", {})
        keys = stimulus["properties"]
        for key in referable & set(keys):
            about = {word: keys[key].pop(word) for word in ("description", "default") if word in keys[key]}
            keys[key] = {"anyOf": [keys[key], {"$ref": "#/$defs/Reference"}], **about}
        keys |= dict.fromkeys(block["properties"], True)
        stimulus.pop("required", None)  # a sweep may give it instead
        cases.append({"if": {"properties": {"stimulus": {"const": name}}}, "then": stimulus})
    del block["additionalProperties"]
    block["properties"]["stimulus"]["enum"] = registry.names()
    schema["properties"]["block"] |= {"items": block | {"allOf": cases}, "minItems": 1}
    return {"$schema": _DIALECT, **schema, "required": ["block"], "$defs": definitions}


def profile_schema() -> Schema:
    return {"$schema": _DIALECT, **schema_of(Profile)}


def cells_schema() -> Schema:
    return {"$schema": _DIALECT, **schema_of(CellFile)}
