"""A chain's transition matrix in each cycle, read off the formulas of its states."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

from excelbridge.cells import Cell
from excelbridge.structure.traces import algebra, linear, terms
from excelbridge.structure.traces.algebra import UNIT, Sum
from excelbridge.structure.traces.chain import Chain
from excelbridge.structure.traces.linear import Form, Linear
from excelbridge.structure.traces.reader import Reader
from excelbridge.structure.traces.terms import Kind, NoMatrix, Term

# For each state by position, the probability of moving to each other.
Matrix = list[dict[int, Sum]]
_SHORT_MEMORY = 10


class CohortSize:
    """The cells that only say how many people there are. A matrix works in shares, so these
    become numbers."""

    def __init__(self, reader: Reader) -> None:
        self.reader = reader
        self.cells: set[Cell] = set()
        self._follows: dict[Cell, bool] = {}

    def add(self, cell: Cell) -> None:
        if cell not in self.cells:
            self.cells |= self.reader.upstream([cell])
            self._follows.clear()

    def fold(self, whole: Sum) -> Sum:
        return algebra.with_numbers(whole, self._number)

    def _number(self, factor: Term) -> float | None:
        is_size = factor.cells and all(map(self._is_size, factor.cells))
        return self.reader.number(factor) if is_size else None

    def _is_size(self, cell: Cell) -> bool:
        if cell not in self._follows:
            self._follows[cell] = False
            term = self.reader.term(cell)
            is_copy = term is not None and term.kind is Kind.CELL and self._is_size(term.head)
            self._follows[cell] = cell in self.cells or is_copy
        return self._follows[cell]


class Transitions(Linear):
    """Its variables are (state, cycle)."""

    def __init__(self, reader: Reader, chain: Chain, size: CohortSize) -> None:
        self.places = {
            cell: (state, cycle)
            for state, cells in enumerate(chain.cells)
            for cycle, cell in enumerate(cells)
        }
        super().__init__(reader, self.places.get)
        self.chain, self.size = chain, size
        self.count = len(chain.states)
        self._equations: dict[tuple[int, int], Form | None] = {}
        self._matrices: dict[int, Matrix] = {}
        # Why each formula that had to take the rest could not be read.
        self._running_totals: dict[object, NoMatrix] = {}
        self._starts: dict[int, Sum] = {}
        if not chain.cohort > 0:
            raise reader.refusal(chain.cells[0][0], "starts a trace that has nobody in it.")
        self._settle_size()

    def start(self, state: int) -> Sum:
        """The number of people in cycle 0."""
        if state not in self._starts:
            cell = self.chain.cells[state][0]
            people = algebra.as_sum(terms.reference(cell)) if self.reader.base(cell) else {}
            self._starts[state] = people
            if self.reader.term(cell):
                self._starts[state] = self._at_start(self.definition(cell))
        return self._starts[state]

    def _at_start(self, form: Form) -> Sum:
        result: Sum = {}
        for key, weight in form.items():
            algebra.add(result, algebra.times(weight, self.start(key[0])) if key else weight)
        return result

    def _settle_size(self) -> None:
        everyone: Sum = {}
        for state in range(self.count):
            algebra.add(everyone, self.start(state))
        products = list(algebra.expanded(everyone))
        for product in products:
            for factor, _ in product:
                is_common = all(factor in other.powers for other in products)
                for cell in factor.cells:
                    if is_common or cell in self.places:
                        self.size.add(cell)

    def known(self, form: Form) -> Sum | None:
        cycles = {key[1] for key in form if key}
        if cycles <= {0}:
            return self._at_start(form)
        is_everyone = len(cycles) == 1 and None not in form and len(form) == self.count
        if is_everyone and self.chain.is_closed and all(w == {UNIT: 1.0} for w in form.values()):
            return {UNIT: self.chain.cohort}
        return None

    def matrix(self, cycle: int) -> Matrix:
        """The move from the cycle before into `cycle`."""
        if cycle not in self._matrices:
            columns, faults = {}, {}
            for state in range(self.count):
                try:
                    if cycle > _SHORT_MEMORY and (fault := self._remembering(state, cycle)):
                        raise fault
                    if cycle <= 2 < self.chain.cycles and self._takes_the_rest(state, cycle):
                        # Only a later row shows that a running total remembers cycle 0.
                        self._equation(state, 3)
                    columns[state] = self._arrivals(state, cycle)
                except NoMatrix as fault:
                    faults[state] = fault
            for state, reason in faults.items():
                if len(faults) > 1 or not self._takes_the_rest(state, cycle):
                    raise reason
                columns[state] = self._remainders(list(columns.values()))
                self._running_totals[self._formula(state, cycle)] = reason
            self._matrices[cycle] = [
                {to: columns[to][origin] for to in range(self.count) if columns[to].get(origin)}
                for origin in range(self.count)
            ]
        return self._matrices[cycle]

    def _formula(self, state: int, cycle: int) -> object:
        placed = self.reader.formulas.at(self.chain.cells[state][cycle])
        return state, placed.template if placed else cycle

    def _remembering(self, state: int, cycle: int) -> NoMatrix | None:
        """A running total reads every earlier cycle, which is slow to find out each time."""
        is_known = self._formula(state, cycle) in self._running_totals
        if is_known and self._takes_the_rest(state, cycle):
            return self._running_totals[self._formula(state, cycle)].with_traceback(None)
        return None

    def _takes_the_rest(self, state: int, cycle: int) -> bool:
        """Whether a state, such as a running total of deaths, holds all who are in no other."""
        cell = self.chain.cells[state][cycle]
        total = self._everyone(cycle)
        return (
            self.chain.states[state].is_absorbing
            and any(map(self.involves, self.reader.reads(cell)))
            and abs(total / self.chain.cohort - 1) < 1e-9
        )

    def _remainders(self, columns: Sequence[dict[int, Sum]]) -> dict[int, Sum]:
        rests = {origin: {UNIT: 1.0} for origin in range(self.count)}
        for column in columns:
            for origin, probability in column.items():
                algebra.add(rests[origin], probability, -1)
        return {origin: _tidy(rest) for origin, rest in rests.items()}

    def _everyone(self, cycle: int) -> float:
        return sum(self.occupancy(state, cycle) for state in range(self.count))

    def occupancy(self, state: int, cycle: int) -> float:
        return self.reader.number(terms.reference(self.chain.cells[state][cycle]))

    def _arrivals(self, state: int, cycle: int) -> dict[int, Sum]:
        """The share of each state that arrives in this one."""
        form = self._equation(state, cycle)
        shares = {key[0]: dict(weight) for key, weight in form.items() if key}
        if extra := self._beyond_the_states(form.get(None, {}), state, cycle):
            # Everyone is in some state, so a share of the cohort is that share of each state.
            for origin in range(self.count):
                algebra.add(shares.setdefault(origin, {}), extra, 1 / self.chain.cohort)
        return {origin: _tidy(self.size.fold(share)) for origin, share in shares.items()}

    def _beyond_the_states(self, extra: Sum, state: int, cycle: int) -> Sum:
        extra = algebra.flattened(extra)
        for product in extra:
            for factor, _ in product:
                is_cohort = abs(self.reader.number(factor) / self.chain.cohort - 1) < 1e-12
                if (
                    is_cohort
                    and factor.kind is Kind.CELL
                    and (len(product) == 1 or self.chain.cohort != 1)
                ):
                    self.size.add(factor.head)
        extra = self.size.fold(extra)
        people = float(self.reader.total(extra)[0])
        if (
            people and abs(self._everyone(cycle) / self.chain.cohort - 1) > 1e-6
        ) or people != people:
            cell = self.chain.cells[state][cycle]
            raise self.reader.refusal(
                cell,
                f"gives {self.chain.states[state].name} {people:.6g} people who were in no state "
                "a cycle before. A Markov chain only moves people between its states.",
            )
        if people and not any(
            map(self.involves, self.reader.reads(self.chain.cells[state][cycle]))
        ):
            raise self.reader.refusal(
                self.chain.cells[state][cycle], "does not follow from the states a cycle before."
            )
        return extra

    def _equation(self, state: int, cycle: int) -> Form:
        """In the states of the cycle before."""
        cell = self.chain.cells[state][cycle]
        if (state, cycle) not in self._equations:
            self._equations[state, cycle] = None
            try:
                self._equations[state, cycle] = self._substituted(state, cycle)
            except NoMatrix:
                del self._equations[state, cycle]
                raise
        form = self._equations[state, cycle]
        if form is None:
            raise self.reader.refusal(cell, "is part of a circular reference.")
        return form

    def _substituted(self, state: int, cycle: int) -> Form:
        cell = self.chain.cells[state][cycle]
        form = linear.add({}, self.definition(cell))
        if cycle == 1 and self.chain.cycles > 1:
            # `$E$5` stands for the cohort in the first row too, if it does in the second.
            later = self.definition(self.chain.cells[state][2])
            anchors = {k: w for k, w in later.items() if k and k[1] == 0 and form.get(k) == w}
            linear.add(linear.add(form, anchors, -1), {None: self._at_start(anchors)})
        result: Form = {}
        for key, weight in form.items():
            if key is None or key[1] == cycle - 1:
                linear.add(result, {key: weight})
            elif key[1] == cycle:
                linear.add(result, linear.times(self._equation(*key), weight))
            elif key[1] == 0:
                linear.add(result, {None: self._at_start({key: weight})})
            else:
                raise self.reader.refusal(
                    cell,
                    f"depends on {self.chain.cells[key[0]][key[1]].a1}, which is not in the cycle "
                    "before. A Markov chain has no memory: it would need tunnel states.",
                )
        return result

    @cached_property
    def names(self) -> list[str]:
        return [state.name for state in self.chain.states]


def _tidy(probability: Sum) -> Sum:
    """The shortest of the ways to write it."""
    multiplied_out = algebra.expanded(probability)
    if not any(multiplied_out):
        return multiplied_out
    flat = algebra.flattened(probability)
    has_minus = any(number < 0 for number in probability.values())
    return flat if has_minus or all(number > 0 for number in flat.values()) else probability
