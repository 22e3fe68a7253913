"""What kind of quantity each parameter is. Labels suggest, and what it feeds confirms."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from excelbridge import words
from excelbridge.cells import Cell
from excelbridge.formula import tree
from excelbridge.structure.facts import Facts, cell_of
from excelbridge.structure.outline import Outline, Parameter, Role
from excelbridge.structure.tables.traces import falls
from excelbridge.structure.units import currency_of
from excelbridge.translate.formulas.parts import Part, parts_of
from excelbridge.translate.precedents import Region
from excelbridge.xl.conversion import text_to_amount

HIGHEST_DISCOUNT = 0.2
# A rate may be typed as 3.5, and divided by 100 later.
_HIGHEST_PERCENT = 20
_USUAL_RANGES = {
    Role.PROBABILITY: (0.0, 1.0),
    Role.UTILITY: (-1.0, 1.0),
    Role.DISCOUNT: (0.0, HIGHEST_DISCOUNT),
}

Verdict = tuple[Role, str]


class Wording(NamedTuple):
    """The text that may say what a parameter is, the most telling first."""

    own: list[str]
    # The heading and the title over it, which it shares with others.
    around: list[str]


def role_by_words(texts: list[str], value: float) -> Verdict | None:
    """The first text that says what it is, if the value allows that."""
    for text in texts:
        tests = (
            (Role.DISCOUNT, words.DISCOUNT(text) and 0 <= value <= HIGHEST_DISCOUNT),
            (Role.OTHER, words.RATIO(text) and not words.COST(text)),
            (Role.SETTING, words.SETTING(text) and not words.PROBABILITY(text) and value >= 1),
            (Role.SETTING, words.CYCLE_LENGTH(text)),
            (Role.PROBABILITY, words.PROBABILITY_FIRST(text) and 0 <= value <= 1),
            (Role.COST, words.COST(text) or words.COST_NAME(text)),
            (Role.UTILITY, words.UTILITY(text) or (words.CHANGE_IN_UTILITY(text) and value <= 1)),
            (Role.COHORT, words.COHORT(text) and value >= 1),
            (Role.PROBABILITY, words.PROBABILITY(text) and 0 <= value <= 1),
            (Role.RATE, words.RATE(text) and value >= 0),
            (Role.OTHER, words.QUANTITY(text)),
        )
        if role := next((role for role, fits in tests if fits), None):
            return role, f"it is labelled '{text}'"
    return None


def by_its_name(parameter: Parameter) -> Parameter:
    """For a model written in Python, where nothing else says what a parameter is."""
    base = parameter.base
    said = role_by_words([parameter.name], base) if isinstance(base, int | float) else None
    return replace(parameter, role=said[0], role_reason=said[1]) if said else parameter


def out_of_range(name: str, parameter: Parameter | None, values: Any) -> list[str]:
    """A warning, if a value is one that such a parameter cannot have, though its own is sound."""
    if parameter is None or parameter.role not in _USUAL_RANGES:
        return []
    role, (low, high) = parameter.role, _USUAL_RANGES[parameter.role]
    if not isinstance(parameter.base, int | float) or not low <= parameter.base <= high:
        return []
    wrong = next((x for x in _numbers(values) if not low <= x <= high), None)
    if wrong is None:
        return []
    kind = "discount rate" if role is Role.DISCOUNT else role.value
    hint = f" If you mean {wrong:g}%, write the % sign." if low <= wrong / 100 <= high else ""
    return [f"{name} is a {kind}, and {wrong:g} is outside {low:g} to {high:g}.{hint}"]


def may_be_out_of_range(base: object, values: Any) -> bool:
    """Whether it is worth finding the parameter's role."""
    return isinstance(base, float) and any(
        low <= base <= high and not all(low <= x <= high for x in _numbers(values))
        for low, high in _USUAL_RANGES.values()
    )


def _numbers(values: Any) -> list[float]:
    items = np.ravel(np.array(values, dtype=object)).tolist()
    return [x for x in items if isinstance(x, int | float) and not isinstance(x, bool)]


class Roles:
    def __init__(self, facts: Facts, outline: Outline) -> None:
        self.facts, self.outline = facts, outline

    def given_to(self, parameter: Parameter, wording: Wording) -> Parameter:
        role, reason = self._role(parameter, wording)
        return replace(parameter, role=role, role_reason=reason)

    def _role(self, parameter: Parameter, texts: Wording) -> Verdict:
        wording = [*texts.own, *texts.around]
        cell, base = parameter.cell, parameter.base
        value = text_to_amount(base) if isinstance(base, str) else base
        if parameter.is_selector or type(value) is not float:
            return Role.SETTING, "formulas choose by it"
        shared = role_by_words(texts.around, value)
        # A table "by age" holds no ages, and one "for the cohort" no cohort sizes.
        is_telling = shared and shared[0] not in (Role.SETTING, Role.COHORT)
        said = role_by_words(texts.own, value) or (shared if is_telling else None)
        if discount := self._discount(cell, value, wording, said):
            return discount
        may_be_cohort = self._says(said, Role.COHORT) or (value > 1 and self._feeds_effects(cell))
        if cell in self._starts and may_be_cohort and not self._says(said, Role.COST):
            return Role.COHORT, "a trace starts from it"
        if parameter.distribution == "beta" and self._says(said, Role.RATE) and value <= 1:
            return Role.PROBABILITY, "it is drawn from a beta distribution"
        if self._says(said, Role.RATE) and value <= 1 and cell in self._complements:
            return Role.PROBABILITY, "it is used as a share of 1"
        if said:
            return said if self._confirms(said[0], cell, value) else (Role.OTHER, "")
        return self._by_behaviour(parameter, value, is_labelled=bool(wording))

    def _feeds_effects(self, cell: Cell) -> bool:
        return not self._has_results or self.outline.costs_only or cell in self._effects

    @staticmethod
    def _says(said: Verdict | None, role: Role) -> bool:
        return said is not None and said[0] is role

    def _discount(
        self, cell: Cell, value: float, wording: list[str], said: Verdict | None
    ) -> Verdict | None:
        is_labelled = words.DISCOUNT(*wording)
        is_small = 0 <= value <= HIGHEST_DISCOUNT or (is_labelled and 1 < value < _HIGHEST_PERCENT)
        if (
            is_small
            and cell in self._compounded
            and (is_labelled or not said or said[0] is Role.RATE)
        ) and not words.GROWTH(*wording[:2]):
            return Role.DISCOUNT, "results are divided by a power of one plus it"
        if is_small and value > 1 and words.RATE(*wording[:2]) and words.DISCOUNT(*wording[:2]):
            return Role.DISCOUNT, f"it is labelled '{wording[0]}'"
        return None

    def _confirms(self, role: Role, cell: Cell, value: float) -> bool:
        if not self._has_results:
            return role is not Role.COHORT and (role is not Role.UTILITY or abs(value) <= 1)
        if role is Role.COST:
            return cell in self._costs and (cell not in self._effects or self._is_tangled)
        if role is Role.UTILITY:
            return cell in self._effects and (cell not in self._costs or self._is_tangled)
        return role is not Role.COHORT or not self.outline.traces or cell in self._costs

    def _by_behaviour(self, parameter: Parameter, value: float, *, is_labelled: bool) -> Verdict:
        cell = parameter.cell
        currency = currency_of(self.facts, parameter.typed_in or cell)
        if currency and self._confirms(Role.COST, cell, value):
            return Role.COST, f"it is shown in {currency}"
        if self._has_results and not self.outline.costs_only:
            if cell in self._costs and cell not in self._effects and abs(value) > _SMALLEST_COST:
                return Role.COST, "it feeds the costs and not the effects"
            is_weight = 0 < abs(value) <= 1 and self.outline.effect_unit in ("QALYs", "DALYs", "")
            if cell in self._effects and cell not in self._costs and is_weight:
                return Role.UTILITY, "it feeds the effects and not the costs"
        is_share = parameter.distribution in ("beta", "dirichlet") or (
            not is_labelled and cell in self._complements
        )
        if is_share and 0 <= value <= 1:
            return Role.PROBABILITY, "it is used as a share of 1"
        return Role.OTHER, ""

    @property
    def _has_results(self) -> bool:
        return bool(self.outline.strategies)

    @cached_property
    def _costs(self) -> Region:
        return self._behind(each.cost for each in self.outline.strategies)

    @cached_property
    def _effects(self) -> Region:
        return self._behind(each.effect for each in self.outline.strategies)

    def _behind(self, cells: Iterator[Cell | None]) -> Region:
        return self.facts.formulas.behind(cell.area for cell in cells if cell)

    @cached_property
    def _is_tangled(self) -> bool:
        """A lookup in one big table, or one product of matrices, makes all seem to feed all."""
        cells = [each.cell for each in self.outline.inputs]
        return not any((cell in self._costs) != (cell in self._effects) for cell in cells)

    @cached_property
    def _starts(self) -> set[Cell]:
        """The cells that hold all who start in a column that then falls."""
        facts, found = self.facts, set()
        for table in self.outline.traces:
            for column in table.columns:
                values = np.array([facts.number(c) for c in islice(column.cells(), 2)], dtype=float)
                if values[0] >= 1 and falls(np.nan_to_num(values)):
                    found.update(facts.chain(column.first))
        return found

    def _operands(self) -> Iterator[tuple[Part, list[Cell]]]:
        """Each cell that a formula behind the results reads, with the cells that it shows."""
        formulas, outline = self.facts.formulas, self.outline
        areas = [cell.area for cell in outline.outcomes]
        for statement in formulas.upstream(areas) if areas else formulas.statements:
            for part in parts_of(statement.first.template.shape):
                if part.parent and (cell := cell_of(part.node, statement.first)):
                    yield part, self.facts.chain(cell)

    @cached_property
    def _compounded(self) -> set[Cell]:
        """The cells that stand for r in x/(1+r)^t, x*(1+r)^-t or NPV(r, ...)."""
        return {cell for part, cells in self._operands() if _is_discounting(part) for cell in cells}

    @cached_property
    def _complements(self) -> set[Cell]:
        """The cells that stand for p in 1-p."""
        return {
            cell
            for part, cells in self._operands()
            if part.parent and part.operator == "-" and part.parent.node.children()[0] == _ONE
            for cell in cells
        }


_ONE = tree.Number(1.0)
# Unlabelled, a smaller number is as likely to be a count of visits.
_SMALLEST_COST = 12


def _is_discounting(part: Part) -> bool:
    if part.function == "NPV":
        return not part.position
    total = part.parent
    if total is None or part.operator != "+" or _ONE not in total.node.children():
        return False
    is_power = (total.operator == "^" or total.function == "POWER") and not total.position
    if not is_power or total.parent is None:
        return total.operator == "/"
    is_negative = any(
        isinstance(n, tree.Unary) and n.operator == "-" for n in total.parent.node.walk()
    )
    return is_negative or total.parent.operator == "/" or total.parent.parent is None
