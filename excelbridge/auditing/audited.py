"""The workbook under audit, and what its formulas and trial runs show."""

from __future__ import annotations

import copy
from functools import cached_property

from excelbridge import analysis
from excelbridge.analysis import CEAResult, PSAResult
from excelbridge.auditing.breaks import Break, find_breaks
from excelbridge.auditing.clock import Clock
from excelbridge.auditing.drawn import Drawn
from excelbridge.auditing.examined import Examined
from excelbridge.auditing.lives import Lives, find_lives
from excelbridge.auditing.outcome import NotApplicable
from excelbridge.auditing.roles import Roles
from excelbridge.auditing.runs import shifted
from excelbridge.auditing.streams import Stream, streams_behind
from excelbridge.auditing.trials import Trials
from excelbridge.cells import Cell
from excelbridge.notes import collecting
from excelbridge.structure.editor import Edited, Editor
from excelbridge.structure.totals import Choice, choices_of
from excelbridge.translate.ordering.statements import DOWN
from excelbridge.translate.runner import Batch
from excelbridge.workbook.edits import Edits

_MOST_TURNS = 8
_SEED = 1
# Formulas times draws, for the PSA whose means are compared.
_PSA_SIZE, _FEWEST_DRAWS, _MOST_DRAWS = 40_000_000, 128, 1000
# What a turn has for itself. The rest is known from the formulas alone, and is shared.
_OF_A_TURN = (
    "why_no_arms", "arms", "chains", "markov_chains", "psa_chains", "states", "trials", "roles",
    "sample", "streams", "lives",
)  # fmt: skip


class Audited(Examined):
    @cached_property
    def turns(self) -> list[Audited]:
        """Where strategies or subgroups share one engine, the model with each one selected."""
        if not self.selectors:
            return [self]
        found = []
        for choice in choices_of(self.outline)[:_MOST_TURNS]:
            is_saved = all(self.facts.value(cell) == item for cell, item in choice.items())
            found.append(self if is_saved else self._with(choice))
        return found

    def _with(self, choice: Choice) -> Audited:
        turn = copy.copy(self)
        for name in _OF_A_TURN:
            vars(turn).pop(name, None)
        turn._select(choice)
        return turn

    def free_memory(self) -> None:
        """Whatever is needed again is worked out again."""
        for turn in (self, *self.turns):
            for name in ("forms", "_runs_by_cell", "body", "traced", "roles", "drawn"):
                vars(turn).pop(name, None)

    @cached_property
    def editor(self) -> Editor:
        return Editor(self.facts, self.outline)

    @property
    def threshold(self) -> float | None:
        return self.outline.threshold.value if self.outline.threshold else None

    @cached_property
    def base_cea(self) -> CEAResult:
        return self.editor.edited(Edits()).cea(self.threshold)

    @property
    def psa_draws(self) -> int:
        size = max(len(self.placed), 1) * len(choices_of(self.outline))
        count = min(max(_PSA_SIZE // size, _FEWEST_DRAWS), _MOST_DRAWS)
        # A macro runs once for each draw.
        return _FEWEST_DRAWS if self.outline.macro or self.outline.psa.made else count

    @cached_property
    def psa(self) -> PSAResult:
        """Every strategy's results in the workbook's own PSA."""
        return self.psa_of(self.editor.edited(Edits()))

    def psa_of(self, edited: Edited) -> PSAResult:
        # Other checks report the draws that fail.
        with collecting([]):
            return analysis.psa(
                edited.model, {}, n=self.psa_draws, seed=_SEED, inputs=edited.inputs,
                threshold=self.threshold,
            )  # fmt: skip

    @cached_property
    def drawn(self) -> Drawn:
        self._need_psa()
        return Drawn(self)

    @cached_property
    def streams(self) -> dict[Cell, list[Stream]]:
        """For each strategy's cost and effect, the columns that are added up to make it."""
        totals = (cell for arm in self.arms for cell in (arm.cost, arm.effect))
        return {cell: streams_behind(self, cell) for cell in totals}

    @cached_property
    def lives(self) -> dict[str, Lives]:
        return find_lives(self)

    @cached_property
    def clock(self) -> Clock:
        return Clock(self)

    @cached_property
    def trials(self) -> Trials:
        return Trials(self, self.breaks)

    @cached_property
    def roles(self) -> Roles:
        _ = self.arms  # Without them, no input has a role.
        return Roles(self, self.trials)

    @cached_property
    def sample(self) -> Batch:
        """Draws of the workbook's own PSA."""
        self._need_psa()
        return self.trials.sample()

    def _need_psa(self) -> None:
        if not self.outcomes:
            raise NotApplicable(self.why_no_arms)
        if not self.structure.psa.draws:
            raise NotApplicable("No PSA was found that reaches the results.")

    @cached_property
    def breaks(self) -> dict[Cell, Break]:
        return find_breaks(self)

    @cached_property
    def listed_inputs(self) -> set[Cell]:
        """The typed numbers with a label that are read one by one, or stand among such."""
        read = [cell for cell, item in self.formulas.names.inputs.items() if not item.starts]
        near = {shifted(cell, DOWN, by) for cell in read for by in range(-2, 3)}
        return {
            cell
            for cell in near
            if self.typed_number(cell) is not None
            and self.labels.row_label(cell)
            and cell not in self.breaks
            and (self.links.direct_readers(cell) or self.stands_among_inputs(cell))
        }
