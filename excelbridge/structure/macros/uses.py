"""What each macro reads and writes, and what it has typed in each time that it reads results."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

from excelbridge.areas import pack
from excelbridge.cells import Area, Cell
from excelbridge.macros.history import ORIGINAL
from excelbridge.macros.rehearsal import Rehearsal
from excelbridge.structure.facts import Facts
from excelbridge.structure.outline import MacroUse, Outline
from excelbridge.translate.writing.macro_data import Macro
from excelbridge.workbook import Formula

# Two or three strategies make a handful of recalculations. An analysis makes more than this.
FEWEST_REPEATS = 20


class Turn(NamedTuple):
    """One recalculation whose results were read."""

    position: int
    typed: dict[Cell, Any]


class Rehearsals:
    def __init__(self, facts: Facts, stated: str = "") -> None:
        """The macro that the settings file states is followed to its end, however long."""
        self._stated = stated.casefold()
        self.facts, self.book = facts, facts.macros.book

    @cached_property
    def all(self) -> list[Rehearsal]:
        """The simplest first. Those that Excel starts by itself are never played."""
        started = (
            m
            for m in self.book.macros
            if m.is_runnable and not m.is_event and (m.is_public or m.has_button)
        )
        played = [
            Rehearsal(
                self.book, m, is_short=self._stated not in (m.name.casefold(), m.key.casefold())
            )
            for m in started
        ]
        return sorted(played, key=lambda each: (each.stage.searches, len(each.stage.readings)))

    def uses(self) -> tuple[MacroUse, ...]:
        by_key = {each.macro.key: each for each in self.all}
        return tuple(self._use(macro, by_key.get(macro.key)) for macro in self.book.macros)

    def _use(self, macro: Macro, played: Rehearsal | None) -> MacroUse:
        use = MacroUse(
            macro.name,
            macro.module,
            macro.kind,
            not macro.problem,
            macro.problem,
            macro.problem_line or macro.line,
        )
        if played is None:
            return use
        return replace(
            use,
            sheet=macro.sheet if macro.has_button else None,
            reads=tuple(played.reads),
            writes=tuple(played.writes),
            pastes=tuple(pack(played.results)),
            resets=tuple(pack(self._resets(played))),
            is_random=self.is_random(played),
            is_whole=played.is_complete,
        )

    def _resets(self, played: Rehearsal) -> Iterable[Cell]:
        turns = self.turns(played, {reading.area for reading in played.stage.readings})
        plain = {
            c: x for c, x in (turns[0].typed if turns else {}).items() if not hasattr(x, "origin")
        }
        return [
            cell
            for cell, item in plain.items()
            if all(t.typed[cell] is item or t.typed[cell] == item for t in turns)
        ]

    def is_random(self, played: Rehearsal) -> bool:
        """Whether it draws, or reads numbers that differ from one recalculation to the next."""
        return played.draws_in_vba or played.macro.key in self._reading_draws

    @cached_property
    def _reading_draws(self) -> set[str]:
        """The macros are tried together, each in two draws with the settings that it makes."""
        facts, edition = self.facts, self.book.base
        trials: dict[str, tuple[list[Cell], dict[Cell, Any]]] = {}
        for played in self.all:
            areas = {r.area for r in played.stage.readings if edition.cone(r.area).is_random}
            if areas and not played.draws_in_vba:
                turns = self.turns(played, areas)
                typed = turns[len(turns) // 2].typed.items()
                cells = [c for area in areas for c in area.cells() if c in edition.formula_cells]
                # A formula that is typed over in one trial would be so in all.
                settings = {c: x for c, x in typed if is_value(x) and not facts.formulas.at(c)}
                trials[played.macro.key] = cells, settings
        if not trials:
            return set()
        columns = {
            cell: [own.get(cell, facts.value(cell)) for _, own in trials.values() for _ in "ab"]
            for cell in {cell for _, own in trials.values() for cell in own}
        }
        batch = facts.run(
            {c for cells, _ in trials.values() for c in cells}, columns, 2 * len(trials)
        )
        return {
            key
            for place, (key, (cells, _)) in enumerate(trials.items())
            if any(batch.value(c, 2 * place) != batch.value(c, 2 * place + 1) for c in cells)
        }

    def turns(self, played: Rehearsal, areas: set[Area]) -> list[Turn]:
        """Each time that it read any of these areas after a change."""
        if not areas:
            return []
        needed = self.facts.macros.needed
        # What is pasted follows from what the macro that pastes it reads.
        behind = needed.reads if needed else ()
        cone = self.book.base.behind((*areas, *behind))
        others = {cell for area in behind for cell in area.cells()}
        readings = (*played.stage.readings, *played.stage.read_back)
        positions = sorted({r.position for r in readings if r.area in areas})
        return list(map(Turn, positions, played.states(cone, positions, others)))

    def results_read(self, played: Rehearsal, outline: Outline) -> set[Area]:
        """The areas that it reads which are, or follow from, the strategies' results."""
        needed = self.facts.macros.needed
        sources = [cell.area for cell in outline.outcomes]
        reads = needed.reads if needed else ()
        sources += [area for area in reads if self._is_deep(area, reads)]
        areas = {reading.area for reading in played.stage.readings}
        sources += [self.facts.origin(area.first).area for area in sources if area.is_cell]
        found = {area for area in areas if self.facts.macros.follows_from([area], sources)}
        # Totals that are worked out in VBA are no formulas, and are only read back.
        pasted = needed.pasted if needed and not found else ()
        return found | {r.area for r in played.stage.read_back if any(map(r.area.overlap, pasted))}

    def _is_deep(self, area: Area, among: Iterable[Area]) -> bool:
        """As the engine's totals are, and the inputs that are copied into it are not."""
        size = self.book.base.cone(area).size
        return size > 0 and 2 * size >= max(self.book.base.cone(each).size for each in among)


def is_value(item: Any) -> bool:
    return item is not ORIGINAL and not isinstance(item, Formula)
