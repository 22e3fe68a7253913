"""Changes to VBA, a procedure at a time. Comments, spacing and capitals are not changes."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import replace
from difflib import SequenceMatcher

from excelbridge.diffing.parts import Detail, Kind, Part
from excelbridge.workbook import Workbook
from excelbridge.workbook.model import Module

_START = re.compile(
    r"\s*(?:(?:public|private|friend|static)\s+)*(?:sub|function|(property\s+[gls]et))\s+(\w+)",
    re.IGNORECASE,
)
_END = re.compile(r"(?:^|:)\s*end\s+(?:sub|function|property)\b", re.IGNORECASE)
_WORD = re.compile(r"\"(?:[^\"]|\"\")*\"|'.*|\w+|\S")
# Comments, and what other programs add as they save.
_NOT_CODE = re.compile(r"\s*(?:rem\b|attribute\s|option\s+(?:vbasupport|compatible)\b)", re.I)
_CONTINUED = re.compile(r"\s_\r?\n")

Statement = tuple[str, ...]


def _statement(line: str) -> Statement:
    words = () if _NOT_CODE.match(line) else _WORD.findall(line)
    return tuple(w if w.startswith('"') else w.casefold() for w in words if not w.startswith("'"))


def _code(lines: list[str]) -> list[Statement]:
    return list(filter(None, map(_statement, lines)))


def procedures(module: Module | None) -> dict[str, list[str]]:
    """The lines of each procedure, by its name in lower case; "" has those outside them all."""
    found: dict[str, list[str]] = {"": []}
    key = ""
    for line in _CONTINUED.sub(" ", module.source).splitlines() if module else ():
        if not key and (start := _START.match(line)):
            key = " ".join(filter(None, [start[2], start[1]])).casefold()
        found.setdefault(key, []).append(line)
        if _END.search(" ".join(word for word in _statement(line) if word[0] != '"')):
            key = ""
    return found


def _whole(module: Module) -> dict[str, list[Statement]]:
    return {key: code for key, lines in procedures(module).items() if (code := _code(lines))}


class VBAChanges:
    def __init__(self, old: Workbook, new: Workbook) -> None:
        self._old = {module.name.casefold(): module for module in old.vba.modules}
        self._new = {module.name.casefold(): module for module in new.vba.modules}
        self.parts: list[Part] = []
        # What differs but cannot matter, as sentences.
        self.layout: list[str] = []
        self._drop_renamed()
        for key in self._old | self._new:
            self._compare(key)
        # As when a copy is saved without its macros, which is one change.
        self.is_all_or_none = not (self._old and self._new)

    def _drop_renamed(self) -> None:
        for a in [key for key in self._old if key not in self._new]:
            code = _whole(self._old[a])
            fresh = (key for key in self._new if key not in self._old)
            if code and (b := next((b for b in fresh if _whole(self._new[b]) == code), None)):
                names = self._old.pop(a).name, self._new.pop(b).name
                self.layout.append(f"Module {names[0]} is now called {names[1]}.")

    def _compare(self, key: str) -> None:
        a, b = self._old.get(key), self._new.get(key)
        module = (b or self._old[key]).name
        olds, news = procedures(a), procedures(b)
        for name in news | olds:
            before, after = olds.get(name, []), news.get(name, [])
            start = _START.match((after or before)[0]) if name else None
            place = f"{module}.{start[2]}" if start else f"{module}, declarations"
            if _code(before) == _code(after):
                if _comments(before) != _comments(after):
                    self.layout.append(f"The comments in {place} were changed.")
            elif name or any(code[0] != "option" for code in _code(before + after)) or (a and b):
                how = "" if (before and after) or not name else " added" if after else " deleted"
                lines = _changed_lines(place, before, after)
                self.parts.append(Part(Kind.VBA, place + how, lines, procedure=(key, name)))

    def modules_with(self, made: Collection[tuple[str, str]]) -> tuple[Module, ...]:
        """The old modules, with these procedures as they now are."""
        modules = []
        for key in dict.fromkeys(module for module, _ in made):
            lines, news = procedures(self._old.get(key)), procedures(self._new.get(key))
            lines |= {name: news.get(name, []) for module, name in made if module == key}
            source = "\r\n".join(line for each in lines.values() for line in each)
            modules.append(replace(self._old.get(key) or self._new[key], source=source))
        return tuple(modules)

    def is_lone(self, procedure: tuple[str, str]) -> bool:
        """Whether only one version has it."""
        module, name = procedure
        return any(name not in procedures(side.get(module)) for side in (self._old, self._new))

    def names_in(self, procedure: tuple[str, str]) -> set[str]:
        """The words of a procedure, in either version."""
        module, name = procedure
        both = (procedures(side.get(module)).get(name, []) for side in (self._old, self._new))
        return {word.strip('"').casefold() for x in both for code in _code(x) for word in code}


def _comments(lines: list[str]) -> list[str]:
    return [word.strip() for line in lines for word in _WORD.findall(line) if word[0] == "'"]


def _changed_lines(place: str, before: list[str], after: list[str]) -> list[Detail]:
    olds, news = ([line.strip() for line in x if _statement(line)] for x in (before, after))
    matcher = SequenceMatcher(None, _code(olds), _code(news), autojunk=False)
    return [
        Detail(place, place, "\n".join(olds[i:i_end]), "\n".join(news[j:j_end]))
        for how, i, i_end, j, j_end in matcher.get_opcodes()
        if how != "equal"
    ]
