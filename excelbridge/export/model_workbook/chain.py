"""The formulas of one strategy's clock, probabilities and trace."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from excelbridge.export.model_workbook import horizon
from excelbridge.export.model_workbook.branches import REMAINDER, Table, with_shared_remainders
from excelbridge.export.model_workbook.expressions import (
    CLOCK,
    CYCLE,
    ONE,
    ZERO,
    Node,
    added,
    apply,
    complement,
    make,
    name,
    number,
    product,
)
from excelbridge.export.model_workbook.names import valid_name
from excelbridge.export.model_workbook.opening import Opening, named
from excelbridge.export.model_workbook.placing import Group, Heading, Places
from excelbridge.export.model_workbook.shared import Shared
from excelbridge.export.model_workbook.tracing import Part, cycles_of, stages_of
from excelbridge.models.definition import Item, Move, as_item, origin_of

# A longer tunnel is added up with SUMPRODUCT, not term by term.
_LONGEST_SPELT_OUT = 4

# One name for all times in a state, or a name for each.
Staged = list[Node]


class Chain:
    def __init__(self, shared: Shared, strategy: str, sheet: str) -> None:
        self.shared, self.model, self.strategy, self.sheet = shared, shared.model, strategy, sheet
        self.places = Places(shared.names, shared.life_tables, self.model.timing.cycles)
        self._all = range(self.model.timing.cycles + 1)
        self._flows: dict[Move, Node] = {}
        # A state such as S1 cannot be a name. Then all get a prefix, to look alike.
        is_plain = all(
            valid_name(state).strip("_") == valid_name(state) for state in self.model.states
        )
        self._prefix = "" if is_plain else "in_"

        self._add_time()
        self._probabilities = self._place_probabilities()
        self.opening = Opening(shared, self.places, self._tables(Part("start"))[0])
        self._add_states()

    def _heading(
        self, key: Any, wish: str, label: str, group: Group, *order: int, outcome: str = ""
    ) -> Heading:
        text = self.shared.names.of((group, key), wish)
        return Heading(text, label, group, order, is_money=outcome == "cost")

    def _tables(self, part: Part) -> list[Table]:
        return self.shared.traced.tables[part][self.strategy]

    def _is_long(self, state: str) -> bool:
        return stages_of(self.model, state) > _LONGEST_SPELT_OUT

    def _add_time(self) -> None:
        places, setting = self.places, self.shared.setting
        following = apply("+", make("above", value=CYCLE.value), ONE)
        places.column(
            Heading(CYCLE.value, "Cycle", Group.TIME), places.spread(following, self._all[1:], ZERO)
        )
        late = apply("MAX", apply("-", CYCLE, name(setting("present_cycle"))), ZERO)
        self._years = places.column(
            self._heading("years", "years", "Years of discounting", Group.TIME),
            places.spread(product(late, name(setting("cycle_length"))), self._all),
        )
        timing, self._weight, self._within = self.model.timing, ONE, ONE
        if self.shared.horizon is not None:
            self._add_horizon(self.shared.horizon)
        elif not isinstance(timing.correction, str) or timing.correction != "none":
            heading = self._heading("weight", "weight", "Within-cycle weight", Group.TIME)
            self._weight = places.column(heading, list(map(number, timing.weights)))

    def _add_horizon(self, years: Node) -> None:
        places, timing = self.places, self.model.timing
        heading = self._heading("last", "last_cycle", "The last cycle that counts", Group.TIME)
        last = places.place(heading, horizon.last_counted(timing, years), range(1))
        heading = self._heading("within", "in_horizon", "1 within the horizon", Group.TIME)
        within = apply("IF", apply("<=", CYCLE, last), ONE, ZERO)
        self._weight = self._within = places.column(heading, places.spread(within, self._all))
        if timing.correction != "none":
            heading = self._heading("weight", "weight", "Within-cycle weight", Group.TIME)
            self._weight = places.place(heading, horizon.weight(timing, last), self._all)

    def _staged(self, part: Part, origin: str, keys: Sequence[Any]) -> dict[Any, Staged]:
        tables = self._tables(part)
        count = stages_of(self.model, origin) if len(tables) > 1 else 1
        # A stage that nobody can reach in time has no table.
        tables = with_shared_remainders([*tables, *[tables[-1]] * count][:count])
        return {key: _collapsed([table.get(key, ZERO) for table in tables]) for key in keys}

    def _place(
        self, part: Part, key: str | Move | Item, nodes: Staged, *order: int, is_rest: bool = False
    ) -> Staged:
        origin, (where, category, is_one_off) = origin_of(key), as_item(key)
        words = [where] if isinstance(where, str) else [word for word in where if word]
        kind = "one_offs" if is_one_off else "rewards"
        if part.kind == "transitions":
            stem, label, group, kind = "p", self.shared.label(where), Group.PROBABILITIES, part.kind
        else:
            stem, group = part.outcome, Group.REWARDS
            label = f"{self.shared.amount(part.outcome, category)}: {self.shared.label(where)}"
            words += named(category)
            if is_one_off:
                label, words = f"{label} (one-off)", [*words, "once"]
        wish, placed = "_".join(map(str, [stem, *words])), []
        for stage, node in enumerate(nodes, 1):
            is_staged = len(nodes) > 1
            heading = self._heading(
                (part, key, is_staged and stage),
                f"{wish}_{stage}" if is_staged else wish,
                f"{label}, {_time(stage, len(nodes))}" if is_staged else label,
                group,
                *order,
                stage,
                outcome=part.outcome,
            )
            # A formula of the cycle may fail before anyone can reach its stage. The rest cannot,
            # and it makes the row add up to 1 in those cycles too.
            waits = CLOCK in node.symbols and not is_rest
            cycles = cycles_of(self.model, kind, stage if waits else 1)
            side_by_side = is_staged and self._is_long(origin)
            placed.append(self.places.place(heading, node, cycles, column=side_by_side))
        return placed

    def _place_probabilities(self) -> dict[Move, Staged]:
        part, states = Part("transitions"), self.model.states
        moves = sorted(self.shared.keys(part), key=self._natural_order)
        placed: dict[Move, Staged] = {}
        for state in states:
            row = self._staged(part, state, [move for move in moves if move.origin == state])
            # Small formulas first, as the larger ones may be built on them. REST comes last.
            for move in sorted(row, key=lambda m: (row[m] == [REMAINDER], row[m][0].size)):
                nodes = row[move]
                if is_rest := nodes == [REMAINDER]:
                    others = [placed[other] for other in row if other != move]
                    stages = range(max(map(len, others), default=1))
                    nodes = [complement(_at(other, n) for other in others) for n in stages]
                if len(row) > 1 or nodes != [ONE]:
                    nodes = self._place(part, move, nodes, moves.index(move), is_rest=is_rest)
                placed[move] = nodes
        return {move: placed[move] for move in moves}

    def _state(self, state: str, stage: int = 0, *, before: bool = False) -> Heading:
        count = stages_of(self.model, state)
        wish = self._prefix + state + f"_{stage}" * bool(stage) + "_lag" * before
        label = self.shared.label(state) + f", {_time(stage, count)}" * bool(stage)
        group = Group.BEFORE if before else Group.STAGES if stage else Group.STATES
        return self._heading((state, stage), wish, label, group, self.model.states.index(state))

    def _share(self, state: str, stage: int = 0, *, before: bool = False) -> Node:
        """The share in a state, or in one stage of it, in this cycle or the one before."""
        if before and stage and self._is_long(state):
            return make("above", value=self._state(state, stage).name)
        return name(self._state(state, stage, before=before).name, CLOCK)

    def _weighed(self, state: str, factors: Sequence[Staged], *, before: bool) -> Node:
        """The share in a state times some factors, stage by stage where they differ."""
        common = [factor[0] for factor in factors if len(factor) == 1]
        staged = [factor for factor in factors if len(factor) > 1]
        if not staged:
            return product(self._share(state, before=before), *common)
        count = stages_of(self.model, state)
        if self._is_long(state):
            ends = (self._state(state, stage).name for stage in (1, count))
            rows = [make("cells", value=(*ends, before))]
            rows += [make("cells", value=(one[0].value, one[-1].value, False)) for one in staged]
            return product(make("SUMPRODUCT", *rows), *common)
        return added(
            product(self._share(state, n + 1, before=before), *(_at(one, n) for one in factors))
            for n in range(count)
        )

    def _add_states(self) -> None:
        start, states = self._tables(Part("start"))[0], self.model.states
        for state in states:
            first = start.get(state, ZERO)
            if first is REMAINDER:
                others = (other for other in start if other in states and other != state)
                first = complement(map(self._share, others))
            first = added([first, self.opening.shares.get(state, ZERO)])
            count = stages_of(self.model, state)
            arrivals = added(
                self._weighed(move.origin, [probability], before=True)
                for move, probability in self._probabilities.items()
                if move.destination == state and (count == 1 or move.origin != state)
            )
            self._add_share(state, int(count > 1), self.places.short(first, range(1)), arrivals)
            if count > 1:
                self._add_tunnel(state, count)
        everyone = make("cells", value=(*(self._state(states[n]).name for n in (0, -1)), False))
        heading = self._heading(None, "everyone", "Sum (check)", Group.STATES, len(states))
        self.places.column(heading, self.places.spread(make("SUM", everyone), self._all))
        self.check = heading.name

    def _add_share(self, state: str, stage: int, first: Node, later: Node) -> None:
        heading, places = self._state(state, stage), self.places
        places.column(heading, places.spread(later, self._all[1:], first))
        if not (stage and self._is_long(state)):
            lagged = places.spread(make("above", value=heading.name), self._all[1:])
            places.column(self._state(state, stage, before=True), lagged)

    def _add_tunnel(self, state: str, count: int) -> None:
        stays = [p for move, p in self._probabilities.items() if move[:2] == (state, state)]
        for stage in range(2, count + 1):
            # Those who stay move one stage on, and the last stage keeps its own.
            sources = (stage - 1, stage) if stage == count else (stage - 1,)
            staying = added(
                product(self._share(state, source, before=True), _at(stay, source - 1))
                for source in sources
                for stay in stays
            )
            self._add_share(state, stage, ZERO, staying)
        ends = (self._state(state, stage).name for stage in (1, count))
        total = make("SUM", make("cells", value=(*ends, False)))
        self._add_share(state, 0, total, total)

    def _moving(self, move: Move, *factors: Staged) -> Node:
        return added(
            self._weighed(move.origin, [probability, *factors], before=True)
            for made, probability in self._probabilities.items()
            if move.covers(made)
        )

    def _flow(self, move: Move) -> Node:
        if move not in self._flows:
            wish = "_".join(filter(None, [move.origin, "to", *move[1:]]))
            heading = self._heading(move, wish, self.shared.label(move), Group.FLOWS)
            cells = self.places.spread(self._moving(move), self._all[1:])
            self._flows[move] = self.places.column(heading, cells)
        return self._flows[move]

    def _natural_order(self, key: str | Move) -> tuple[int, ...]:
        """States, and then moves."""
        states = [key] if isinstance(key, str) else key[:2]
        return len(states), *map(self.model.states.index, states)


def _collapsed(nodes: Staged) -> Staged:
    return nodes[:1] if len(set(nodes)) == 1 else nodes


def _at(nodes: Staged, index: int) -> Node:
    return nodes[min(index, len(nodes) - 1)]


def _time(stage: int, count: int) -> str:
    return f"time in state {stage}" + "+" * (stage == count)
