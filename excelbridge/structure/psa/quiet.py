"""Shows that no draw reaches the outcomes of a large model, without running its traces."""

from __future__ import annotations

from collections.abc import Sequence

from excelbridge.cells import Cell
from excelbridge.structure.facts import Facts, Reach, size
from excelbridge.structure.psa.experiments import REPEATS
from excelbridge.translate.graph import reachable

_LONG_STATEMENT = 100
# A model with fewer cells than this in its long statements is as quick to run whole.
_WORTH_SKIPPING = 20_000


def is_quiet(facts: Facts, outcomes: Sequence[Cell], model: Reach) -> bool:
    """Whether all that enters the long statements is the same in each draw. If not, run them."""
    graph, random = facts.formulas.graph, facts.random.statements & model.statements
    long = {statement for statement in random if size(statement) >= _LONG_STATEMENT}
    if sum(map(size, long)) < _WORTH_SKIPPING or facts.macros.needed:
        return False
    later = random & reachable(long, lambda each: graph.readers.overlapping(each.area))
    # A reference that moves with a draw may read what the graph does not show.
    if later & facts.draws or any(each.first.template.dynamic for each in random):
        return False
    entering = {needed for statement in later for needed in graph.needs(statement)}
    entering.update(writer for cell in outcomes for writer in graph.writers(cell.area))
    cells = list(facts.cells((entering & random) - later))
    batch = facts.run(cells, {}, REPEATS)
    return all(len({repr(batch.value(cell, i)) for i in range(REPEATS)}) == 1 for cell in cells)
