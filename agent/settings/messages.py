"""Rewording pydantic's validation errors as messages that name the setting and say how to correct it."""

import re
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from typing import Any, get_args

from pydantic import BaseModel

from agent.settings.planet import FixedPeriod, OpenPeriod
from agent.settings.schema import Settings
from agent.settings.star import StarTable
from agent.settings.syntax import KeyPath

_ADVICE = {
    "greater_than": "give a number above {gt:g}",
    "greater_than_equal": "give {ge:g} or more",
    "less_than": "give a number below {lt:g}",
    "less_than_equal": "give {le:g} or less",
    "literal_error": "give {expected}",
    "value_error": "{error}",
    "finite_number": "give a finite number",
    "float": "give a number, with a point for decimals and no unit",
    "int": "give a whole number",
    "bool": "give true or false",
    "string": 'put the text in "quotes"',
    "date": "give a date like 2026-08-20",
    "dict": "give a table, like {{name = value}}",
}


def written_path(location: KeyPath, tables: Any) -> list[str | int]:
    """The keys and indexes in the file that lead to an error, without the steps that pydantic adds."""
    path = []
    for step in location:
        steps = range(len(tables)) if isinstance(tables, list) else tables if isinstance(tables, dict) else ()
        if step in steps:
            path.append(step)
            tables = tables[step]
    return path


def known_keys(schema: type[BaseModel], location: KeyPath) -> list[str]:
    """The keys that the table at this location may hold."""
    for step in location:
        if step == "{fixed}":
            schema = FixedPeriod
        elif step == "{longest}":
            schema = OpenPeriod
        elif field := schema.model_fields.get(str(step)):
            schema = next(_tables_in(field.annotation), schema)
    return list(schema.model_fields)


def error_message(error: Mapping[str, Any], schema: type[BaseModel], tables: dict[str, Any]) -> str:
    """The message for one of pydantic's errors: the setting, its value, and what to write instead."""
    location, kind, given = error["loc"], error["type"], error["input"]
    path = written_path(location, tables)
    if kind == "extra_forbidden":
        return f"unknown key {_dotted(path)}: {_advice_on_unknown_key(schema, location)}"
    if kind == "missing":
        return f"{_dotted(path)} has no {location[-1]}: add it"
    if kind == "model_type":
        cure = f"give a table, with keys from {', '.join(known_keys(schema, location))}"
    elif kind == "tuple_type":
        cure = f"write [[{_dotted(path)}]]" if isinstance(given, dict) else "give a list, in [brackets]"
    else:
        template = _ADVICE.get(kind) or _ADVICE.get(kind.split("_")[0])
        cure = template.format(**error.get("ctx", {})) if template else error["msg"]
    value = f" = {given!r:.60}" if isinstance(given, str | int | float) else ""
    return f"{_dotted(path)}{value}: {cure}"


def _advice_on_unknown_key(schema: type[BaseModel], location: KeyPath) -> str:
    """Advice that names the key that was likely meant, or the table in which this one belongs."""
    *table, key = location
    key = str(key).lower()
    known = known_keys(schema, table)
    if not table and key in StarTable.model_fields:
        return f'it is set for one star, so write it as targets."STAR".{key} or under [targets."STAR"]'
    close = get_close_matches(key, known, n=1) or [name for name in known if key in name or name in key]
    homes = [home for home in _tables_with_key(key) if home != _dotted(table)]
    if homes and not close:
        return f"it belongs in {' or '.join(homes)}; this table takes {', '.join(known)}"
    elsewhere = f" ({key} itself belongs in {' or '.join(homes)})" if homes else ""
    if close:
        return f"did you mean {close[0]}?{elsewhere}"
    nearest = get_close_matches(key, known, n=1, cutoff=0)[0]
    return f"the nearest is {nearest}; this table takes {', '.join(known)}"


def _tables_with_key(key: str) -> Iterator[str]:
    """Yields the headings of the top-level tables that take a key."""
    for name, field in Settings.model_fields.items():
        table = next(_tables_in(field.annotation))
        if key not in table.model_fields or name == "telescopes":
            continue
        if name == "targets":
            yield '[targets."STAR"], or above the first table of a --config file'
        elif name == "priors":
            yield '[priors] or [targets."STAR".priors]'
        else:
            yield "[[files]]" if name == "files" else f"[{name}]"


def _tables_in(annotation: Any) -> Iterator[type[BaseModel]]:
    """The table classes that a type annotation mentions, at any depth."""
    if arguments := get_args(annotation):
        for argument in arguments:
            yield from _tables_in(argument)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation


def _dotted(path: KeyPath) -> str:
    """A key's path as TOML spells it, like targets."HD 1".stop."""
    keys = (step for step in path if isinstance(step, str))
    return ".".join(key if re.fullmatch(r"[\w-]+", key) else f'"{key}"' for key in keys)
