"""Plant edits at random in real workbooks, and count what `diff` finds.

    python benchmarks/planted_edits.py FOLDER_OR_WORKBOOK... [--seed 1] [--rounds 2] [--walk]

formulon, a separate spreadsheet engine, makes each new version: it plants the edits, then inserts
rows and columns and renames and moves a sheet, rewriting the references itself. No part of `diff`
helps. Each workbook is also compared with a copy that LibreOffice saved, which is the old version
where formulon cannot open the file itself.
"""

from __future__ import annotations

import argparse
import random
import re
import tempfile
import time
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import formulon
from openpyxl.formula import Tokenizer

from excelbridge.areas import AreaIndex, pack
from excelbridge.cells import Area, Cell, parse_area
from excelbridge.diffing.result import Diff
from excelbridge.diffing.running import compare_versions
from excelbridge.translate import translate
from excelbridge.workbook import Workbook, read_workbook
from excelbridge.workbook.engines.writing import text_at
from excelbridge.workbook.programs.libreoffice import LibreOffice

KINDS = ("value", "value", "operator", "reference", "range", "typed over", "column", "name")
SWAPS = {"+": "-", "-": "+", "*": "/", "/": "*"}
TRIES = 200


@dataclass
class Planted:
    kind: str
    cells: list[Cell] = field(default_factory=list)
    name: str = ""


class Planter:
    def __init__(self, path: Path, book: Workbook, rng: random.Random) -> None:
        self.book, self.rng = book, rng
        self.engine = formulon.Workbook.load(path.read_bytes())
        self.tabs = [self.engine.sheet_name(i) for i in range(self.engine.sheet_count())]
        self.formulas = translate(book).formulas
        self.used: set[Cell] = set()
        sheets = book.sheets.values()
        # Each block is picked as often as another, or a PSA's pasted rows would be all.
        self.blocks = pack(
            Cell(s.name, *p) for s in sheets for p, x in s.constants.items() if isinstance(x, float)
        )
        # A formula copied 500 times is picked as often as one that stands alone.
        statements = self.formulas.statements
        self.runs = [
            list(each.cells())
            for each in statements
            if each.first.formula.kind == "plain" and each.sheet in book.sheets
        ]

    def at(self, cell: Cell) -> tuple[int, int, int]:
        return self.tabs.index(cell.sheet), cell.row - 1, cell.column - 1

    def text(self, cell: Cell) -> str:
        place = cell.row, cell.column
        return text_at(self.book.sheets[cell.sheet].formulas[place], place)

    def plant(self, kind: str) -> Planted | None:
        for _ in range(TRIES):
            if found := self.name() if kind == "name" else self.in_cells(kind):
                return found
        return None

    def in_cells(self, kind: str) -> Planted | None:
        run = self.rng.choice(self.runs)
        cell = self.rng.choice(
            list(self.rng.choice(self.blocks).cells()) if kind == "value" else run
        )
        cells = [c for c in run if c.column == cell.column] if kind == "column" else [cell]
        if self.used.intersection(cells) or (kind == "column" and len(cells) < 5):
            return None
        value = self.book.value(cell)
        if kind in ("value", "typed over"):
            if not isinstance(value, float):
                return None
            self.engine.set_number(
                *self.at(cell), value * 1.07 + 0.001 if kind == "value" else value
            )
        elif kind == "column":
            for each in cells:
                self.engine.set_formula(*self.at(each), f"=({self.text(each)})*1.02")
        elif text := self.mutated(self.text(cell), kind, cell.sheet):
            self.engine.set_formula(*self.at(cell), text)
        else:
            return None
        self.used.update(cells)
        return Planted(kind, cells)

    def mutated(self, formula: str, kind: str, sheet: str) -> str | None:
        tokens = Tokenizer(f"={formula}").items
        token = self.rng.choice(tokens)
        area = parse_area(token.value, sheet) if token.subtype == "RANGE" else None
        if kind == "operator" and token.type == "OPERATOR-INFIX" and token.value in SWAPS:
            token.value = SWAPS[token.value]
        elif area and area.sheet in self.book.sheets and area.is_cell == (kind == "reference"):
            last = Area(area.sheet, area.bottom, area.left, area.bottom, area.right)
            is_filled = area.width < 99 and any(
                self.book.value(c) is not None for c in last.cells()
            )
            if kind == "operator" or not is_filled or (kind == "range" and area.height < 3):
                return None
            by = 1 if kind == "reference" else -1
            token.value = re.sub(r"\d+$", lambda row: str(int(row[0]) + by), token.value)
        else:
            return None
        return "=" + "".join(each.value for each in tokens)

    def name(self) -> Planted | None:
        names = [name for name in self.book.names if not name.scope and not name.hidden]
        name = self.rng.choice(names) if names else None
        area = parse_area(name.formula) if name else None
        if not name or not area or not area.is_cell or area.sheet not in self.book.sheets:
            return None
        if self.book.value(area.first) is None or area.first in self.used:
            return None
        moved = re.sub(r"\d+$", lambda row: str(int(row[0]) + 1), name.formula)
        self.engine.set_defined_name(name.name, moved)
        return Planted("name", name=name.name)

    def sort_a_table(self) -> bool:
        """Shuffle labelled rows of typed values. What reads a cell of them follows it."""
        tables = [each for each in self.tables() if self.may_sort(each)]
        if not tables:
            return False
        table = self.rng.choice(tables)
        rows = list(range(table.top, table.bottom + 1))
        to = dict(zip(rows, self.rng.sample(rows, len(rows)), strict=True))

        def followed(formula: str, sheet: str) -> str:
            tokens = Tokenizer(f"={formula}").items
            for token in tokens:
                area = parse_area(token.value, sheet) if token.subtype == "RANGE" else None
                if area and area.is_cell and table.holds(area.first):
                    token.value = re.sub(r"\d+$", str(to[area.top]), token.value)
            return "".join(each.value for each in tokens)

        readers = {r for c in table.cells() for r in self.formulas.by_cell.direct_readers(c)}
        if any(self.formulas.placed[r].formula.kind != "plain" for r in readers):
            return False
        for cell in sorted(readers):
            if not table.holds(cell):
                self.engine.set_formula(*self.at(cell), "=" + followed(self.text(cell), cell.sheet))
        for cell in table.cells():
            at, value = self.at(cell._replace(row=to[cell.row])), self.book.value(cell)
            if cell in self.formulas.placed:
                self.engine.set_formula(*at, "=" + followed(self.text(cell), cell.sheet))
            elif value is None:
                self.engine.set_blank(*at)
            else:
                setters = {str: self.engine.set_text, bool: self.engine.set_bool}
                setters.get(type(value), self.engine.set_number)(*at, value)
        for name in self.book.names:
            area = parse_area(name.formula)
            if area and area.is_cell and table.holds(area.first):
                self.engine.set_defined_name(name.name, followed(name.formula, ""))
        self.used.update(table.cells(), readers)
        return True

    def tables(self) -> list[Area]:
        """Four or more labels in a column with numbers beside them, and the rest of those rows."""
        found = []
        for sheet in self.book.sheets.values():
            filled = {*sheet.constants, *sheet.formulas, *sheet.saved}
            labels = [
                Cell(sheet.name, row, column)
                for (row, column), item in sheet.constants.items()
                if isinstance(item, str)
                and isinstance(sheet.constants.get((row, column + 1)), float)
            ]
            for area in (area for area in pack(labels) if area.height >= 4):
                rows, left, right = range(area.top, area.bottom + 1), area.left, area.right
                while any((row, left - 1) in filled for row in rows):
                    left -= 1
                while any((row, right + 1) in filled for row in rows):
                    right += 1
                found.append(area._replace(left=left, right=right))
        return found

    def may_sort(self, table: Area) -> bool:
        """Sorting under a range could be a real change, which would spoil the count."""
        cells = list(table.cells())
        by_cell = self.formulas.by_cell
        scoped = (parse_area(name.formula) for name in self.book.names if name.scope)
        return not (
            self.formulas.has_moving_references
            or any(by_cell.readers(cell) != by_cell.direct_readers(cell) for cell in cells)
            or any((at := self.formulas.at(c)) and at.formula.kind != "plain" for c in cells)
            or any(area and area.overlap(table) for area in scoped)
            or any(
                area and not area.is_cell and area.overlap(table)
                for area in (parse_area(name.formula) for name in self.book.names)
            )
        )

    def rearrange(self, planted: list[Planted]) -> None:
        """Insert lines, half of the rows with a heading, then rename a sheet and move it."""
        filled = [s for s in self.book.sheets.values() if len(s.constants) + len(s.formulas) > 20]
        arrays = [
            placed.extent for placed in self.formulas.placed.values() if not placed.extent.is_cell
        ]
        inserts = []
        for number in range(8):
            sheet, axis = self.rng.choice(filled), "row" if number < 5 else "column"
            places = sorted({*sheet.constants, *sheet.formulas})
            line = getattr(Cell(sheet.name, *self.rng.choice(places)), axis)
            ends = [
                (getattr(a.first, axis), getattr(a.last, axis))
                for a in arrays
                if a.sheet == sheet.name
            ]
            # Excel refuses to insert a line into an array.
            if not any(first < line <= last for first, last in ends):
                inserts.append((axis, line, sheet.name, self.rng.randint(1, 3)))
        for number, (axis, line, name, count) in enumerate(sorted(inserts, reverse=True)):
            insert = self.engine.insert_rows if axis == "row" else self.engine.insert_cols
            insert(self.tabs.index(name), line - 1, count)
            if axis == "row" and number % 2:
                self.engine.set_text(self.tabs.index(name), line - 1, 0, f"New heading {number}")
            for each in planted:
                each.cells = [
                    c._replace(**{axis: getattr(c, axis) + count})
                    if c.sheet == name and getattr(c, axis) >= line
                    else c
                    for c in each.cells
                ]
        name = self.rng.choice(filled).name
        self.engine.rename_sheet(self.tabs.index(name), "Renamed sheet")
        self.engine.move_sheet(self.tabs.index(name), 0)
        for each in planted:
            each.cells = [
                c._replace(sheet="Renamed sheet") if c.sheet == name else c for c in each.cells
            ]


def score(diff: Diff, planted: list[Planted], label: str) -> Counter[str]:
    counts: Counter[str] = Counter()
    changes = AreaIndex((a, i) for i, change in enumerate(diff.changes) for a in change.new_cells)
    pasted = AreaIndex((area, None) for each in diff.pasted for area in each.new_cells)
    explained: set[int] = set()
    for each in planted:
        hits = [set(changes.overlapping(cell.area)) for cell in each.cells] or [
            {
                i
                for i, c in enumerate(diff.changes)
                if any(d.new_place == each.name for d in c.details)
            }
        ]
        found = set().union(*hits)
        explained |= found
        outcome = "missed"
        if all(hits):
            outcome = "found" if len(found) == 1 else "found in pieces"
        elif each.cells and pasted.overlapping(each.cells[0].area):
            outcome = "shown as pasted"
        counts.update(["planted", outcome, f"{each.kind}: planted", f"{each.kind}: {outcome}"])
        if outcome != "found":
            print(f"  {label}: {each.kind} {outcome}: {each.name or each.cells[0]}")
    for index, change in enumerate(diff.changes):
        if index not in explained:
            outcome = "thrown by the layout" if change.kind == "position" else "false alarms"
            counts[outcome] += 1
            if counts[outcome] <= 4:
                print(f"  {label}: {outcome}: {change.where} {change.details[:1]}"[:400])
    if diff.start:
        counts.update(walks=1, remainders=int(diff.has_remainder))
    return counts


def trial(path: Path, book: Workbook, seed: str, folder: Path, *, walk: bool) -> Counter[str]:
    planter = Planter(path, book, random.Random(seed))
    was_sorted = planter.sort_a_table()
    planted = list(filter(None, map(planter.plant, KINDS)))
    planter.rearrange(planted)
    edited = folder / f"{path.stem}-edited.xlsx"
    edited.write_bytes(planter.engine.save())
    diff = compare_versions(book, read_workbook(edited), effects=walk)
    return score(diff, planted, seed) + Counter({"trials": 1, "sorted tables": int(was_sorted)})


def opens(path: Path) -> bool:
    try:
        formulon.Workbook.load(path.read_bytes())
    except formulon.FormulonError:
        return False
    return True


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("books", nargs="+", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--rounds", type=int, default=2)
    parser.add_argument("--walk", action="store_true", help="also work out each change's effect")
    parser.add_argument("--planted-only", action="store_true", help="leave out the saved copy")
    parser.add_argument("--keep", type=Path, help="a folder for the copies, which is used again")
    options = parser.parse_args()
    books = [b for p in options.books for b in (sorted(p.glob("*.xls*")) if p.is_dir() else [p])]
    total: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch)
        office = LibreOffice(folder)
        for path in books:
            copy = office.output / f"{path.stem}.xlsx"
            if not copy.exists():
                office.to_xlsx([path], timeout=600)
            start, book, resaved = time.process_time(), read_workbook(path), read_workbook(copy)
            counts: Counter[str] = Counter()
            if not options.planted_only:
                changes = compare_versions(book, resaved, effects=False).changes
                counts["changed by LibreOffice"] = int(bool(changes))
                for change in changes[:3]:
                    print(f"  saved again: {change.details[:1]}"[:400])
            source, book = (path, book) if opens(path) else (copy, resaved)
            for number in range(options.rounds):
                seed = f"{path.stem} {options.seed} {number}"
                counts += trial(source, book, seed, folder, walk=options.walk)
            brief = {key: count for key, count in counts.items() if ":" not in key}
            print(f"{path.name}: {brief}, {time.process_time() - start:.0f} s", flush=True)
            total += counts
    for key, count in sorted(total.items()):
        print(f"{count:6} {key}")


if __name__ == "__main__":
    main()
