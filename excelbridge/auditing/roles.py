"""The cells to type extreme values into, for costs, utilities, discount rates and the cohort size.

The outline gives the roles. A check is only fair if they behave so, which trial runs confirm: a
cost moves only costs, and in proportion. Costs and utilities are typed where the traces read them.
"""

from __future__ import annotations

from functools import cached_property

from excelbridge import words
from excelbridge.auditing.examined import Examined
from excelbridge.auditing.trials import Response, Trials
from excelbridge.cells import Cell
from excelbridge.structure.outline import STATED, Role
from excelbridge.translate.precedents import Region
from excelbridge.xl import Results


class Roles:
    def __init__(self, subject: Examined, trials: Trials) -> None:
        self.subject, self.trials = subject, trials

    @cached_property
    def responses(self) -> list[Response]:
        """Of the inputs that move an outcome."""
        return [found for found in self.trials.responses(self.trials.knobs) if found.rises]

    def moving_only(self, outcomes: set[Cell]) -> list[Response]:
        """The inputs that move some of these outcomes, no others and nobody's state."""
        return [
            response
            for response in self.responses
            if response.rises.keys() <= outcomes
            and not response.moved & self.trials.state_cells
            and not self.is_discounting(response)
        ]

    def _may_be(self, role: Role, cell: Cell) -> bool:
        known = self.subject.structure.parameter_at(cell)
        return known is None or known.role is role or known.role_reason != STATED

    def _typed(self, role: Role) -> dict[Cell, float]:
        """The cell behind each parameter of this role, and its value."""
        inputs = (each for each in self.subject.structure.inputs if each.role is role)
        cells = (self.subject.source(each.cell) for each in inputs)
        return {cell: amount for cell in cells if (amount := self.trials.amount(cell)) is not None}

    def is_discounting(self, response: Response) -> bool:
        return response.cell in self._from_rates

    @cached_property
    def _from_rates(self) -> Region:
        rates = [rate.cell.area for rate in self.rates]
        return Region([*rates, *(each.area for each in self.subject.formulas.downstream(rates))])

    @cached_property
    def cost_only(self) -> list[Response]:
        return self.moving_only({arm.cost for arm in self.subject.arms})

    @cached_property
    def effect_only(self) -> list[Response]:
        return self.moving_only({arm.effect for arm in self.subject.arms})

    @cached_property
    def costs(self) -> list[Response]:
        found = [r for r in self.cost_only if r.is_linear and self._may_be(Role.COST, r.cell)]
        reason = "they move costs in proportion, and nothing else"
        self.subject.guess("Costs and quantities", [r.cell for r in found], reason)
        return found

    @cached_property
    def full_health(self) -> dict[Cell, float]:
        """1 for each utility, and 0 for each loss or gain. A utility of 0 is that of death."""
        weights: dict[Cell, float] = {}
        for response in self.effect_only:
            values = response.knob.values()
            label = self.subject.label(response.cell)
            is_utility = self._may_be(Role.UTILITY, response.cell) and not words.CYCLE_LENGTH(label)
            if not (response.is_linear and is_utility and any(values)):
                continue
            is_loss = not any(response.rises.values()) or max(values) <= 0
            if is_loss or words.CHANGE_IN_UTILITY(label):
                weights |= dict.fromkeys(response.knob, 0.0)
            elif max(values) <= 1:
                weights |= {cell: float(value > 0) for cell, value in response.knob.items()}
        firsts = [response.cell for response in self.effect_only if response.cell in weights]
        reason = "they move effects in proportion, and nothing else"
        self.subject.guess("Utilities", [cell for cell in firsts if weights[cell]], reason)
        self.subject.guess("Changes in utility", [c for c in firsts if not weights[c]], reason)
        return weights

    @cached_property
    def rates(self) -> list[Response]:
        subject = self.subject
        knobs = [{cell: amount} for cell, amount in self._typed(Role.DISCOUNT).items()]
        found = [
            response
            for response in self.trials.responses(knobs)
            if response.rises and not response.is_linear
            if not response.moved & self.trials.state_cells
        ]
        # A rate per cycle follows the yearly one, unless its formula is at fault.
        cells = {response.cell for response in found}
        derived = {
            c for c in cells if any(o in subject.links.upstream([c.area]) for o in cells - {c})
        }
        found = [response for response in found if response.cell not in derived]
        reason = "labelled or compounded as such, and they move results but nobody's state"
        subject.guess("Discount rates", [response.cell for response in found], reason)
        return found

    @cached_property
    def undiscounted(self) -> Results:
        return self.trials.run({rate.cell: 0.0 for rate in self.rates})

    @cached_property
    def cohort(self) -> dict[Cell, float]:
        """The input that holds the cohort size, or else the typed starts of the traces."""
        subject = self.subject
        found = self._typed(Role.COHORT)
        starts = {area.first for area in subject.states}
        if starts:
            feeding = subject.links.upstream(cell.area for cell in starts)
            found = {cell: size for cell, size in found.items() if cell in feeding}
        elif len(found) > 1:
            found = {}
        typed = {cell: number for cell in starts if (number := subject.typed_number(cell))}
        reason = "the traces start from it" if starts else "from its label"
        if found.keys() - starts:
            found = {cell: size for cell, size in found.items() if cell not in starts}
        elif typed and min(chain.cohort for chain in subject.chains) > 1:
            found, reason = dict(sorted(typed.items())), "typed in the first row of the traces"
        subject.guess("Cohort size", found, reason)
        return found

    def twins(self, outcome: Cell, ignoring: list[Response]) -> list[Cell]:
        """The summaries that the same inputs move as this outcome, apart from some."""
        apart = {cell for response in ignoring for cell in response.knob} | set(self.cohort)
        # The first cycle's number, for one, moves only what is discounted.
        telling = [
            r
            for r in self.responses
            if (r.is_linear or r.moved & self.trials.state_cells)
            and r.cell not in apart
            and not self.is_discounting(r)
        ]
        return [
            cell
            for cell in self.trials.summaries
            if all((cell in r.moved) == (outcome in r.moved) for r in telling)
        ]
