"""Validation errors in a user's words: the key, what is wrong, and the remedy."""

import json
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from difflib import get_close_matches
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from rigapp.errors import RigError
from rigapp.stimuli.stimulus import Fault

_MOST_ERRORS = 50
_BOUNDS = {
    "greater_than": "more than {gt:g}",
    "greater_than_equal": "at least {ge:g}",
    "less_than": "less than {lt:g}",
    "less_than_equal": "at most {le:g}",
}
#: By the first word of pydantic's type of error.
_WANTED = {
    "int": "a whole number",
    "float": "a number",
    "finite": "a finite number",
    "bool": "true or false",
    "string": "text in quotes",
    "path": "a path in quotes",
    "tuple": "a list in [brackets]",
    "list": "a list in [brackets]",
    "dict": "a table",
    "model": "a table",
}


def refuse(problems: Sequence[str]) -> None:
    """Raise one RigError that lists all the problems, if there are any."""
    distinct = list(dict.fromkeys(problems))
    if len(distinct) == 1:
        raise RigError(distinct[0])
    if distinct:
        more = [f"and {len(distinct) - _MOST_ERRORS} more."] if len(distinct) > _MOST_ERRORS else []
        raise RigError("\n  ".join([f"{len(distinct)} problems:", *distinct[:_MOST_ERRORS], *more]))


def problems_in(error: RigError) -> list[str]:
    """The problems that `refuse` listed, for adding to others."""
    first, *listed = str(error).split("\n  ")
    return listed if listed and first.endswith(" problems:") else [str(error)]


def closest(word: str, choices: Iterable[str]) -> str | None:
    """The choice that a word is most likely a slip for: a misspelling, or a key without its unit."""
    choices, word = list(choices), word.strip().lower()[:100]
    by_lower = {choice.lower(): choice for choice in choices}
    found = [name for name in by_lower if name.rpartition("_")[0] == word] or get_close_matches(
        word, by_lower
    )
    return by_lower[found[0]] if found else None


def suggestion(word: str, choices: Collection[str]) -> str:
    """A remedy for a word that is not one of the choices."""
    meant = closest(word, choices)
    return f'Did you mean "{meant}"?' if meant else f"Choose from: {', '.join(choices)}."


def shown(value: Any) -> str:
    """A value much as TOML writes it, cut short if it is long."""
    text = json.dumps(value, default=str, ensure_ascii=False)
    return text if len(text) <= 60 else text[:57] + "..."


def explain(
    error: ValidationError, model: type[BaseModel], tables: Any, other_keys: Sequence[str] = ()
) -> list[Fault]:
    """One fault for each key that failed. `other_keys` are also allowed at the top, by another model."""
    by_key: dict[tuple[str | int, ...], list[ErrorDetails]] = {}
    found = {}
    for details in error.errors():
        path, value, owners = _follow(details, model, tables)
        by_key.setdefault(path, []).append(details)
        found[path] = (value, owners)
    faults = []
    for path, failures in by_key.items():
        value, owners = found[path]
        key = "".join(f" {part + 1}" if isinstance(part, int) else f".{part}" for part in path).lstrip(".")
        blamed = tuple(map(str, path[:1]))
        if failures[0]["type"] == "extra_forbidden":
            known = [field.alias or name for owner in owners for name, field in owner.model_fields.items()]
            known = list(dict.fromkeys([*known, *(other_keys if len(path) == 1 else ())]))
            meant = closest(str(path[-1]), known)
            text = f'unknown key "{key[:100]}". {suggestion(str(path[-1]), known)}'
            faults.append(Fault((*blamed, meant) if meant else blamed, text))
        else:
            faults.append(Fault(blamed, _describe(key, value, failures)))
    return faults


def _follow(
    details: ErrorDetails, model: type[BaseModel], tables: Any
) -> tuple[tuple[str | int, ...], Any, list[type[BaseModel]]]:
    """The path of an error's key as the user wrote it, its value, and the models that own the key."""
    path: list[str | int] = []
    value, owners, models = tables, [model], [model]
    for position, part in enumerate(details["loc"]):
        absent = details["type"] == "missing" and position == len(details["loc"]) - 1
        if isinstance(value, dict) and isinstance(part, str) and (part in value or absent):
            fields = [each.model_fields[part] for each in models if part in each.model_fields]
            owners, value = models, value.get(part)
            models = [inner for field in fields for inner in _models_in(field.annotation)] or models
            path.append(part)
        elif isinstance(value, list) and part in range(len(value)) and isinstance(value[int(part)], dict):
            path.append(part)
            value = value[int(part)]
        # Anything else is an item of a plain list, or pydantic's label for one member of a union.
    return tuple(path), value, owners


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if arguments := get_args(annotation):
        for argument in arguments:
            yield from _models_in(argument)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation


def _describe(key: str, value: Any, failures: list[ErrorDetails]) -> str:
    for failure in failures:
        kind, context, given = failure["type"], failure.get("ctx", {}), failure["input"]
        if kind in ("value_error", "assertion_error"):
            return f"{key}: {context['error']}" if key else str(context["error"])
        if kind == "missing" and value is None:
            return f'the key "{key}" is missing. Add it.'
        if kind in _BOUNDS:
            remedy = f"Make it {_BOUNDS[kind].format(**context)}."
            if (
                context.get("le") == 1
                and "contrast" in key
                and isinstance(given, int | float)
                and given <= 100
            ):
                remedy = f"It is a fraction from 0 to 1: for {given:g}%, write {given / 100:g}."
            return f"{key} = {shown(value)} is out of range. {remedy}"
        if kind == "literal_error":
            choices = re.findall(r"'([^']*)'", context["expected"]) or [context["expected"]]
            return f"{key} = {shown(value)} is not known. {suggestion(str(given), choices)}"
        if kind.endswith("too_long"):
            counted = "characters" if kind.startswith("string") else "values"
            return f"{key} = {shown(value)} is too long. Give at most {context['max_length']} {counted}."
        if kind in ("missing", "too_short") and value is not None and not isinstance(value, str):
            return f"{key} = {shown(value)} has too few values. Add the rest."
    if isinstance(value, str) and re.fullmatch(r"[-+]?\d+,\d+", value):
        return f"{key} = {shown(value)} has a decimal comma. Write {value.replace(',', '.')}."
    wanted = dict.fromkeys(_WANTED.get(failure["type"].split("_")[0]) for failure in failures)
    if None in wanted:
        return f"{key} = {shown(value)}: {failures[0]['msg']}."
    return f"{key} = {shown(value)} has the wrong type. Give {' or '.join(map(str, wanted))}."
