"""Writes a structure as a settings file, with the reasons as comments."""

from __future__ import annotations

import json
import re
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from excelbridge.cells import Area, Cell
from excelbridge.display.values import printable
from excelbridge.structure.outline import Outline, Role
from excelbridge.structure.settings.schema import FORMAT

Spell = Callable[[Cell], str]

_EXAMPLE_STRATEGIES = """\
# No strategies were found. Give each one, without the "#":
# [[strategies]]
# name = "Usual care"
# cost = "Results!B5"
# effect = "Results!C5"
"""
_EXAMPLE_RANGE = """\
# No low and high values were found. Give them as numbers or as cells:
# [inputs]
# cDrug = { cell = "Inputs!B7", low = 800, high = 1200 }
"""
_EXAMPLE_SWITCH = """\
# No PSA was found. If a cell switches one on, give it:
# [psa.on]
# "Inputs!C6" = 1
"""
_EXAMPLES = """\
# Scenarios, beside any in Excel's Scenario Manager:
# [scenarios."Cheaper drug"]
# cDrug = 600

# Distributions, which replace any that the workbook has for the same cells:
# [distributions]
# cDrug = { distribution = "gamma", mean = 1000, se = 100 }

# Your own names for cells, columns and tables, in the Python and for --set and --get:
# [names]
# drug_price = "Inputs!B7"
# alive = "Model!E2:E47"

# Ranges, distributions or draws from a table:
# [[tables]]
# file = "parameters.csv"
"""


def settings_text(structure: Outline, workbook: str, spell: Spell) -> str:
    """`spell` gives a cell's defined name, which survives moved rows, or else its address."""
    writer = _Writer(structure, spell)
    heading = _comment(
        f"What excelbridge takes the cells of {workbook} to mean. Correct anything, or delete it "
        "to have it worked out again. Addresses do not follow cells that you move in Excel."
    )
    sections = [
        [heading, f"format = {FORMAT}", *writer.top()],
        *writer.strategies(),
        list(writer.inputs()),
        *writer.psa(),
        *writer.suggestions(),
        [_EXAMPLES],
    ]
    return "\n\n".join("\n".join(lines).rstrip() for lines in sections) + "\n"


def _comment(text: str) -> str:
    text = printable(text[0].upper() + text[1:]).removesuffix(".") + "."
    return textwrap.fill(text, 100, initial_indent="# ", subsequent_indent="# ")


def _disabled(lines: Iterable[str]) -> list[str]:
    return [f"# {printable(line)}" for line in lines]


class _Writer:
    def __init__(self, structure: Outline, spell: Spell) -> None:
        self.structure, self.spell = structure, spell

    def value(self, item: Any) -> str:
        if isinstance(item, Cell):
            item = self.spell(item)
        elif isinstance(item, Area):
            item = str(item)
        elif isinstance(item, list | tuple):
            return "[" + ", ".join(map(self.value, item)) + "]"
        elif isinstance(item, Mapping):
            return "{ " + ", ".join(self.pairs(item)) + " }"
        elif isinstance(item, float) and item.is_integer() and abs(item) < 1e15:
            item = int(item)
        # JSON's strings are TOML's, but for this one character.
        return json.dumps(item, ensure_ascii=False).replace("\x7f", "\\u007f")

    def pairs(self, entries: Mapping[Any, Any]) -> Iterator[str]:
        for key, item in entries.items():
            if item is not None:
                spelt = re.sub(r'^"([A-Za-z0-9_]+)"$', r"\1", self.value(key))
                yield f"{spelt} = {self.value(item)}"

    def top(self) -> Iterator[str]:
        structure, threshold = self.structure, self.structure.threshold
        if threshold:
            yield _comment(f"the willingness to pay, because {threshold.reason}")
            yield f"threshold = {self.value(threshold.cell or threshold.value)}"
        else:
            yield "# The willingness to pay, as a number or a cell:\n# threshold = 20000"
        yield "# True for an effect such as DALYs, of which fewer are better."
        yield f"effect_is_harm = {self.value(structure.effect_is_harm)}"
        units = {"currency": structure.currency, "effect_unit": structure.effect_unit}
        yield from self.pairs({key: unit for key, unit in units.items() if unit})
        if structure.macro:
            yield _comment(
                f'a macro that is run first, because {structure.macro_reason}; "" for none'
            )
            yield f"macro = {self.value(structure.macro)}"
        if structure.icers:
            yield f"icers = {self.value(structure.icers)}"

    def strategies(self) -> Iterator[list[str]]:
        structure = self.structure
        if not structure.strategies:
            yield [_EXAMPLE_STRATEGIES]
        for number, each in enumerate(structure.strategies):
            notes = [] if number else [f"chosen because {each.reason}", *structure.notes]
            entry = {"name": each.name, "cost": each.cost, "effect": each.effect}
            entry |= {"life_years": each.life_years, "comparator": each.comparator}
            for twin in structure.psa.copy[number : number + 1]:
                entry |= {"psa_cost": twin.cost, "psa_effect": twin.effect}
            yield [
                *map(_comment, notes),
                "[[strategies]]",
                *self.pairs(entry | {"set": each.choice or None}),
            ]
        for group in structure.subgroups:
            fields = {"name": group.name, "weight": group.weight, "set": group.choice}
            yield [_comment(group.reason), "[[subgroups]]", *self.pairs(fields)]

    def suggestions(self) -> Iterator[list[str]]:
        """The other guesses, as comments. Stated, their addresses would go stale unnoticed."""
        outline = self.structure
        for arm in outline.arms:
            entry = {"strategy": arm.strategy, "kind": arm.kind.value, "time": arm.time}
            lines = ["[[arms]]", *self.pairs(entry | {"states": arm.states})]
            yield [_comment(f"these states, because {arm.reason}"), *_disabled(lines)]
        for table in outline.traces:
            whole = table.area.hull(table.headings or table.area)
            count = (whole.width if table.across else whole.height) - table.length
            fields = {"cells": whole, "across": table.across, "headings": count, "trace": True}
            lines = ["[[layout]]", *self.pairs(fields)]
            yield [_comment(f"a trace, because {table.reason}"), *_disabled(lines)]

    def inputs(self) -> Iterator[str]:
        ranged = [each for each in self.structure.inputs if each.low is not None]
        yield from map(_comment, self.structure.range_notes)
        if not ranged:
            yield _EXAMPLE_RANGE.rstrip()
        else:
            yield "# Ranges for one-way analysis, as numbers or cells. vary = false drops one."
            yield "[inputs]"
        for each in ranged:
            low, high = each.limits or (each.low, each.high)
            yield from self.pairs({each.name: {"cell": each.cell, "low": low, "high": high}})
        yield _comment(f"an entry may also give its description, unit or role: {', '.join(Role)}")

    def psa(self) -> Iterator[list[str]]:
        psa = self.structure.psa
        if psa.made:
            yield [_comment(f"the PSA: {psa.reason}"), "[psa]", f"macro = {self.value(psa.macro)}"]
            return
        if psa.draws:
            yield [*map(_comment, [f"the PSA: {psa.reason}", *psa.notes]), "[psa]"]
        else:
            yield [*map(_comment, psa.notes), _EXAMPLE_SWITCH]
        tables: list[tuple[str, Mapping[Any, Any], str]] = [
            ("on", psa.on, "typed in for the PSA"),
            ("off", psa.off, "typed in for the base case"),
            ("centres", psa.centres, "base-case values of cells that are always random"),
            ("paste", psa.pastes, "each input, and the draw that goes over it"),
            ("fill", psa.fill, "for psa --fill: each column of pasted results, and its source"),
        ]
        for key, entries, meaning in tables:
            if entries:
                yield [_comment(meaning), f"[psa.{key}]", *self.pairs(entries)]
