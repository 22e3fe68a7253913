"""What a settings file may hold."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from excelbridge.errors import ExcelBridgeError, did_you_mean

FORMAT = 2


@dataclass(frozen=True)
class _Kind:
    types: tuple[type, ...]
    description: str


@dataclass(frozen=True)
class _Any:
    """A table whose keys the user chooses."""

    entry: Any


_CELL = _Kind((str,), 'a name or an address in quotes, such as "Results!B6"')
_TEXT = _Kind((str,), "text in quotes")
_FLAG = _Kind((bool,), "true or false")
_AMOUNT = _Kind((int, float, str), "a number, or a cell in quotes")
_VALUE = _Kind((int, float, str, bool), "a number, text in quotes, true or false")
_WHOLE = _Kind((int,), "a whole number")

_SCHEMA = {
    "format": _WHOLE,
    "threshold": _Kind((int, float, str, bool), "a number, a cell in quotes, or false"),
    "effect_is_harm": _FLAG,
    "icers": [_CELL],
    "macro": _TEXT,
    "currency": _TEXT,
    "effect_unit": _TEXT,
    "strategies": [
        dict.fromkeys(("cost", "effect", "life_years", "psa_cost", "psa_effect"), _CELL)
        | {"name": _TEXT, "comparator": _TEXT, "set": _Any(_VALUE)}
    ],
    "subgroups": [{"name": _TEXT, "weight": _AMOUNT, "set": _Any(_VALUE)}],
    "arms": [
        {"strategy": _TEXT, "kind": _TEXT, "time": _CELL}
        | dict.fromkeys(("states", "curves", "flows", "rewards", "checks"), _Any(_CELL))
    ],
    "layout": [
        {"cells": _CELL, "across": _FLAG, "headings": _WHOLE, "trace": _FLAG, "time": _CELL}
    ],
    "inputs": _Any(
        {"low": _AMOUNT, "high": _AMOUNT, "vary": _FLAG, "se": _Kind((int, float), "a number")}
        | dict.fromkeys(("cell", "typed_in", "draw"), _CELL)
        | dict.fromkeys(("role", "description", "unit", "distribution"), _TEXT)
    ),
    "names": _Any(_CELL),
    "switches": _Any([_VALUE]),
    "psa": {
        "own_draws": _FLAG,
        "macro": _TEXT,
        "on": _Any(_VALUE),
        "off": _Any(_VALUE),
        "centres": _Any(_VALUE),
        "paste": _Any(_CELL),
        "parameters": _Any(_CELL),
        "fill": _Any(_CELL),
    },
    "scenarios": _Any(_Any(_VALUE)),
    "distributions": _Any(_Kind((dict, list, int, float), 'a table with a key "distribution"')),
    "tables": [
        {"file": _TEXT, "sheet": _TEXT, "encoding": _TEXT, "decimal": _TEXT, "header": _WHOLE}
    ],
}


def validate(document: dict[str, Any]) -> None:
    version = document.get("format", FORMAT)
    if isinstance(version, int) and version > FORMAT:
        raise ExcelBridgeError(f"its format, {version}, needs a newer excelbridge. Upgrade it.")
    _check(document, _SCHEMA, "")


def _check(item: Any, schema: Any, path: str) -> None:
    if isinstance(schema, _Kind):
        if type(item) not in schema.types or (type(item) is float and not math.isfinite(item)):
            raise ExcelBridgeError(f"{path} must be {schema.description}, not {item!r}.")
    elif isinstance(schema, list):
        if not isinstance(item, list):
            is_tables = isinstance(schema[0], dict)
            remedy = f"Head each entry [[{path}]]." if is_tables else "Put it in [brackets]."
            raise ExcelBridgeError(f"{path} must be a list. {remedy}")
        for entry in item:
            _check(entry, schema[0], path)
    elif not isinstance(item, dict):
        raise ExcelBridgeError(f"{path} must be a table, such as [{path}] with keys below it.")
    else:
        for key, entry in item.items():
            if isinstance(schema, dict) and key not in schema:
                raise ExcelBridgeError(_unknown(key, schema, path))
            inner = schema[key] if isinstance(schema, dict) else schema.entry
            _check(entry, inner, f"{path}.{key}" if path else key)


def _unknown(key: str, schema: dict[str, Any], path: str) -> str:
    if path and key in _SCHEMA:
        hint = " Move it above the first [heading]."
    else:
        hint = did_you_mean(key, schema) or f" The keys are {', '.join(schema)}."
    return f"there is no key '{key}'{f' in {path}' if path else ''}.{hint}"
