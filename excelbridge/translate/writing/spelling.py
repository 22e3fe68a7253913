"""Workbook text as Python identifiers, literals and comments, none of which can become code."""

from __future__ import annotations

import keyword
import re
import unicodedata
from collections.abc import Iterable

from excelbridge.cells import CellValue, Error

LONGEST_IDENTIFIER = 40
# The names that a generated module uses at its top level, and those that its steps use too.
MODULE_NAMES = frozenset(
    {"xl", "range", "reversed", "model", "run", "Inputs", "dataclass", "dict", "CELLS", "STEPS"}
)
RESERVED = MODULE_NAMES | {"p", "book", "sheet", "t", "j", "_", "self", "_calculation", "_cell"}
_WORDS = {"%": " pct ", "&": " and ", "<": " under ", ">": " over ", "≥": " from ", "≤": " to "}
# What the final source uses besides. Released names were chosen without regard to them.
RESERVED_IN_CODE = RESERVED | {"i", "row", "min", "max"}


def identifier(text: str | None, longest: int = LONGEST_IDENTIFIER) -> str:
    """`text` with its spelling kept as far as Python allows, or "" if nothing is left."""
    # Python reads identifiers in this normal form, so two spellings could otherwise clash.
    text = unicodedata.normalize("NFKC", text or "").replace("'", "")
    text = re.sub(r"-+>|=>|→", " to ", text)
    kept = "".join(c if ("a" + c).isidentifier() else _WORDS.get(c, " ") for c in text)
    name = ""
    for word in kept.split():
        if name and len(name) + len(word) >= longest:
            break
        name = f"{name}_{word}" if name else word[:longest]
    name = unicodedata.normalize("NFKC", re.sub(r"^_+", "_", name))
    if not name.strip("_"):
        return ""
    if not name.isidentifier():
        name = "_" + name
    return name + "_" if keyword.iskeyword(name) else name


class Identifiers:
    """Hands out names that differ from one another and from the `reserved` ones."""

    def __init__(self, reserved: Iterable[str] = ()) -> None:
        self.taken = set(reserved)

    def take(self, *candidates: str) -> str:
        """The first free candidate; failing that, the last with a number."""
        usable = [candidate for candidate in candidates if candidate] or ["unnamed"]
        name = next((candidate for candidate in usable if candidate not in self.taken), "")
        number = 1
        while not name or name in self.taken:
            number += 1
            name = f"{usable[-1]}_{number}"
        self.taken.add(name)
        return name


def literal(item: CellValue) -> str:
    if isinstance(item, str):
        return '"' + "".join(map(_escaped, item)) + '"'
    if isinstance(item, Error):
        return f"xl.Error.{item.name}"
    if isinstance(item, float) and item.is_integer() and abs(item) < 1e15:
        return str(int(item))
    return repr(item)


def _escaped(character: str) -> str:
    if character in '"\\':
        return "\\" + character
    return character if character.isprintable() else ascii(character)[1:-1]


def docstring(text: str, longest: int = 300) -> str:
    """Text that stays on one line within triple quotes."""
    return comment(text, longest).replace("\\", "\\\\").replace('"', "'")


def comment(text: str, longest: int = 300) -> str:
    """Text that stays on one line."""
    line = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    return line if len(line) <= longest else line[: longest - 3] + "..."
