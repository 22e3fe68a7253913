"""Writes the formulas that fill ranges. Copies of them further down a sheet become a loop."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping

from excelbridge.cells import Area
from excelbridge.matrix.writing.literals import Lines, plain
from excelbridge.matrix.writing.spelling import Speller
from excelbridge.structure.traces.terms import Kind, Term
from excelbridge.translate.writing import code
from excelbridge.translate.writing.code import INDENT, Code
from excelbridge.translate.writing.spelling import literal

Statements = tuple[tuple[Area, Term], ...]


def block_lines(formulas: Mapping[Area, Term], speller: Speller) -> Lines:
    """`formulas` are those of one sheet, each after those that it reads."""
    bands: dict[int, list[Area]] = defaultdict(list)
    for area in formulas:
        bands[area.top].append(area)
    copies: dict[Statements, list[int]] = defaultdict(list)
    for top, areas in sorted(bands.items()):
        at_the_top = [(_up(a, top), _raised(formulas[a], top, a.sheet)) for a in areas]
        copies[tuple(sorted(at_the_top, key=lambda pair: pair[0]))].append(top)
    lines = []
    for tops in copies.values():
        sheet, indent = ("copy", INDENT) if tops[1:] else ("sheet", "")
        if tops[1:]:
            steps = plain(tuple(top - tops[0] for top in tops)).text
            lines += [f"for down in {steps}:", f"{INDENT}copy = sheet.moved(down)"]
        for area in bands[tops[0]]:
            formula = speller.spell(_spelt_ranges(formulas[area], sheet, area.sheet))
            lines += code.lay_out(f'{sheet}["{area.a1}"] = ', formula, indent)
    return lines


def _up(area: Area, rows: int) -> Area:
    return area._replace(top=area.top - rows, bottom=area.bottom - rows)


def _raised(term: Term, rows: int, title: str) -> Term:
    if term.kind is Kind.LOCAL and term.head.sheet == title:
        return Term(Kind.LOCAL, _up(term.head, rows))
    return term.with_parts([_raised(part, rows, title) for part in term.parts])


def _spelt_ranges(term: Term, sheet: str, title: str) -> Term:
    if term.kind is Kind.LOCAL:
        area = term.head
        home = sheet if area.sheet == title else f"parameters.sheet({literal(area.sheet)})"
        return Term(Kind.LOCAL, Code(f'{home}["{area.a1}"]'))
    if term.kind is Kind.GRID:
        rows = [[item.head for item in row] for row in term.rows]
        size = range(len(rows))
        if rows == [[float(i == j) for j in size] for i in size]:
            return Term(Kind.LOCAL, Code(f"Block.identity({len(rows)})"))
        return Term(Kind.LOCAL, code.call("Block.of", plain(rows)))
    return term.with_parts([_spelt_ranges(part, sheet, title) for part in term.parts])
