"""The formulas of one strategy: its curves, the states between them, and its outcomes."""

from __future__ import annotations

from collections import defaultdict
from types import SimpleNamespace
from typing import Any

from excelbridge.analysis.protocols import DISCOUNTED_LIFE_YEARS, EVENTS, LIFE_YEARS, Detail
from excelbridge.export.model_workbook import horizon
from excelbridge.export.model_workbook.expressions import (
    CYCLE,
    ONE,
    ZERO,
    Node,
    added,
    apply,
    make,
    name,
    number,
    product,
)
from excelbridge.export.model_workbook.opening import named
from excelbridge.export.model_workbook.partitioned.placing import CurvePlaces
from excelbridge.export.model_workbook.partitioned.tracing import (
    VALUE,
    formula_clock,
    reward_cycles,
)
from excelbridge.export.model_workbook.placing import Group, Heading
from excelbridge.export.model_workbook.shared import Shared
from excelbridge.export.model_workbook.stand_ins import StandIn
from excelbridge.export.model_workbook.tracing import Part
from excelbridge.models.ledger import UPFRONT
from excelbridge.models.partitioned.definition import (
    DEATH,
    FREE,
    OS,
    PFS,
    PROGRESSED,
    PROGRESSION,
    STATES,
    TITLES,
    TREATED,
    Reward,
    shares_of,
)


class PartitionedArm:
    """Offers the sheet writers what a cohort's `Arm` does."""

    def __init__(self, shared: Shared, strategy: str, sheet: str) -> None:
        self.shared, self.strategy, self.sheet = shared, strategy, sheet
        self.model: Any = shared.model
        self.places = CurvePlaces(shared)
        self.totals: dict[str, tuple[str, Node]] = {}
        self.parts: dict[Detail, list[Node]] = defaultdict(list)
        timing = self.model.timing
        self._all = range(timing.cycles + 1)
        self._counted = range(timing.count_from, timing.last_counted + 1)
        # It starts with no decision tree.
        self.opening = SimpleNamespace(lowest=None)
        self._factors: dict[str, Node] = {}
        self._earning: dict[str, Node] = {}
        self._add_time()
        self._add_weights()
        curves = self.curves = self._add_curves()
        self._shares = self._add_states(curves) | self._add_events(curves)
        for outcome in self.model.definition.outcomes:
            self._add_outcome(outcome)
        self._add_life_years()
        self.places.columns.sort(key=lambda column: column.heading.position)

    def _heading(self, wish: str, label: str, group: Group, outcome: str = "") -> Heading:
        text = self.shared.names.of((group, wish, label), wish)
        return Heading(text, label, group, is_money=outcome == "cost")

    def _column(self, heading: Heading, node: Node, cycles: range | None = None) -> Node:
        cells = self.places.spread(node, self._all if cycles is None else cycles)
        return self.places.column(heading, cells)

    def _table(self, kind: str, key: str = "") -> dict[Any, Node]:
        return self.shared.traced.tables[Part(kind, key)][self.strategy][0]

    def _add_time(self) -> None:
        places, setting = self.places, self.shared.setting
        following = apply("+", make("above", value=CYCLE.value), ONE)
        cells = places.spread(following, self._all[1:], ZERO)
        places.column(Heading(CYCLE.value, "Cycle", Group.TIME), cells)
        clock = formula_clock(self.model.timing.cycle_length)
        for time, wish, label in (
            (clock.before, "time_before", "Years at the start of the cycle"),
            (clock.now, "time", "Years at the end of the cycle"),
        ):
            places.place(self._heading(wish, label, Group.TIME), time.node, self._all)
        late = apply("MAX", apply("-", CYCLE, name(setting("present_cycle"))), ZERO)
        heading = self._heading("years", "Years of discounting", Group.TIME)
        self._years = self._column(heading, product(late, name(setting("cycle_length"))))

    def _add_weights(self) -> None:
        places, timing = self.places, self.model.timing
        self._weight = self._within = ONE
        is_corrected = not isinstance(timing.correction, str) or timing.correction != "none"
        weight = self._heading("weight", "Within-cycle weight", Group.TIME)
        if self.shared.horizon is not None:
            heading = self._heading("last_cycle", "The last cycle that counts", Group.TIME)
            last = places.place(
                heading, horizon.last_counted(timing, self.shared.horizon), range(1)
            )
            heading = self._heading("in_horizon", "1 within the horizon", Group.TIME)
            within = apply("IF", apply("<=", CYCLE, last), ONE, ZERO)
            self._weight = self._within = self._column(heading, within)
            if is_corrected:
                self._weight = places.place(weight, horizon.weight(timing, last), self._all)
        elif is_corrected:
            self._weight = places.column(weight, list(map(number, timing.weights)))

    def _add_curves(self) -> dict[str, Node]:
        definition, curves = self.model.definition, dict[str, Node]()
        for endpoint in definition.curve_rules:
            self.places.endpoint, label = endpoint, TITLES[endpoint]
            hazard = self._table("curve", endpoint)[VALUE]
            node = apply("EXP", apply("negative", hazard))
            if cap := definition.caps.get(endpoint):
                node, label = make("MIN", node, curves[cap]), f"{label}, capped at {cap}"
            heading = self._heading(endpoint, label, Group.CURVES)
            curves[endpoint] = self.places.place(heading, node, self._all, column=True)
        self.places.endpoint = ""
        return curves

    def _add_states(self, curves: dict[str, Node]) -> dict[str, Node]:
        given = shares_of({endpoint: StandIn(node) for endpoint, node in curves.items()})
        shares = {TREATED: given[TREATED].node}
        for state in STATES:
            heading = self._heading(state, self.shared.label(state), Group.STATES)
            shares[state] = self._column(heading, given[state].node)
        ends = shares[STATES[0]].value, shares[STATES[-1]].value
        everyone = make("SUM", make("cells", value=(*ends, False)))
        heading = self._heading("everyone", "Sum (check)", Group.STATES)
        self.check = self._column(heading, everyone).value
        return shares

    def _add_events(self, curves: dict[str, Node]) -> dict[str, Node]:
        def fall(endpoint: str) -> Node:
            return apply("-", make("above", value=curves[endpoint].value), curves[endpoint])

        falls = {DEATH: fall(OS)}
        if PROGRESSION in self.model.events:
            share = self._single("progressing", "Share who leave PFS by progressing")
            falls[PROGRESSION] = product(fall(PFS), share)
        events = {}
        for event, node in falls.items():
            heading = self._heading(f"{event.lower()}s", f"{event}s in the cycle", Group.FLOWS)
            cells = self.places.spread(node, self._all[1:], ZERO)
            if self._within is ONE:
                cells = [c if n < self._counted.stop else ZERO for n, c in enumerate(cells)]
            events[event] = self.places.column(heading, cells)
            self.parts[Detail(EVENTS, "event", event)] = [_total(events[event], self._within)]
        return events

    def _single(self, kind: str, label: str, outcome: str = "") -> Node:
        node = self._table(kind, outcome)[VALUE]
        if node.op == "name":
            return node
        heading = self._heading(f"{kind} {outcome}", label, Group.OTHER)
        return self.places.place(heading, node, range(1))

    def _counted_share(self, where: str) -> Node:
        """Those who earn a cycle's amount."""
        share, when = self._shares[where], self.model.definition.count_at[where]
        if when != "end" and where not in self._earning:
            above = StandIn(make("above", value=share.value))
            node = self.model.definition.counted(where, StandIn(share), lambda: above).node
            heading = self._heading(
                f"{where} {when}", f"{self.shared.label(where)}: {when}", Group.EARNING
            )
            self._earning[where] = self._column(heading, node, self._all[1:])
        return self._earning.get(where, share)

    def _add_outcome(self, outcome: str) -> None:
        label, given = self.shared.outcome(outcome), reward_cycles(self.model, outcome)
        rate = self._single("discount", f"{label}: yearly discount rate", outcome)
        heading = self._heading(f"factor {outcome}", f"Discount factor: {label}", Group.TIME)
        factor = apply("/", ONE, apply("^", apply("+", ONE, rate), self._years))
        factor = self._factors[outcome] = self._column(heading, factor)
        earned = []
        for key in self.shared.keys(Part("rewards", outcome)):
            earned.append(self._add_reward(outcome, key, given))
            self._enter(outcome, key.where, key.category, _total(earned[-1], factor))
        heading = self._heading(f"discounted {outcome}", label, Group.COUNTED, outcome)
        counted = self._column(heading, product(added(earned), factor))
        self.totals[outcome] = counted.value, self._upfront(outcome)

    def _add_reward(self, outcome: str, key: Reward, given: range) -> Node:
        """A column of what it earns in each cycle, weighted but not discounted."""
        words = [outcome, key.where, *named(key.category)]
        label = f"{self.shared.amount(outcome, key.category)}: {self.shared.label(key.where)}"
        if key.is_one_off and key.where not in self.model.events:
            words, label = [*words, "once"], f"{label}, one-off"
        heading = self._heading(" ".join(["unit", *words]), label, Group.REWARDS, outcome)
        amount = self.places.place(heading, self._table("rewards", outcome).get(key, ZERO), given)
        if not key.is_one_off:
            node, cycles = (
                product(self._counted_share(key.where), amount, self._weight),
                self._counted,
            )
        else:
            node = product(self._shares[key.where], amount, self._within)
            cycles = range(1, given.stop) if key.where in self.model.events else given
        heading = self._heading(" ".join(words), label, Group.EARNED, outcome)
        return self.places.column(heading, self.places.spread(node, cycles, ZERO))

    def _upfront(self, outcome: str) -> Node:
        if outcome not in self.model.definition.upfront_rules:
            return ZERO
        amounts = []
        for category in self.shared.keys(Part("upfront", outcome)):
            wish = " ".join(["upfront", outcome, *named(category)])
            label = f"{self.shared.amount(outcome, category)}: at the start, for everyone"
            node = self._table("upfront", outcome).get(category, ZERO)
            heading = self._heading(wish, label, Group.OTHER, outcome)
            amounts.append(self.places.place(heading, node, range(1)))
            self._enter(outcome, UPFRONT, category, amounts[-1])
        return added(amounts)

    def _enter(self, outcome: str, where: str, category: str, node: Node) -> None:
        self.parts[Detail(outcome, "state", where)].append(node)
        self.parts[Detail(outcome, "category", category)].append(node)

    def _add_life_years(self) -> None:
        length = name(self.shared.setting("cycle_length"))
        for state in (FREE, PROGRESSED):
            label = f"Life-years: {self.shared.label(state)}"
            node = product(self._counted_share(state), length, self._weight)
            heading = self._heading(f"life years {state}", label, Group.EARNED)
            years = self.places.column(heading, self.places.spread(node, self._counted, ZERO))
            for outcome, factor in (
                (LIFE_YEARS, ONE),
                (DISCOUNTED_LIFE_YEARS, self._factors["effect"]),
            ):
                self.parts[Detail(outcome, "state", state)] = [_total(years, factor)]


def _total(column: Node, weights: Node) -> Node:
    return make("SUM", column) if weights is ONE else make("SUMPRODUCT", column, weights)
