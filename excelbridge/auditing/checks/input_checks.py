"""Checks for inputs that nothing reads, and for numbers stored as text."""

from __future__ import annotations

import re
from collections import defaultdict
from functools import cache

from excelbridge import words
from excelbridge.auditing.audited import Audited
from excelbridge.auditing.outcome import NotApplicable, Outcome
from excelbridge.auditing.runs import shifted
from excelbridge.cells import Cell
from excelbridge.display.values import counted
from excelbridge.errors import some_of
from excelbridge.translate.formulas.parts import ARITHMETIC, copied_cell, parts_of
from excelbridge.translate.formulas.shapes import Slot
from excelbridge.translate.ordering.statements import ACROSS, DOWN
from excelbridge.xl.conversion import text_to_amount

_DECIMAL_COMMA = re.compile(r"-?\d+,\d+%?")
_SKIP_TEXT = frozenset(
    {"SUM", "SUMPRODUCT", "AVERAGE", "MIN", "MAX", "PRODUCT", "NPV", "MMULT", "SUMIF", "SUMIFS"}
)


def unread_inputs(subject: Audited) -> Outcome:
    inputs = subject.named_inputs.keys() | subject.listed_inputs
    if not inputs:
        raise NotApplicable("No input has a name or a label.")
    by_sheet: dict[object, list[Cell]] = defaultdict(list)
    for cell in sorted(filter(lambda cell: is_unread(subject, cell), inputs)):
        by_sheet[cell.sheet].append(cell)
    findings, unless = [], ", unless through a macro" * _calls_macros(subject)
    for cells in by_sheet.values():
        them = "it" if len(cells) == 1 else "them"
        labels = some_of(list(dict.fromkeys(map(subject.label, cells))), 8)
        message = f"No formula uses {labels}, so changing {them} changes nothing{unless}."
        names = tuple(subject.named_inputs[cell] for cell in cells if cell in subject.named_inputs)
        findings.append(subject.finding(cells, message, names))
    return Outcome(f"Followed {counted(len(inputs), 'input')} with a name or a label.", findings)


def _calls_macros(subject: Audited) -> bool:
    return any(statement.first.template.macros for statement in subject.formulas.statements)


def is_unread(subject: Audited, cell: Cell) -> bool:
    """Whether a cell is at most shown elsewhere, although it stands among inputs that are used."""
    links = subject.links
    copies = links.readers(cell)
    if any(copied_cell(subject.placed[copy]) != cell or links.readers(copy) for copy in copies):
        return False
    if cell in subject.results or words.FOR_MACROS(subject.label(cell)):
        return False
    threshold, macros = subject.outline.threshold, subject.outline.macros
    if threshold and threshold.cell == cell:
        return False
    if any(area.holds(cell) for use in macros for area in (*use.reads, *use.writes)):
        return False
    if cell not in subject.named_inputs:
        return not copies and not subject.may_be_looked_up(cell)
    is_alone = cell in subject.placed and not subject.stands_among_inputs(cell)
    return not is_alone and not subject.may_be_looked_up(cell)


def numbers_as_text(subject: Audited) -> Outcome:
    texts = [
        (Cell(name, *place), item)
        for name, sheet in subject.workbook.sheets.items()
        for place, item in sheet.constants.items()
        if isinstance(item, str)
    ]

    @cache
    def numeric_slots(cell: Cell) -> dict[int, bool]:
        """The slots that a formula wants numbers from, and whether it passes over text there."""
        return {
            part.node.index: part.function in _SKIP_TEXT
            for part in parts_of(subject.placed[cell].template.shape)
            if isinstance(part.node, Slot)
            and (part.operator in ARITHMETIC or part.function in _SKIP_TEXT)
        }

    groups: dict[tuple[str, int, str], list[Cell]] = defaultdict(list)
    for cell, text in texts:
        if not _looks_like_number(text) or not (readers := subject.links.readers(cell)):
            continue
        skipped = [
            skips
            for reader in readers[:20]
            for slot, skips in numeric_slots(reader).items()
            if (area := subject.placed[reader].areas[slot]) and area.holds(cell)
        ]
        if _is_heading(subject, cell) and all(skipped):
            continue
        if any(skipped):
            harm = "A total that takes it in leaves it out."
        elif text_to_amount(text) is None:
            harm = "Excel may not read it as a number."
        elif skipped or cell in subject.named_cells or _is_among_numbers(subject, cell):
            harm = "Arithmetic converts it, but totals, comparisons and look-ups do not."
        else:
            continue
        groups[cell.sheet, cell.column, harm].append(cell)
    findings = [
        subject.finding(
            cells, f'"{subject.constant(cells[0])}" is text. {harm} Type it again as a number.'
        )
        for (_, _, harm), cells in groups.items()
    ]
    return Outcome(f"Read {counted(len(texts), 'cell')} of text.", findings)


def _looks_like_number(text: str) -> bool:
    text = text.strip()
    is_code = re.fullmatch(r"0\d+|\(\d\)|\d+\.", text)
    return not is_code and (
        text_to_amount(text) is not None or bool(_DECIMAL_COMMA.fullmatch(text))
    )


def _is_heading(subject: Audited, cell: Cell) -> bool:
    """Whether it tops a column, among other headings, as a year or a dose often does."""
    above = subject.value(shifted(cell, DOWN, -1))
    beside = [subject.constant(shifted(cell, ACROSS, by)) for by in (-1, 1)]
    in_row = any(isinstance(item, str) and _looks_like_number(item) for item in beside)
    return in_row and not isinstance(above, float) and cell not in subject.named_cells


def _is_among_numbers(subject: Audited, cell: Cell) -> bool:
    near = [subject.value(shifted(cell, DOWN, by)) for by in (-2, -1, 1, 2)]
    numbers = sum(isinstance(item, float) for item in near)
    return numbers > 0 and numbers >= sum(isinstance(item, str) for item in near)
