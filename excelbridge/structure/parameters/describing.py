"""Reads what a parameter's line in its table says: description, unit, SE, range and draw."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

from excelbridge import words
from excelbridge.cells import Cell
from excelbridge.structure.base_values import BaseValues
from excelbridge.structure.facts import Facts
from excelbridge.structure.outline import Parameter, Table, Wiring
from excelbridge.structure.parameters.finding import Chain
from excelbridge.structure.parameters.roles import Wording
from excelbridge.structure.tables.reader import Field, TableReader
from excelbridge.structure.units import currency_of, is_percent

_SHORTEST_WORD = 4
_MOST_CHOICES = 8
_BESIDE = 5
_LONGEST_DESCRIPTION = 120
_LONGEST_UNIT = 16
_BRACKETED = re.compile(r"\s*\(([^()]{1,16})\)$")
_CITATION = re.compile(r"\bet al\b|https?:|\bdoi\b|[A-Z][a-z]+ [A-Z]{1,3}, [A-Z]")
# The functions that draw from each family, by how their names start.
_FAMILIES = {
    "BETA": "beta", "GAMMA": "gamma", "LOGNORM": "lognormal", "LOGINV": "lognormal",
    "NORM": "normal", "BINOM": "binomial",
}  # fmt: skip


@dataclass
class Describer:
    facts: Facts
    reader: TableReader
    tables: list[Table]
    psa: Wiring
    base: BaseValues
    # The live cells of all the parameters but the selectors.
    live: frozenset[Cell]

    def table_of(self, cell: Cell) -> Table:
        return next((t for t in self.tables if t.area.holds(cell)), Table(cell.area))

    def described(self, parameter: Parameter, chain: Chain) -> Parameter:
        facts, cell = self.facts, parameter.cell
        table = self.table_of(cell)
        record = self.reader.record(cell, table)
        last = facts.formulas.at(chain[-1])
        description = self._description(parameter, record, table)
        unit = self._unit(cell, record) or self._unit_of_format(chain)
        if bracketed := _BRACKETED.search(description):
            inside = bracketed[1]
            if (words.IS_UNIT(inside) and not words.QALY(inside)) or inside in ("%", unit):
                description, unit = description[: bracketed.start()], inside
        # 0.57 shown as 57% is no number of percent.
        is_share = unit == "%" and isinstance(parameter.base, float) and abs(parameter.base) <= 1
        if is_share or (len(unit) >= _SHORTEST_WORD and unit.casefold() in description.casefold()):
            unit = ""
        if parameter.is_selector:
            typed_in = None if last and last.areas else chain[-1]
            return replace(parameter, typed_in=typed_in, description=description)
        draw = self._draw(cell, record)
        se = self._number_under(words.STANDARD_ERROR, cell, record)
        found = replace(
            parameter,
            typed_in=None if last and last.areas else chain[-1],
            description=description,
            unit=unit,
            se=self._se_beside_draws(cell) if se is None else se,
            draw=draw,
            distribution=self._family([f for f in record if f.cell > cell], draw),
        )
        return self._with_range(found, record) if table.across and found.low is None else found

    def _se_beside_draws(self, cell: Cell) -> float | None:
        """Draws that a macro pastes may stand in a block of their own, row for row."""
        for target, draw in self.psa.pastes.items():
            is_in_line = (target.sheet, target.column) == (cell.sheet, cell.column)
            if is_in_line and (draw.sheet, draw.row) == (target.sheet, target.row):
                columns = range(max(draw.column - _BESIDE, 1), draw.column + _BESIDE)
                near = (cell._replace(column=column) for column in columns)
                headed = (c for c in near if words.STANDARD_ERROR(self.facts.labels.header(c)))
                return next(filter(None, map(self.facts.number, headed)), None)
        return None

    def wording(self, parameter: Parameter) -> Wording:
        cell, table = parameter.cell, self.table_of(parameter.cell)
        own = [self.facts.defined(cell), *self._texts(self.reader.record(cell, table), cell)[:3]]
        around = [self.reader.heading_over(cell, table), self.reader.section(cell, table)]
        return Wording([*filter(None, [parameter.description, *own])], [*filter(None, around)])

    def _texts(self, record: list[Field], cell: Cell) -> list[str]:
        """The words before the value that may name it."""
        fields = (f for f in record if f.cell < cell and not self._is_attribute(f))
        return [text for field in fields if (text := self.facts.labels.text(field.cell))]

    def _is_attribute(self, field: Field) -> bool:
        text = self.facts.labels.text(field.cell)
        kinds = (words.UNIT, words.DISTRIBUTION, words.NOT_A_NAME)
        is_value = (
            words.FAMILY(text)
            or words.YES(text)
            or words.REMARK(text)
            or bool(text and _CITATION.search(text))
        )
        return any(kind(field.heading) for kind in kinds) or is_value

    def _description(self, parameter: Parameter, record: list[Field], table: Table) -> str:
        cell, text_at = parameter.cell, self.facts.labels.text
        headed = [text_at(f.cell) for f in record if words.DESCRIPTION(f.heading)]
        before = self._texts(record, cell)
        if self._shares_its_line(cell, record):
            before = before[-1:]
        elif not before and not table.across and (label := self.facts.labels.row_label(cell)):
            # Its label may stand across a gap, in a block of its own.
            before = [label] if _is_prose(label) and not _CITATION.search(label) else []
        prose = [text for text in before if _is_prose(text)]
        # With only a code before it, the words after it say what the code means.
        after = [text_at(f.cell) for f in record if f.cell > cell and not self._is_attribute(f)]
        found = next(filter(None, [*headed, *prose, *filter(_is_remark, after), *before]), "")
        heading = self.reader.heading_over(cell, table)
        if heading and self._shares_its_line(cell, record):
            found = f"{found}: {heading}" if found else heading
        is_name = words.plain(found) == words.plain(parameter.name)
        return "" if is_name and not _is_prose(found) else found[:_LONGEST_DESCRIPTION].strip(" :")

    def _shares_its_line(self, cell: Cell, record: list[Field]) -> bool:
        """Whether it is one of several, as in a matrix, so that its heading is half its name."""
        return any(field.cell != cell and field.cell in self.live for field in record)

    def _unit(self, cell: Cell, record: list[Field]) -> str:
        for field in record:
            item = self.facts.value(field.cell)
            if isinstance(item, str) and len(item) <= _LONGEST_UNIT and item.strip("-– "):
                follows = field.cell > cell and words.IS_UNIT(item)
                if follows or words.UNIT(field.heading):
                    return item.strip()
        return ""

    def _unit_of_format(self, chain: Chain) -> str:
        if any(is_percent(self.facts, cell) for cell in chain):
            return ""
        return next(filter(None, (currency_of(self.facts, cell) for cell in chain)), "")

    def _number_under(self, kind: words.Words, cell: Cell, record: list[Field]) -> float | None:
        if self._shares_its_line(cell, record):
            return None
        found = (self.base(f.cell) for f in record if f.cell != cell and kind(f.heading))
        return next((item for item in found if isinstance(item, float)), None)

    def _with_range(self, parameter: Parameter, record: list[Field]) -> Parameter:
        low, high = (
            next(
                (f for f in record if kind(f.heading) and self.facts.number(f.cell) is not None),
                None,
            )
            for kind in (words.LOW, words.HIGH)
        )
        if not (low and high and isinstance(parameter.base, float)):
            return parameter
        ends = sorted(self.facts.number(field.cell) or 0.0 for field in (low, high))
        if ends[0] == ends[1] or not ends[0] <= parameter.base <= ends[1]:
            return parameter
        reason = f"beside '{low.heading}' and '{high.heading}'"
        limits = (low.cell, high.cell)
        return replace(parameter, low=ends[0], high=ends[1], limits=limits, reason=reason)

    def _draw(self, cell: Cell, record: list[Field]) -> Cell | None:
        facts = self.facts
        if cell in self.psa.pastes:
            return self.psa.pastes[cell]
        reads = [
            area
            for area in facts.formulas.by_cell.reads(cell)
            if area.height * area.width <= _MOST_CHOICES
        ]
        chosen = [c for area in reads for c in area.cells() if facts.random.computes(c.area)]
        if facts.is_draw(cell.area) or (chosen and cell in self.psa.parameters.values()):
            return cell if facts.is_draw(cell.area) else chosen[0]
        if not self.psa.copy or self._shares_its_line(cell, record):
            return None
        return next((f.cell for f in record if f.cell in self.psa.parameters.values()), None)

    def _family(self, record: list[Field], draw: Cell | None) -> str:
        """The formula that draws it has the last word, unless it serves several families."""
        placed = self.facts.formulas.at(draw) if draw else None
        functions = placed.template.functions if placed else set()
        used = {
            family
            for start, family in _FAMILIES.items()
            if any(name.startswith(start) and "INV" in name for name in functions)
        }
        if used == {"normal"} and "EXP" in functions:
            return "lognormal"
        if len(used) == 1:
            return used.pop()
        texts = (self.facts.labels.text(field.cell) for field in record)
        return next((re.sub(r"[- ]", "", t).lower() for t in texts if t and words.FAMILY(t)), "")


def _is_prose(text: str) -> bool:
    """Words for people, as opposed to a name such as `tpDcm` or `c_drug`."""
    return not re.search(r"[_(]|\w\.\w|[a-z][A-Z]", text.split()[0]) and (
        " " in text or (len(text) >= _SHORTEST_WORD and text.istitle()) or not text.isascii()
    )


def _is_remark(text: str | None) -> bool:
    return bool(text and len(text.split()) > 1 and not words.IS_UNIT(text) and "(shape" not in text)
