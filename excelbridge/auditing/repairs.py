"""Makes each repair in a copy, and says what it does to the results."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from excelbridge.analysis import CEAResult, PSAResult
from excelbridge.analysis.increments import best_of, difference, verdict
from excelbridge.auditing.audited import Audited
from excelbridge.auditing.result import Finding, Repair, Shift
from excelbridge.display.values import number
from excelbridge.errors import ExcelBridgeError
from excelbridge.notes import Kind, kind_of

# Most repairs need the workbook to be translated again, so their number depends on its size.
_MOST_FORMULAS_TRANSLATED, _FEWEST_TRIED, _MOST_TRIED = 400_000, 2, 25
_MOST_PAIRS = 4
_NOISE = 1e-9


class Repairer:
    def __init__(self, subject: Audited) -> None:
        self.subject = subject
        self._known: dict[Repair, Repair] = {}
        affordable = _MOST_FORMULAS_TRANSLATED // max(len(subject.placed), 1)
        self._left = min(max(affordable, _FEWEST_TRIED), _MOST_TRIED)

    def tried(self, finding: Finding) -> Finding:
        if finding.repair is None or not finding.reaches_result or not self.subject.outcomes:
            return finding
        if finding.repair not in self._known:
            self._known[finding.repair] = self._measured(finding.repair)
        return replace(finding, repair=self._known[finding.repair])

    def _measured(self, repair: Repair) -> Repair:
        if not self._left:
            return replace(repair, effect="It was not tried. `dsa --scenarios` can try it.")
        self._left -= 1
        subject = self.subject
        try:
            edited = subject.editor.edited(repair.edits)
            if repair.is_for_psa:
                draws = subject.psa, subject.psa_of(edited)
                before, after, chances = draws[0].cea(), draws[1].cea(), _chances(*draws)
            else:
                before, after = subject.base_cea, edited.cea(subject.threshold)
                chances = ""
        except ExcelBridgeError as error:
            return replace(repair, effect=f"It could not be tried. {error}")
        if stale := next((note for note in after.notes if kind_of(note) is Kind.STALE), None):
            return replace(repair, effect=f"It could not be tried. {stale}")
        found = self._compared(repair, before, after)
        return replace(found, effect=found.effect + chances)

    def _compared(self, repair: Repair, before: CEAResult, after: CEAResult) -> Repair:
        old, new = (np.concatenate([each.cost, each.effect]) for each in (before, after))
        scale = np.maximum(np.abs(old), np.abs(new))
        size = float(np.max(np.abs(new - old) / np.where(scale, scale, 1)))
        where = f"In {self.subject.psa_draws:,} PSA draws, the" if repair.is_for_psa else "The"
        if size < _NOISE:
            return replace(repair, effect=f"{where} results stay the same.", is_tried=True)
        pairs = self._pairs(before) if before.captions.has_effects else []
        shifts = tuple(Shift(*pair, before.icer(*pair), after.icer(*pair)) for pair in pairs)
        changes = [_change(shift, before, after) for shift in shifts]
        if changes:
            size, text = max(changes)
        else:
            name = before.strategies[int(np.argmax(np.abs(after.cost - before.cost)))]
            costs = (each.cost[each.strategies.index(name)] for each in (before, after))
            text = "cost of '{}' goes from {} to {}".format(name, *map(number, costs))
        effect = f"{where} {text}."
        if before.threshold is not None and before.best() != after.best():
            size += 1
            effect += (
                f" The best strategy at {number(before.threshold)} becomes '{after.best()}', "
                f"not '{before.best()}'."
            )
        return replace(repair, effect=effect, shifts=shifts, size=size, is_tried=True)

    def _pairs(self, base: CEAResult) -> list[tuple[str, str]]:
        """The workbook's own, or else the most effective strategy against each of the others."""
        first, *others = (base.strategies[i] for i in np.argsort(-base.effect, kind="stable"))
        pairs = self.subject.outline.comparisons or [(first, other) for other in others]
        return pairs[:_MOST_PAIRS]


def _chances(before: PSAResult, after: PSAResult) -> str:
    """A wrong spread may leave the means alone, and still mislead about the decision."""
    if before.threshold is None:
        return ""
    count = len(before.strategies)
    winners = (best_of(each.cost, each.effect, before.threshold) for each in (before, after))
    old, new = (np.bincount(x[x >= 0], minlength=count) / max((x >= 0).sum(), 1) for x in winners)
    at = int(np.argmax(new - old))
    if new[at] - old[at] < 0.01:
        return ""
    name = before.strategies[at]
    return f" The chance that '{name}' is best goes from {old[at]:.0%} to {new[at]:.0%}."


def _quadrant(result: CEAResult, shift: Shift) -> str:
    a, b = (result.strategies.index(name) for name in (shift.strategy, shift.comparator))
    cost, effect = (float(difference(x[a], x[b])) for x in (result.cost, result.effect))
    return verdict(cost, effect)


def _in_words(icer: float, quadrant: str) -> str:
    if quadrant == "costs less, gains less":
        return f"{number(icer)} saved for each unit lost"
    return number(icer) if quadrant.startswith("costs") else quadrant


def _change(shift: Shift, before: CEAResult, after: CEAResult) -> tuple[float, str]:
    """How large the change is, and what it is in words."""
    old, new = _quadrant(before, shift), _quadrant(after, shift)
    ends = _in_words(shift.before, old), _in_words(shift.after, new)
    text = f"ICER of '{shift.strategy}' against '{shift.comparator}'"
    relative = shift.after / shift.before - 1 if shift.before else math.nan
    if old != new:
        return 1.0, f"{text} goes from {ends[0]} to {ends[1]}"
    size = min(abs(relative), 1.0) if math.isfinite(relative) else 0.0
    if not old.startswith("costs"):
        return (
            size,
            f"totals change, but '{shift.strategy}' stays {old} against '{shift.comparator}'",
        )
    return size, f"{text} goes from {ends[0]} to {ends[1]} ({relative:+.1%})"
