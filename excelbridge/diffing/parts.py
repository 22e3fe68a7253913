"""The smallest pieces of a change: some cells, a name, a procedure or a setting."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple

from excelbridge.cells import Cell
from excelbridge.workbook import DefinedName


class Kind(StrEnum):
    INPUT = "input"
    DATA = "data"
    FORMULA = "formula"
    ADDED = "added"
    DELETED = "deleted"
    SHEET = "sheet"
    NAME = "name"
    SETTING = "setting"
    LINK = "link"
    # Formulas that were not edited, but find other cells now that the layout has changed.
    POSITION = "position"
    VBA = "vba"


class Pair(NamedTuple):
    """A cell in each version. It is None where that version has no such place."""

    old: Cell | None
    new: Cell | None


class Detail(NamedTuple):
    """What stood somewhere before, and what stands there now, as text."""

    old_place: str
    new_place: str
    old: str
    new: str


@dataclass(eq=False)
class Part:
    kind: Kind
    title: str
    details: list[Detail]
    pairs: list[Pair] = field(default_factory=list)
    old_name: DefinedName | None = None
    new_name: DefinedName | None = None
    # The module, and the procedure in it. "" is for its declarations.
    procedure: tuple[str, str] | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    # False if there is no way to make it in a copy of the old workbook.
    can_be_made: bool = True
