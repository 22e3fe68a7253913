"""What a run gives: any cell by name or address, each trace as a table, and the warnings."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from excelbridge.areas import AreaIndex, pack
from excelbridge.cells import Area, Cell, CellValue, Error
from excelbridge.display.blocks import Blocks, InNotebook, Table, remarks
from excelbridge.display.values import for_people
from excelbridge.errors import ExcelBridgeError, did_you_mean, some_of
from excelbridge.notes import Kind, Note
from excelbridge.xl import boxed
from excelbridge.xl.calculation import Calculation
from excelbridge.xl.case import Case
from excelbridge.xl.data import NAMES_SHEET, RANDOM, TraceData
from excelbridge.xl.ranges import Range
from excelbridge.xl.values import LARGEST_BLOCK, PENDING

if TYPE_CHECKING:
    import pandas as pd


Key = str | Cell | Area

_MOST_SHOWN = 10


class NotComputed(ExcelBridgeError):
    """A cell was asked for that is circular or unsupported, or that depends on one."""


class Named(Protocol):
    """A `Model`, as its results see it."""

    @property
    def computed(self) -> Mapping[str, Cell]: ...
    @property
    def cells(self) -> Mapping[str, Cell]: ...
    def find(self, key: Any) -> Area: ...


class Results(InNotebook):
    """`results["ICER"]`, `results["Sheet!C60"]` or `results.ICER`.

    A cell gives a number, text, a Boolean, an `Error` or None; in a batch, an array with an item
    for each draw. A range gives a list of rows, and `"Sheet!A1#"` what that cell spilled.
    """

    def __init__(self, model: Named, calculation: Calculation) -> None:
        self._model = model
        self.calculation = calculation
        case = calculation.case
        is_batch = case.draws or any(isinstance(x, np.ndarray) for x in case.typed.values())
        self._count = case.count if is_batch else None

    def __getitem__(self, key: Key) -> Any:
        area = self._find(key)
        rows = [[self._computed(cell) for cell in line.cells()] for line in _rows(area)]
        return rows[0][0] if area.is_cell else rows

    def __getattr__(self, name: str) -> Any:
        if "_model" not in self.__dict__:
            raise AttributeError(name)
        try:
            area = self._model.find(name)
        except ExcelBridgeError as error:
            raise AttributeError(str(error)) from None
        return self[area]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._model.cells, *self.calculation.data.aliases]

    def value(self, cell: Cell) -> Any:
        """As `results[cell]`, but a cell that could not be computed gives NOT_COMPUTED."""
        item = self.calculation.get(cell)
        data = boxed.ERRORS[Error.NOT_COMPUTED] if item is PENDING else item.data
        if self._count is None:
            return boxed.unbox(data)
        draws = np.broadcast_to(data, self._count)
        return boxed.unbox_all(draws) if np.isnan(draws).any() else draws.copy()

    def cells(self) -> dict[Cell, CellValue]:
        """Each cell that holds a constant, a formula or a spilled value."""
        found: dict[Cell, CellValue] = {}
        for name, sheet in self.calculation.sheets.items():
            for row, column, item in zip(*sheet.grid.contents(), strict=True):
                cell = Cell(name, row, column)
                if name == NAMES_SHEET:
                    break
                if item == item and self._count is None:
                    found[cell] = item
                elif not (sheet.data.left_out and self._is_left_out(cell)):
                    found[cell] = self.value(cell)
        return found

    @cached_property
    def traces(self) -> dict[str, pd.DataFrame]:
        """Each table of cycles. In a batch, the index is the draw and the cycle."""
        return {trace.name: self._frame(trace) for trace in self.calculation.data.traces}

    def trace(self, name: str | None = None) -> pd.DataFrame:
        """One trace; by default the largest."""
        traces = {trace.name: trace for trace in self.calculation.data.traces}
        if name is None and traces:
            name = max(traces, key=lambda found: _size(traces[found]))
        if name not in traces:
            hint = did_you_mean(name or "", traces) or f" There are: {some_of(list(traces))}."
            raise ExcelBridgeError(f"No such trace: {name}.{hint}" if traces else "No traces.")
        return self._frame(traces[name])

    def cycles(self, trace: TraceData) -> list[Any]:
        """The workbook's own cycle numbers where each row has one, and otherwise 0, 1, 2..."""
        cells = list(trace.columns[trace.cycle or next(iter(trace.columns))].cells())
        labels = [np.ravel(np.array(self.value(cell), dtype=object))[0] for cell in cells]
        numbered = all(isinstance(label, float) for label in labels)
        if not trace.cycle or not numbered or len(set(labels)) < len(cells):
            return list(range(len(cells)))
        return [int(x) for x in labels] if all(x.is_integer() for x in labels) else labels

    def cycle_of(self, cell: Cell) -> Any:
        """The cycle that a cell of a trace belongs to, or None."""
        for trace in self.calculation.data.traces:
            for area in trace.columns.values():
                if area.holds(cell):
                    return self.cycles(trace)[cell.row - area.top + cell.column - area.left]
        return None

    def held_notes(self, wanted: Sequence[Area] = ()) -> list[str]:
        """Which cells are held, and which of the `wanted` results depend on them."""
        feeds, notes = self.calculation.program.feeds, list[str]()
        for reason, areas in self._by_reason(list(self.calculation.held)).items():
            reached = feeds.fed_by(areas, wanted) + [
                area for area in wanted if any(map(area.overlap, areas))
            ]
            reached = list(dict.fromkeys(reached))
            if reached and reason == RANDOM:
                reached = self._needing_random_numbers(reached)
            if reached or not wanted:
                results = f" {some_of(reached)} may depend on this." if reached else ""
                text = f"Held at the saved value ({reason}): {some_of(areas)}.{results}"
                notes.append(Note(text, Kind.HELD_DRAWS if reason == RANDOM else Kind.HELD, areas))
        return notes

    def _needing_random_numbers(self, areas: list[Area]) -> list[Area]:
        """A switch that is off cuts the draws out, which only a run without them can show."""
        calculation = self.calculation
        if self._count is not None:
            return areas
        case = Case(calculation.case.typed, withheld=RANDOM)
        without = calculation.program.settle(case, most_passes=calculation.passes)
        pending = AreaIndex((area, area) for area in pack(without.pending()))
        return [area for area in areas if pending.overlapping(area)]

    @cached_property
    def held(self) -> dict[Area, str]:
        """The cells that kept their saved values, and why."""
        return {area: self.calculation.program.feeds.reason(area) for area in self.calculation.held}

    @cached_property
    def uncomputed(self) -> list[Cell]:
        """The formulas that are circular or unsupported, or that depend on one."""
        if not self.calculation.ever_stalled:
            return []
        return [cell for cell in self.calculation.pending() if not self._is_left_out(cell)]

    @cached_property
    def notes(self) -> list[str]:
        """What the user must know about these results."""
        return [*self.calculation.notes, *self._stale_notes(), *self.problems]

    @cached_property
    def problems(self) -> list[str]:
        """Why some cells could not be computed."""
        calculation = self.calculation
        if not self.uncomputed:
            return []
        problems = [
            f"{some_of(areas, len(areas))}: cannot compute this ({reason}), and the file has no "
            "saved value to hold. Save the workbook in Excel, or set the cell's value."
            for reason, areas in self._by_reason(list(calculation.unheld)).items()
        ]
        if calculation.too_large:
            problems.append(
                f"{some_of(list(calculation.too_large))}: the formula's array is too large (over "
                f"{LARGEST_BLOCK:,} values). Narrow its ranges to the cells in use."
            )
        if circles := [a for a in calculation.circles if calculation.get(a.first) is PENDING]:
            problems.append(
                f"Circular reference: {some_of(circles, 20)}. Break the circle, or allow "
                "iterative calculation in Excel (File, Options, Formulas) and save."
            )
        return problems or [self._moved_reference()]

    def _stale_notes(self) -> list[str]:
        calculation = self.calculation
        if not calculation.held or calculation.checking:
            return []
        changed = [cell.area for cell in calculation.program.changed(calculation.case)]
        if not changed:
            return []
        feeds, held = calculation.program.feeds, calculation.held
        stale = feeds.fed_by([*changed, *calculation.grown.values()], held)
        opaque = AreaIndex((area, area) for area in calculation.data.opaque)
        unsure = [area for area in held.keys() - stale if opaque.overlapping(area)]
        return [
            Note(
                f"A changed input {verb} {some_of(areas)}, which still holds its saved value "
                f"({reason}). Results that depend on it do not show the change.",
                Kind.HELD_DRAWS if reason == RANDOM else Kind.STALE,
                areas,
            )
            for verb, found in (("feeds", stale), ("may feed", unsure))
            for reason, areas in self._by_reason(found).items()
        ]

    def _by_reason(self, areas: list[Area]) -> dict[str, list[Area]]:
        groups: dict[str, list[Cell]] = {}
        for area in areas:
            groups.setdefault(self.calculation.program.feeds.reason(area), []).extend(area.cells())
        return {reason: pack(cells) for reason, cells in groups.items()}

    def _moved_reference(self) -> str:
        case = replace(self.calculation.case.part(0, 1), tracing=True)
        traced = self.calculation.program.settle(case)
        pending = AreaIndex((area, area) for area in pack(traced.pending()))
        readers = [
            cell
            for cell, reads in traced.reads.items()
            if traced.get(cell) is PENDING and any(map(pending.overlapping, reads))
        ] or self.uncomputed
        if any(sheet.left_out for sheet in self.calculation.data.sheets.values()):
            return (
                f"{some_of(readers)}: a reference has moved onto cells that this model leaves "
                "out. Convert the workbook again without --only."
            )
        return (
            f"{some_of(readers, 20)}: these wait for a cell that is never computed. With these "
            "inputs a reference is circular; or a statement was removed from the model."
        )

    @cached_property
    def _left_out(self) -> AreaIndex[Area]:
        sheets = self.calculation.data.sheets.values()
        return AreaIndex((area, area) for sheet in sheets for area in sheet.left_out)

    def _is_left_out(self, cell: Cell) -> bool:
        return self.calculation.get(cell) is PENDING and bool(self._left_out.overlapping(cell.area))

    def _find(self, key: Key) -> Area:
        if not (isinstance(key, str) and key.endswith("#")):
            area = self._model.find(key)
            whole = area.height > 100_000 or area.width > 10_000
            return (
                Range(self.calculation.sheets[area.sheet], area).trimmed().area if whole else area
            )
        anchor = self._model.find(key[:-1]).first
        return self.calculation.sheets[anchor.sheet].spills.get(anchor[1:]) or anchor.area

    def _computed(self, cell: Cell) -> Any:
        if self.calculation.get(cell) is not PENDING:
            return self.value(cell)
        if self._is_left_out(cell):
            raise NotComputed(f"This model leaves out {cell}. Convert again without --only.")
        causes = self.problems or ["No statement in the model computes it."]
        raise NotComputed("\n".join([f"{cell} could not be computed.", *causes]))

    def _frame(self, trace: TraceData) -> pd.DataFrame:
        import pandas as pd

        from excelbridge.xl.frames import answering_to

        columns = {
            name: [self.value(cell) for cell in area.cells()]
            for name, area in trace.columns.items()
        }
        cycles = self.cycles(trace)
        if self._count is None:
            frame = pd.DataFrame(columns, index=pd.Index(cycles, name="cycle"))
            return answering_to(frame.infer_objects(), trace.earlier)
        index = pd.MultiIndex.from_product([range(self._count), cycles], names=["draw", "cycle"])
        stacked = {name: np.column_stack(items).ravel() for name, items in columns.items()}
        return answering_to(pd.DataFrame(stacked, index=index).infer_objects(), trace.earlier)

    def __repr__(self) -> str:
        draws = "" if self._count is None else f", {self._count:,} draws"
        return f"<Results of {self.calculation.data.workbook}{draws}>"

    def _blocks(self) -> Blocks:
        """Results come last in a model, so its last named formulas stand for it."""
        data = self.calculation.data
        named = [(n, c) for n, c in self._model.computed.items() if not self._is_left_out(c)]
        rows = [[name, str(c), for_people(self.value(c), 7)] for name, c in named[-_MOST_SHOWN:]]
        traces = [trace.name for trace in data.traces]
        return (
            f"{repr(self)[1:-1]}. Read any cell with [name] or [address].",
            Table(["Name", "Cell", "Value"], rows),
            traces and f"Tables for .trace(name): {some_of(traces, 12)}.",
            remarks(self.notes),
        )


def _rows(area: Area) -> list[Area]:
    return [area._replace(top=row, bottom=row) for row in range(area.top, area.bottom + 1)]


def _size(trace: TraceData) -> int:
    return sum(area.height * area.width for area in trace.columns.values())
