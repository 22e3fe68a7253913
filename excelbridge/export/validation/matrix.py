"""The report's section on the Markov model: each strategy's diagram and transition matrix."""

from __future__ import annotations

import base64
from collections import defaultdict
from dataclasses import dataclass, field, replace
from itertools import product
from typing import TYPE_CHECKING

from rich.cells import cell_len

from excelbridge.analysis.plots.plot_style import svg
from excelbridge.errors import ExcelBridgeError
from excelbridge.matrix import WorkbookCohort
from excelbridge.matrix.form import matrix_form
from excelbridge.structure.facts import Facts
from excelbridge.structure.outline import Outline, Wiring
from excelbridge.structure.workbook_model import WorkbookModel
from excelbridge.translate import Translation

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# With more states, a matrix does not fit across a page and a diagram cannot be read.
_WIDEST = 8
_MOST_DIAGRAMS = 6
# For the small diagram, which has no probabilities on it.
_MOST_SKETCHED, _GAP, _CYCLES_TRIED = 12, 1.5, 60
# In points: a name's size times its length.
_LARGEST_TYPE, _CIRCLE = 16, 112


@dataclass
class Move:
    origin: str
    destination: str
    expression: str
    # In the first and the last cycle.
    first: float
    last: float

    @property
    def values(self) -> str:
        return " to ".join(dict.fromkeys(f"{number:.6g}" for number in (self.first, self.last)))


@dataclass
class StrategyMatrix:
    name: str
    moves: dict[tuple[str, str], Move]


@dataclass
class Matrices:
    """`summary` says what is shown, or why nothing is."""

    summary: str
    model: WorkbookCohort | None = None
    strategies: list[StrategyMatrix] = field(default_factory=list)

    @property
    def fits(self) -> bool:
        return self.model is not None and len(self.model.states) <= _WIDEST

    def diagram(self, strategy: str) -> str | None:
        """As the address of an image that needs no file."""
        if (
            self.model is None
            or not self.fits
            or strategy not in self.model.strategies[:_MOST_DIAGRAMS]
        ):
            return None
        return _address(self.model.plot_diagram(strategy))

    def sketch(self) -> str | None:
        """The moves that any strategy makes, in a spread of cycles. Likewise."""
        if self.model is None or not 1 < len(self.model.states) <= _MOST_SKETCHED:
            return None
        from excelbridge.models.diagram import draw_diagram

        figure = draw_diagram(
            self.model.states, dict.fromkeys(self._made(self.model), ""), gap=_GAP
        )
        # It is shown small, so the names fill their circles.
        for text in figure.axes[0].texts:
            lines = text.get_text().splitlines() or [""]
            longest = max(1, *map(cell_len, lines))
            text.set_fontsize(min(_LARGEST_TYPE, _CIRCLE / longest, _CIRCLE / 2.4 / len(lines)))
        return _address(figure)

    def _made(self, model: WorkbookCohort) -> list[tuple[str, str]]:
        """A workbook's matrix may hold a formula for moves that nobody makes."""
        moves = [(pair, move) for each in self.strategies for pair, move in each.moves.items()]
        made = {pair for pair, move in moves if move.first or move.last}
        written, last = dict(moves), model.timing.cycles
        cycles = range(2, last, -(-last // _CYCLES_TRIED))
        for cycle, strategy in product(cycles, model.strategies):
            if doubtful := written.keys() - made:
                matrix = model.matrix(strategy, cycle=cycle)
                made |= {pair for pair in doubtful if matrix.at[pair]}
        return [pair for pair in written if pair in made]


def _address(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(svg(figure).encode()).decode()


def find_matrices(translation: Translation, outline: Outline) -> Matrices:
    try:
        facts = Facts(translation)
        # Only the base case is shown, so no parameter or draw needs to be followed.
        psa = Wiring(off=outline.psa.off, centres=outline.psa.centres)
        plain = replace(outline.as_saved(facts.value), inputs=(), psa=psa)
        workbook = WorkbookModel(facts.runner, plain)
        form = matrix_form(translation, workbook, base_case_only=True)
    except ExcelBridgeError as reason:
        return Matrices(f"No transition matrix was recovered. {reason}")
    model, strategies = form.model, []
    for name, expressions in form.expressions.items():
        first, last = (model.matrix(name, cycle=cycle) for cycle in (1, model.timing.cycles))
        routes = defaultdict(list)
        for way, text in expressions.items():
            routes[way.origin, way.destination].append("the rest" if text == "REST" else text)
        moves = {
            pair: Move(*pair, " + ".join(texts), first.loc[pair], last.loc[pair])
            for pair, texts in routes.items()
        }
        strategies.append(StrategyMatrix(name, moves))
    summary = (
        "Recovered from the formulas of the states. Run as a cohort model, these matrices give "
        "each strategy's cost and effect in the base case. Where a probability changes, its "
        f"values are those of cycle 1 and cycle {model.timing.cycles}."
    )
    return Matrices(" ".join([summary, *form.notes]), model, strategies)
