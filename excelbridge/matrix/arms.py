"""One strategy as a cohort: its states, where people start, and the routes between states."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from excelbridge.cells import Cell
from excelbridge.matrix import naming
from excelbridge.matrix.transitions import CohortSize, Transitions
from excelbridge.structure.traces import algebra, linear, terms
from excelbridge.structure.traces.algebra import UNIT, Product, Sum
from excelbridge.structure.traces.linear import Form, Linear
from excelbridge.structure.traces.reader import Reader
from excelbridge.translate.writing.spelling import Identifiers

# Probabilities copied from a paper may add up to 0.999 or 1.001.
_ROUNDED = 0.005
_EXACT = 1e-9
# Stands for a state in the keys of a form: an amount that does not depend on where people are.
EVERYONE = None


class Way(NamedTuple):
    """A move between states. `route` tells apart several that join the same two."""

    origin: str
    destination: str
    route: str | None = None


class Arm(Linear):
    """Its variables are (state's name, cycle). Subgroups with a trace each share one cohort."""

    def __init__(
        self, name: str, reader: Reader, parts: Sequence[Transitions], size: CohortSize
    ) -> None:
        self.places: dict[Cell, tuple[str, int]] = {}
        super().__init__(reader, self.places.get)
        self.name, self.parts, self.size = name, parts, size
        self.cohort = sum(part.chain.cohort for part in parts)
        self.cycles = max(part.chain.cycles for part in parts)
        self.notes: list[str] = []
        # The state that takes those whom the workbook does not follow.
        self.exit: str | None = None
        self._rows: dict[int, dict[str, dict[str, Sum]]] = {}
        self._routes: dict[tuple[str, int], dict[Way, tuple[Product, float]]] = {}
        self._arrivals: list[Form] = []
        names = Identifiers()
        self.rename([names.take(state) for part in parts for state in part.names])

    def rename(self, states: list[str]) -> None:
        self.states = states
        homes = [(part, position) for part in self.parts for position in range(part.count)]
        self.homes = dict(zip(states, homes, strict=True))
        self._rows.clear()
        for state, (part, position) in self.homes.items():
            self.places.update({c: (state, t) for t, c in enumerate(part.chain.cells[position])})

    def start(self, state: str) -> Sum:
        """The share of the cohort."""
        part, position = self.homes[state]
        return algebra.add({}, self.size.fold(part.start(position)), 1 / self.cohort)

    def is_absorbing(self, state: str) -> bool:
        if state not in self.homes:
            return True
        part, position = self.homes[state]
        return part.chain.states[position].is_absorbing

    def rows(self, cycle: int) -> dict[str, dict[str, Sum]]:
        """The workbook's probabilities on the way into a cycle, by origin and destination."""
        if cycle not in self._rows:
            rows = self._rows[cycle] = {}
            named = {home: state for state, home in self.homes.items()}
            for state, (part, position) in self.homes.items():
                rows[state] = {state: {UNIT: 1.0}}
                if cycle <= part.chain.cycles:
                    row = part.matrix(cycle)[position]
                    is_empty = abs(part.occupancy(position, cycle - 1)) < 1e-300
                    # A first cycle often has formulas only for the states that people start in.
                    if row or not is_empty:
                        rows[state] = {named[part, to]: share for to, share in row.items()}
                    elif cycle == 1 and self.reader.term(first := part.chain.cells[position][0]):
                        # So the state must stay empty at the start.
                        self._pin(part.chain.cells[position][1], terms.reference(first))
        return self._rows[cycle]

    def idle_cycles(self, cycles: int) -> dict[str, set[int]]:
        """By state, the cycles in which nobody can leave it and its row is not filled in.

        Nobody is in the fifth stage of a tunnel in cycle 2, whatever the inputs, so authors leave
        those probabilities blank or let them go wrong.
        """
        idle: dict[str, set[int]] = {state: set() for state in self.states}
        reached = {state for state in self.states if self.start(state)}
        for cycle in range(1, cycles + 1):
            rows = self.rows(cycle)
            for state in rows.keys() - reached:
                if not self._is_filled_in(rows[state]):
                    idle[state].add(cycle)
            reached = {
                destination
                for state in reached
                for destination, share in rows[state].items()
                if not all(map(self._is_blank, share))
            }
        return idle

    def _is_filled_in(self, row: Mapping[str, Sum]) -> bool:
        shares = [float(self.reader.total(share)[0]) for share in row.values()]
        # Where the workbook does not follow everyone, no row adds up to 1.
        least = 0 if self.exit else 1 - _EXACT
        return (
            least <= sum(shares) <= 1 + _EXACT
            and min(shares, default=0) >= -_EXACT
            and not any(all(map(self._is_blank, share)) for share in row.values())
        )

    def _is_blank(self, product: Product) -> bool:
        """Whether it multiplies by an empty cell that is no input."""
        inputs = self.reader.formulas.names.cells
        return any(
            self.reader.base(factor.head) is None and factor.head not in inputs
            for factor, power in product
            if factor.kind is terms.Kind.CELL and power > 0
        )

    def check_rows(self, cycles: int) -> None:
        """Refuse rows that make people, and add a state for those who are lost."""
        gaps = []
        for cycle in range(1, cycles + 1):
            for state, row in self.rows(cycle).items():
                part, position = self.homes[state]
                if cycle <= part.chain.cycles and part.occupancy(position, cycle - 1) != 0:
                    total = sum(float(self.reader.total(share)[0]) for share in row.values())
                    gaps.append((total - 1, state, cycle))
        for gap, state, cycle in gaps:
            if not gap <= _ROUNDED:
                part, position = self.homes[state]
                columns = ", ".join(self.rows(cycle)[state])
                raise self.reader.refusal(
                    part.chain.cells[position][cycle],
                    f"and its neighbours ({columns}) move {1 + gap:.6g} people for each one in "
                    f"{state} a cycle before. In a Markov chain that comes to 1.",
                )
        gap, state, cycle = min(gaps, default=(0.0, "", 0))
        is_open = not all(part.chain.is_closed for part in self.parts)
        if gap < -_EXACT and (is_open or gap < -_ROUNDED):
            self.exit = Identifiers(self.states).take("Not followed")
            self.notes.append(
                f"Some people leave {state} for no other column of the trace, as in cycle {cycle}. "
                f"They are put in a state of their own, '{self.exit}'."
            )

    def routes(self, origin: str, cycle: int) -> dict[Way, tuple[Product, float]]:
        """Each way out of a state whose probability is one product."""
        if (origin, cycle) in self._routes:
            return self._routes[origin, cycle]
        found = self._routes[origin, cycle] = {}
        for destination, share in self.rows(cycle)[origin].items():
            if destination != origin and all(number > 0 for number in share.values()):
                names = Identifiers()
                for product, number in share.items():
                    cells = algebra.as_term({product: 1.0}).cells
                    route = names.take(naming.route_name(self.reader.formulas, cells))
                    found[Way(origin, destination, route)] = product, number
        return found

    def known(self, form: Form) -> Sum | None:
        if form.keys() <= {None}:
            return form.get(None, {})
        homes = {key: self.homes.get(key[0]) for key in form if key}
        parts = {home and home[0] for home in homes.values()}
        if len(parts) > 1 or (part := parts.pop()) is None:
            return None
        own = {key: (home[1], key[1]) for key, home in homes.items() if home}
        return part.known({own.get(key): weight for key, weight in form.items()})

    def sum(self, term: terms.Term, home: Cell) -> Form:
        result: Form = {}
        for sign, part in zip(term.head, term.parts, strict=True):
            form = self.form(part, home)
            if part.kind is terms.Kind.CELL and self._cycle_of(home) is None:
                form = self._placed_in_cycle(form, self._cycle_of(part.head))
            linear.add(result, form, sign)
        return self._as_arrivals(result) if len(result) == 2 else result

    def _cycle_of(self, cell: Cell) -> int | None:
        for part in self.parts:
            area = part.chain.states[0].area
            cycle = cell.row - area.top if area.width == 1 else cell.column - area.left
            if cell.sheet == area.sheet and 0 <= cycle <= part.chain.cycles:
                return cycle
        return None

    def _placed_in_cycle(self, form: Form, cycle: int | None) -> Form:
        """Give a row's cycle to what it charges for the whole cohort, as in `($E$5-G9)*u`."""
        cycles = {key[1] for key in form if key}
        if not cycle or not cycles <= {0, cycle, cycle - 1 if cycle > 2 else 0}:
            return form
        result: Form = {}
        for key, weight in form.items():
            if key is None:
                key = EVERYONE, cycle
            elif key[1] == 0 and cycle > 1:
                people = algebra.add({}, self.start(key[0]), self.cohort)
                key, weight = (EVERYONE, cycle), algebra.times(weight, people)
            linear.add(result, {key: weight})
        return result

    def _as_arrivals(self, form: Form) -> Form:
        """The growth of an absorbing state is the flow into it."""
        if None in form:
            return form
        earlier, later = sorted(form, key=lambda key: key[1])
        state, cycle = later
        if earlier != (state, cycle - 1) or algebra.add(dict(form[earlier]), form[later]):
            return form
        if state is EVERYONE or self.rows(cycle)[state] != {state: {UNIT: 1.0}}:
            return form
        rows = self.rows(cycle).items()
        flows = {(o, cycle - 1): row[state] for o, row in rows if state in row and o != state}
        arrivals = linear.times(flows, form[later])
        if super().is_people({later: form[later]}):
            self._arrivals.append(arrivals)
        return arrivals

    def is_people(self, form: Form) -> bool:
        return super().is_people(form) or form in reversed(self._arrivals)


def share_names(arms: Sequence[Arm]) -> None:
    """Give the same state the same name in every arm, where their headings differ."""
    first = arms[0]

    def kinds(arm: Arm) -> list[bool]:
        return [arm.is_absorbing(state) for state in arm.states]

    for arm in arms[1:]:
        shared = set(arm.states) & set(first.states)
        in_place = all(arm.states.index(name) == first.states.index(name) for name in shared)
        if kinds(arm) == kinds(first) and in_place:
            arm.rename(first.states)
