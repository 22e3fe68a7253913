"""A partitioned survival model's parts in one regular form, and its states from its curves.

The engine and the workbook both read a model this way, the workbook with stand-ins for numbers.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

from excelbridge.errors import ExcelBridgeError
from excelbridge.models.amounts import parts_of
from excelbridge.models.definition import ONCE, ModelRules
from excelbridge.models.rules import Moment, Rule
from excelbridge.models.specification import one_of, settle_shared_parts
from excelbridge.models.survival.curve import Curve, require_curve
from excelbridge.models.timing import Timing
from excelbridge.models.tree import by_category

FREE, PROGRESSED, DEAD = STATES = ("Progression-free", "Progressed", "Dead")
TREATED = "On treatment"
PROGRESSION, DEATH = EVENTS = ("Progression", "Death")
SHARES = (*STATES, TREATED)
OS, PFS, TOT = "OS", "PFS", "ToT"
TITLES = {OS: "Overall survival", PFS: "Progression-free survival", TOT: "Time on treatment"}
COUNT_AT = ("end", "start", "average")


class Reward(NamedTuple):
    """`where` is a state, those on treatment, or an event."""

    where: str
    category: str
    is_one_off: bool


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Specification:
    """`PartitionedSurvivalModel` describes each part."""

    states: ClassVar[tuple[str, ...]] = STATES

    strategies: Sequence[str]
    parameters: Mapping[str, Any] = field(default_factory=dict)
    overall_survival: Any
    progression_free_survival: Any
    time_on_treatment: Any = None
    cost: Any
    effect: Any
    timing: Timing
    discount: Any
    other_outcomes: Mapping[str, Any] = field(default_factory=dict)
    upfront: Mapping[str, Any] = field(default_factory=dict)
    distributions: Mapping[Any, Any] = field(default_factory=dict)
    count_at: str | Mapping[str, str] = "end"
    share_progressing: Any = None
    treat_beyond_progression: bool = False
    definition: Definition = field(init=False)

    def __post_init__(self) -> None:
        settle_shared_parts(self, ("upfront",))
        if self.treat_beyond_progression and self.time_on_treatment is None:
            raise ExcelBridgeError("treat_beyond_progression needs a time_on_treatment curve.")
        object.__setattr__(self, "definition", Definition(self))

    @property
    def events(self) -> tuple[str, ...]:
        return self.definition.events


class Definition(ModelRules):
    def __init__(self, model: Specification) -> None:
        self.strategies = tuple(model.strategies)
        self.known_strategies = set(self.strategies)
        self.curve_rules = {
            OS: Rule("overall_survival", model.overall_survival, ONCE),
            PFS: Rule("progression_free_survival", model.progression_free_survival, ONCE),
        }
        if model.time_on_treatment is not None:
            self.curve_rules[TOT] = Rule("time_on_treatment", model.time_on_treatment, ONCE)
        # Each curve is capped at the one named here.
        self.caps = {PFS: OS, TOT: OS if model.treat_beyond_progression else PFS}
        rewards = {"cost": model.cost, "effect": model.effect, **model.other_outcomes}
        self.outcomes = tuple(rewards)
        self.reward_rules = {
            name: Rule(name, rule, (*ONCE, "cycle")) for name, rule in rewards.items()
        }
        self.upfront_rules = {
            one_of(name, self.outcomes, "outcome", "In upfront: "): Rule(
                f"the upfront {name}", rule, ONCE
            )
            for name, rule in model.upfront.items()
        }
        self.discount_rules = self._discount_rules(model.discount)
        self.progressing_rule = Rule("share_progressing", model.share_progressing, ONCE)
        self.events = (DEATH,) if model.share_progressing is None else EVENTS
        self.count_at = _count_at(model.count_at, model.timing)

    def curve(self, endpoint: str, at: Moment) -> Curve:
        rule = self.curve_rules[endpoint]
        given = rule(at)
        if isinstance(given, Mapping):
            given = given[one_of(str(at.strategy), list(given), "strategy", f"In {rule.name}: ")]
        return require_curve(_read(given, at), f"{rule.place(at)} the value")

    def rewards(self, outcome: str, at: Moment) -> dict[Reward, Any]:
        """An event happens once, so its amount is always a one-off."""
        given = self.reward_rules[outcome](at)
        if not isinstance(given, Mapping):
            hint = " Does the function end with `return`?" if given is None else ""
            raise ExcelBridgeError(
                f'For {outcome}, give amounts by name, as in {{"{FREE}": ...}}; '
                f"found {given!r:.60}.{hint}"
            )
        rewards = {}
        for where, amount in given.items():
            one_of(where, (*SHARES, *EVENTS), "state or event", f"In {outcome}: ")
            if where in EVENTS and where not in self.events:
                raise ExcelBridgeError(
                    "The curves do not tell progression from death before it. Give the model "
                    f"share_progressing, the share of those leaving '{FREE}' who progress."
                )
            for share, part in parts_of(amount).items():
                rewards[Reward(where, share.category, share.is_one_off or where in EVENTS)] = part
        return rewards

    def upfront(self, outcome: str, at: Moment) -> dict[str, Any]:
        """By category."""
        if outcome not in self.upfront_rules:
            return {}
        return by_category(self.upfront_rules[outcome](at))

    def share_progressing(self, at: Moment) -> Any:
        return _read(self.progressing_rule(at), at) if PROGRESSION in self.events else 0

    def counted(self, where: str, share: Any, before: Callable[[], Any]) -> Any:
        """The share that earns a cycle's amount. `before` gives it a cycle earlier."""
        if self.count_at[where] == "end":
            return share
        return before() if self.count_at[where] == "start" else (before() + share) / 2

    @property
    def counting(self) -> str:
        """What `count_at` does, as a sentence."""
        said = {
            "end": "its end",
            "start": "its start",
            "average": "the average of its start and end",
        }
        groups = {
            when: [where for where in SHARES if self.count_at[where] == when and where != DEAD]
            for when in said
        }
        parts = (f"{said[when]} for {', '.join(names)}" for when, names in groups.items() if names)
        return f"A cycle's amounts go by the share at {'; '.join(parts)}."


def shares_of(curves: Mapping[str, Any]) -> dict[str, Any]:
    """From survival that is already capped. With no curve of its own, treatment follows PFS."""
    return {
        FREE: curves[PFS],
        PROGRESSED: curves[OS] - curves[PFS],
        DEAD: 1 - curves[OS],
        TREATED: curves.get(TOT, curves[PFS]),
    }


def _read(given: Any, at: Moment) -> Any:
    return at.p[given] if isinstance(given, str) else given


def _count_at(given: Any, timing: Timing) -> dict[str, str]:
    own = dict(given) if isinstance(given, Mapping) else dict.fromkeys(SHARES, given)
    for where, when in own.items():
        one_of(where, SHARES, "state", "In count_at: ")
        one_of(when, COUNT_AT, "point of a cycle", "In count_at: ")
    rules = dict.fromkeys(SHARES, "end") | own
    is_plain = isinstance(timing.correction, str) and timing.correction == "none"
    if set(rules.values()) != {"end"} and not (is_plain and timing.count_from >= 1):
        raise ExcelBridgeError(
            "count_at takes the place of a cycle correction, and looks back one cycle. "
            'Give Timing correction="none" and count_from=1.'
        )
    return rules
