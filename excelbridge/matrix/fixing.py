"""The inputs that the matrix form cannot keep live, and why."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from excelbridge.cells import Cell
from excelbridge.matrix import naming
from excelbridge.matrix.arms import Arm
from excelbridge.matrix.rewards import Total
from excelbridge.structure.outline import Wiring
from excelbridge.structure.traces import terms
from excelbridge.structure.traces.reader import Reader
from excelbridge.structure.traces.terms import Term


class FixedCells:
    def __init__(self, reader: Reader, arms: Sequence[Arm], totals: Sequence[Total]) -> None:
        self.reader, self.arms = reader, arms
        self.cells: dict[Cell, str] = {}
        size = [terms.reference(cell) for cell in sorted(arms[0].size.cells)]
        self.add(size, "it is the size of the cohort, and a matrix works in shares")
        for total in totals:
            self.add(total.exponents, "it sets the timing of the cycles")
        states = [cell for arm in arms for cell in arm.places]
        used = reader.upstream([*states, *(total.cell for total in totals)])
        expansions = [one for arm in arms for one in (arm, *arm.parts)]
        for pins in [{c: reader.pins[c] for c in sorted(used & reader.pins.keys())}] + [
            one.pins for one in expansions
        ]:
            for home, decided_by in pins.items():
                self.add(decided_by, f"it decides what {home} reads", home)

    def add(self, decided_by: Iterable[Term], reason: str, home: Cell | None = None) -> None:
        """Fix every cell that these terms rest on. Without a reason, the file lists none."""
        reader = self.reader
        waiting = [cell for term in decided_by for cell in reader.deciding(term)]
        while waiting:
            cell = waiting.pop()
            if cell in self.cells:
                continue
            if home and any(arm.places.get(cell, ("", 0))[1] for arm in self.arms):
                raise reader.refusal(
                    home, f"chooses what to read by the number in a state, such as {cell}."
                )
            self.cells[cell] = reason
            term = reader.term(cell)
            if term is not None:
                waiting += reader.reads(cell) if cell in reader.opaque else reader.deciding(term)

    def add_texts(self, cells: Iterable[Cell]) -> None:
        for cell in sorted(cells):
            is_switch = self.reader.term(cell) is None and type(self.reader.base(cell)) is not float
            reason = "it is a switch" if is_switch else f"it decides some text, by way of {cell}"
            self.add([terms.reference(cell)], reason)

    def inputs(
        self, preferred: Mapping[Cell, str], psa: Wiring, others: Mapping[Cell, str]
    ) -> dict[Cell, tuple[str, str]]:
        """The name of each one that a user may try to set, and the reason why they cannot."""
        reasons = self.cells | dict.fromkeys(psa.on, "it switches the PSA, which `psa` does itself")
        reasons |= others
        known = naming.input_names(self.reader.formulas, preferred)
        return {cell: (name, reasons[cell]) for cell, name in known.items() if reasons.get(cell)}
