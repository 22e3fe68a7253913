"""Turns the entries of a settings file into parts of an outline."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from enum import StrEnum
from typing import Any, TypeVar

from excelbridge.cells import Area, Cell, CellValue, parse_area
from excelbridge.errors import ExcelBridgeError, did_you_mean, some_of
from excelbridge.structure.outline import (
    STATED,
    Arm,
    ArmKind,
    Parameter,
    Role,
    Strategy,
    Subgroup,
    Table,
)
from excelbridge.translate.writing.spelling import RESERVED_IN_CODE, identifier

Find = Callable[[str], Area]
Entry = Mapping[str, Any]
Option = TypeVar("Option", bound=StrEnum)

_COLUMN_ROLES = ("states", "curves", "flows", "rewards", "checks")


def one_cell(key: str, find: Find, inputs: tuple[Parameter, ...] = ()) -> Cell:
    """The cell behind the name of an input, a defined name or an address."""
    if cell := next((each.cell for each in inputs if each.name == key), None):
        return cell
    try:
        area = find(key)
    except ExcelBridgeError as error:
        hint = did_you_mean(key, [each.name for each in inputs])
        if hint and "Did you mean" not in str(error):
            raise ExcelBridgeError(f"There is no cell or name '{key}'.{hint}") from None
        raise
    if not area.is_cell:
        raise ExcelBridgeError(f"'{key}' is the range {area}. Give one cell, such as {area.first}.")
    return area.first


def cell_value(item: Any) -> CellValue:
    return float(item) if type(item) is int else item


def _required(entry: Entry, *keys: str) -> None:
    if not entry.keys() >= set(keys):
        raise ExcelBridgeError(f"give it {'both ' if keys[1:] else ''}{' and '.join(keys)}.")


def _option(kind: type[Option], text: str, what: str) -> Option:
    if text not in tuple(kind):
        hint = did_you_mean(text, kind) or f" Choose from {', '.join(kind)}."
        raise ExcelBridgeError(f"there is no {what} '{text}'.{hint}")
    return kind(text)


def _choice(entry: Entry, find: Find) -> dict[Cell, CellValue]:
    return {one_cell(key, find): cell_value(item) for key, item in entry.get("set", {}).items()}


def _among(name: str, names: Sequence[str]) -> str:
    if name not in names:
        hint = did_you_mean(name, names) or f" There are: {some_of(names) or 'none'}."
        raise ExcelBridgeError(f"there is no strategy '{name}'.{hint}")
    return name


def table(entry: Entry, find: Find) -> Table:
    """`cells` takes in the headings too."""
    _required(entry, "cells")
    whole, across, lines = (
        find(entry["cells"]),
        entry.get("across", False),
        entry.get("headings", 1),
    )
    if not 0 <= lines < (whole.width if across else whole.height):
        raise ExcelBridgeError(f"{whole} has no room for {lines} lines of headings and a body.")
    if across:
        body, headings = (
            whole._replace(left=whole.left + lines),
            whole._replace(right=whole.left + lines - 1),
        )
    else:
        body, headings = (
            whole._replace(top=whole.top + lines),
            whole._replace(bottom=whole.top + lines - 1),
        )
    time = find(entry["time"]) if "time" in entry else None
    return Table(body, across, headings if lines else None, entry.get("trace", False), time)


def strategy(
    entry: Entry,
    entries: Sequence[Entry],
    earlier: Sequence[Strategy],
    find: Find,
    keys: Sequence[str],
) -> Strategy:
    """`keys` name its cost and its effect."""
    if not entry.get("name") or any(each.name == entry["name"] for each in earlier):
        raise ExcelBridgeError('give it a name of its own, as in name = "Drug".')
    # One comparator may have no cells, if the other strategies are increments on it.
    is_zero = entry.keys() == {"name"} and all(each.cost for each in earlier)
    costs_only = len(entries) > 1 and not any(keys[1] in each for each in entries)
    if not is_zero:
        _required(entry, *keys[: 1 if costs_only else 2])
    cost, effect, years = (
        one_cell(entry[key], find) if key in entry else None for key in (*keys, "life_years")
    )
    others = [each.get("name", "") for each in entries if each is not entry]
    comparator = _among(entry["comparator"], others) if "comparator" in entry else None
    return Strategy(entry["name"], cost, effect, STATED, years, _choice(entry, find), comparator)


def subgroups(entries: Sequence[Entry], find: Find) -> tuple[Subgroup, ...]:
    found = []
    for entry in entries:
        _required(entry, "name", "set")
        weight = entry.get("weight")
        weight = one_cell(weight, find) if isinstance(weight, str) else cell_value(weight)
        assert isinstance(weight, Cell | float | None)
        found.append(Subgroup(entry["name"], weight, _choice(entry, find)))
    if sum(each.weight is None for each in found) > 1:
        raise ExcelBridgeError("give each a weight. Only one may go without, and take the rest.")
    return tuple(found)


def arm(entry: Entry, strategies: Sequence[str], find: Find) -> Arm:
    _required(entry, "strategy", "states")
    columns: dict[str, Any] = {
        role: {name: find(cells) for name, cells in entry.get(role, {}).items()}
        for role in _COLUMN_ROLES
    }
    states = columns["states"].values()
    if len({(area.height, area.width) for area in states}) != 1 or any(
        min(area.height, area.width) > 1 for area in states
    ):
        raise ExcelBridgeError("give each state one column or row, and all of one length.")
    kind = _option(ArmKind, entry.get("kind", ArmKind.MARKOV), "kind")
    time = find(entry["time"]) if "time" in entry else None
    name = _among(entry["strategy"], strategies) if strategies else entry["strategy"]
    return Arm(name, kind, time, **columns)


def described(parameter: Parameter, entry: Entry, find: Find) -> Parameter:
    given = {key: entry[key] for key in ("description", "unit", "distribution") if key in entry}
    given |= {key: one_cell(entry[key], find) for key in ("typed_in", "draw") if key in entry}
    if "se" in entry:
        given["se"] = float(entry["se"])
    if "role" in entry:
        role = _option(Role, entry["role"], "role")
        given |= {"role": role, "role_reason": STATED, "is_selector": role is Role.SETTING}
    return replace(parameter, **given)


def named(name: str, key: str, find: Find, others: Mapping[str, Area]) -> Area:
    """The cells that the settings give a name to."""
    if identifier(name, 255) != name or name in RESERVED_IN_CODE or parse_area(name):
        raise ExcelBridgeError(
            f"'{name}' cannot be a name. Use letters, digits and _, and neither an address nor a "
            "word that the code needs, such as `row` or `sheet`."
        )
    area = find(key)
    meant = area
    with suppress(ExcelBridgeError):
        meant = find(name)
    if meant != area:
        raise ExcelBridgeError(f"'{name}' already means {meant}. Choose another name.")
    if twin := next((other for other, place in others.items() if place == area), None):
        raise ExcelBridgeError(f"{area} is already named '{twin}'. Keep one name.")
    return area
