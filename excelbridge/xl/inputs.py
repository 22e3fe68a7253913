"""The inputs of a generated model: single values, and tables of them."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from typing import Any, ClassVar

from excelbridge.errors import ExcelBridgeError

# A key for a row and one for a column, or just one where the table has only one of either.
Index = Any


class Constants(Mapping[Index, Any]):
    """A table of typed values: its headings, and then each row after its key.

    `...` marks a cell that is not typed here. With no headings, each row is a key and a dict.
    One dict does for a list.
    """

    def __init__(self, first: Any, *rows: tuple[Any, ...]) -> None:
        if isinstance(first, Mapping) or isinstance(first[-1], Mapping):
            self._values = dict(
                entries(first if isinstance(first, Mapping) else dict([first, *rows]))
            )
            return
        if odd := [row for row in rows if len(row) != len(first) + 1]:
            raise ExcelBridgeError(
                f"In Inputs, the row {odd[0]} needs a value for each of {first}. "
                "Write ... where there is none."
            )
        self._values = {
            (key, heading): item
            for key, *items in rows
            for heading, item in zip(first, items, strict=True)
            if item is not ...
        }

    def __getitem__(self, index: Index) -> Any:
        return self._values[index]

    def __iter__(self) -> Iterator[Index]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __hash__(self) -> int:
        return hash(tuple(self._values))

    def __repr__(self) -> str:
        return f"Constants({self._values})"


def entries(table: Mapping[Any, Any]) -> Iterator[tuple[Index, Any]]:
    """`{"Well": {"Dead": 0.1}}` means `{("Well", "Dead"): 0.1}`."""
    for key, item in table.items():
        if isinstance(item, Mapping):
            yield from (((key, column), inner) for column, inner in item.items())
        else:
            yield key, item


def spelt(table: str, index: Index) -> str:
    return f"{table}[{', '.join(map(str, index if isinstance(index, tuple) else [index]))}]"


class _TakesOtherNames(type):
    def __call__(cls, *values: Any, **named: Any) -> Any:
        fields = getattr(cls, "__dataclass_fields__", {})
        if others := {name: named.pop(name) for name in list(named) if name not in fields}:
            for name in others:
                try:
                    cls._default_of(name)  # type: ignore[attr-defined]
                except ExcelBridgeError as error:
                    raise TypeError(f"Inputs has no '{name}'. {error}") from None
            named["_others"] = {**(named.get("_others") or {}), **others}
        return super().__call__(*values, **named)


@dataclasses.dataclass(frozen=True)
class Inputs(metaclass=_TakesOtherNames):
    """It also takes any other name of a typed cell, such as one that an earlier release gave it."""

    # As an InitVar, `dataclasses.replace` carries it over and `fields` does not show it.
    _others: dataclasses.InitVar[Mapping[str, Any] | None] = dataclasses.field(
        default=None, kw_only=True
    )
    # The model sets this. It gives a name's value in the workbook, or raises.
    _default_of: ClassVar[Callable[[str], Any]]

    def __post_init__(self, others: Mapping[str, Any] | None) -> None:
        self.__dict__["_others"] = others

    def __getattr__(self, name: str) -> Any:
        others = self.__dict__.get("_others") or {}
        if name in others:
            return others[name]
        try:
            if not name.startswith("__") and name != "_default_of":
                return type(self)._default_of(name)
        except ExcelBridgeError:
            pass
        raise AttributeError(f"Inputs has no '{name}'")


def fields_of(inputs: Any) -> dict[str, Any]:
    return {field.name: getattr(inputs, field.name) for field in dataclasses.fields(inputs)}


class ByAnyName(dict[str, Any]):
    """Lists the names in the code, and also answers to the others."""

    def __init__(self, listed: Mapping[str, Any], other: Callable[[str], Any]) -> None:
        super().__init__(listed)
        self._other = other

    def __missing__(self, name: str) -> Any:
        try:
            return self._other(name)
        except ExcelBridgeError:
            raise KeyError(name) from None

    def get(self, name: str, default: Any = None) -> Any:
        try:
            return self[name]
        except KeyError:
            return default

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and self.get(name, self) is not self
