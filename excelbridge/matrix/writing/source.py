"""Writes the file: parameters, functions of the cycle, transitions, rewards and the model."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from functools import reduce
from typing import Any

from excelbridge.cells import Area, Cell
from excelbridge.matrix import naming
from excelbridge.matrix.arms import Way
from excelbridge.matrix.cohort import FORMAT
from excelbridge.matrix.contents import OUTCOMES, ArmContents, needed
from excelbridge.matrix.generalising import Generaliser
from excelbridge.matrix.plan import Plan
from excelbridge.matrix.series import Series
from excelbridge.matrix.writing.array_formulas import ArrayFormulas
from excelbridge.matrix.writing.literals import Lines, dictionary, entry, plain, remark
from excelbridge.matrix.writing.look_ups import LookUps
from excelbridge.matrix.writing.parameter_source import ParameterWriter
from excelbridge.matrix.writing.part_source import PartWriter, Version
from excelbridge.matrix.writing.series_source import SeriesWriter
from excelbridge.matrix.writing.spelling import Speller
from excelbridge.matrix.writing.tidying import Tidier
from excelbridge.models import Timing
from excelbridge.structure.traces import terms
from excelbridge.structure.traces.terms import Kind, Term
from excelbridge.translate.writing import code
from excelbridge.translate.writing.code import INDENT, Code
from excelbridge.translate.writing.spelling import Identifiers, literal

_MAIN = ['if __name__ == "__main__":', f"{INDENT}print(model.run())"]
_ABOUT_IDLE = "Where a row depends on the cycle, its first form is for when nobody can be there."


class Writer:
    def __init__(self, plan: Plan, generaliser: Generaliser) -> None:
        self.plan, self.generaliser = plan, generaliser
        reader = generaliser.reader
        self.formulas = reader.formulas
        self.arrays = ArrayFormulas(generaliser, plan.parameters)
        tidier = Tidier(plan, generaliser, self.arrays.filled)
        self.arms, self.in_place = tidier.arms, tidier.in_place
        self.cells, series = self._needed()
        self.identifiers = Identifiers(naming.RESERVED)
        self.copies: dict[Series, list[Series]] = {tidier.originals[one]: [] for one in series}
        for one, original in tidier.originals.items():
            self.copies.get(original, []).append(one)
        names = naming.series_names(plan.glossary, list(self.copies), self.identifiers)
        self.look_ups = LookUps(plan.glossary, generaliser.tables, self.identifiers)
        self.speller = Speller(
            plan.names,
            {one: names[original] for original, own in self.copies.items() for one in own},
            self.look_ups.hoist,
            lambda cell: bool(reader.calculation.varying.overlapping(cell.area)),
            generaliser.compares_fractions,
        )
        self._functions: list[Lines] = []

    def _needed(self) -> tuple[list[Cell], list[Series]]:
        """The parameters that are written by name, and the series that anything still reads."""
        plan, generaliser = self.plan, self.generaliser
        roots = [term for arm in self.arms for term in arm.terms()]
        roots += [Term(Kind.PARAMETER, c) for c in plan.parameters if c not in plan.workings]
        roots += self.arrays.links.values()
        cells, series = needed(roots, generaliser.parameters)
        in_psa = generaliser.parameters | generaliser.in_psa
        drawn = [in_psa[cell] for cell in plan.psa]
        series += needed(drawn, in_psa)[1]
        # A block reads its cells by address, so a working in one may need no name.
        readers = [*roots, *drawn, *(one.body for one in series)]
        readers += [generaliser.parameters[c] for c in cells if c not in self.arrays.filled]
        named = {part.head for term in readers for part in term.walk()}
        cells = [cell for cell in cells if cell in named or cell not in self.arrays.filled]
        return cells, list(dict.fromkeys(series))

    def text(self) -> str:
        plan = self.plan
        writer = ParameterWriter(plan, self.generaliser, self.speller, self.arrays)
        parameters, psa = writer.base_case(self.cells), writer.psa()
        # Every table gets its name now, so that no variable of a function can hide it.
        for term in [term for arm in self.arms for term in arm.terms()]:
            self.speller.number(term)
        self._functions = SeriesWriter(self.copies, self.speller, self.identifiers).functions()
        arguments = {
            "format": Code(str(FORMAT)),
            "states": plain(plan.states),
            "strategies": plain([arm.name for arm in plan.arms]),
            "parameters": Code("parameters"),
            "start": self._part("start", lambda arm: arm.start),
            "transitions": self._part("transitions", lambda arm: arm.transitions),
        }
        for outcome in OUTCOMES:
            arguments[outcome] = self._part(outcome, _field_of("rewards", outcome))
        arguments |= self._by_outcome("upfront") | self._by_outcome("discount")
        arguments["timing"] = _timing(plan.timing)
        options = {"dead": plan.dead, "allow_invalid": plan.allow_invalid, **plan.options}
        arguments |= {"psa": Code("psa")} if psa else {}
        arguments |= {name: plain(item) for name, item in options.items() if item}
        model = [line for n, x in arguments.items() for line in entry(f"{n}=", x, INDENT)]
        blocks = [parameters, *self.look_ups.definitions, *self._functions, psa]
        blocks += [["model = WorkbookCohort(", *model, ")"], _MAIN]
        body = "\n\n\n".join("\n".join(block) for block in blocks if block)
        return "\n".join([*self._header(body), "", body, ""])

    def expressions(self) -> dict[str, dict[Way, str]]:
        """Each probability for people to read, without the file's `p.` and `(p, cycle)`."""

        def readable(term: Term) -> str:
            text = self.speller.number(term).text.replace("(p, cycle)", "").replace("(p, ", "(")
            return re.sub(r"\b(p|np|excel)\.", "", text)

        return {
            arm.name: {way: readable(term) for way, term in arm.transitions.items()}
            for arm in self.arms
        }

    def _header(self, body: str) -> Lines:
        code_only = re.sub(r'"(?:[^"\\]|\\.)*"|#.*', "", body)

        def used(*names: str) -> str:
            return ", ".join(name for name in names if re.search(rf"(?<![\w.]){name}\b", code_only))

        plan = self.plan
        about = [
            f"Written by excelbridge from {self.formulas.workbook.path.name}: "
            f"{len(plan.states)} states and {plan.timing.cycles:,} cycles.",
            *(
                f"{name}: states in {_outline(plan.traces[name])}; cost {cost}, effect {effect}."
                for name, (cost, effect) in plan.results.items()
            ),
            *plan.notes,
        ]
        ours = used("Block", "Parameters", "WorkbookCohort", "excel", "remembered")
        return [
            '"""A workbook\'s Markov model, as a transition matrix and rewards."""',
            "",
            *(line for note in about for line in remark(note)),
            "",
            *(["import numpy as np", ""] if used("np") else []),
            f"from excelbridge.matrix import {ours}",
            f"from excelbridge.models import {used('REST', 'Timing', 'if_else')}",
        ]

    def _part(self, name: str, of: Callable[[ArmContents], Any]) -> Code:
        """A part of the model: a plain value if it can be, and otherwise a new function."""
        writer = PartWriter(name, self.speller, self.identifiers.taken, self.plan.timing.cycles)
        item = of(self.arms[0])
        if name not in ("transitions", *OUTCOMES) and all(of(arm) == item for arm in self.arms):
            if name == "start" and list(item.values()) == [terms.ONE]:
                return plain(next(iter(item)))
            if name == "start" and all(term.kind is Kind.CONSTANT for term in item.values()):
                return dictionary(writer.entries(item))
            if name != "start" and item.kind is Kind.CONSTANT:
                return self.speller.number(item)
            if name.startswith("discount") and item.kind is Kind.PARAMETER:
                return plain(self.plan.names[item.head])
        versions = {
            arm.name: Version(
                {None: of(arm)} if isinstance(item, Term) else of(arm),
                arm.idle if name == "transitions" else {},
            )
            for arm in self.arms
        }
        about = []
        if areas := self.in_place.get(name):
            about += remark(f"With the formulas of {_outline(areas)}.", INDENT)
        if any(version.idle for version in versions.values()):
            about += remark(_ABOUT_IDLE, INDENT)
        self._functions.append(writer.lines(versions, about))
        return Code(name)

    def _by_outcome(self, part: str) -> dict[str, Code]:
        given = {}
        for outcome in OUTCOMES:
            of = _field_of(part, outcome)
            if part == "discount" or any(of(arm) != terms.ZERO for arm in self.arms):
                given[literal(outcome)] = self._part(f"{part}_{outcome}", of)
        return {part: dictionary(given)} if given else {}


def _field_of(part: str, outcome: str) -> Callable[[ArmContents], Any]:
    return lambda arm: getattr(arm, part)[outcome]


def _outline(areas: Iterable[Area]) -> str:
    """On each sheet, the smallest range that holds them."""
    by_sheet: dict[str, list[Area]] = {}
    for area in areas:
        by_sheet.setdefault(area.sheet, []).append(area)
    return ", ".join(str(reduce(Area.hull, own)) for own in by_sheet.values())


def _timing(timing: Timing) -> Code:
    names = ("cycles", "cycle_length", "count_from", "discount_from", "correction")
    given = {name: plain(getattr(timing, name)) for name in names}
    per_year = 1 / timing.cycle_length
    if per_year > 1 and 1 / round(per_year) == timing.cycle_length:
        given["cycle_length"] = Code(f"1 / {round(per_year)}")
    return code.call("Timing", *(Code(f"{name}={item.text}") for name, item in given.items()))
