"""The parts that a user gives a cohort model, checked. `CohortModel` describes each."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from excelbridge.errors import ExcelBridgeError, did_you_mean, some_of, whole_number
from excelbridge.models.fits import with_coefficients
from excelbridge.models.timing import Timing


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Specification:
    states: Sequence[str]
    strategies: Sequence[str]
    parameters: Mapping[str, Any] = field(default_factory=dict)
    start: Any
    transitions: Any
    cost: Any
    effect: Any
    timing: Timing
    discount: Any
    other_outcomes: Mapping[str, Any] = field(default_factory=dict)
    upfront: Mapping[str, Any] = field(default_factory=dict)
    tunnels: Mapping[str, int] = field(default_factory=dict)
    dead: str | Sequence[str] = ()
    distributions: Mapping[Any, Any] = field(default_factory=dict)
    allow_invalid: bool = False
    events: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        def settle(name: str, value: Any) -> None:
            object.__setattr__(self, name, value)

        settle("states", _names(self.states, "states"))
        settle_shared_parts(self, ("tunnels", "events"))
        settle("events", {name: self._ways(name, given) for name, given in self.events.items()})
        tunnels = {
            one_of(state, self.states, "state", "In tunnels: "): whole_number(
                length, f"The length of the tunnel '{state}'", 1
            )
            for state, length in self.tunnels.items()
        }
        settle("tunnels", tunnels)
        dead = [self.dead] if isinstance(self.dead, str) else self.dead
        settle("dead", tuple(one_of(state, self.states, "state", "In dead: ") for state in dead))

    def _ways(self, event: str, given: Any) -> list[str | tuple[str, ...]]:
        """The states whose entry, and the moves whose making, count as an event."""
        ways = list(dict.fromkeys(given)) if isinstance(given, list) else [given]
        for way in ways or [None]:
            if not (isinstance(way, str) or (isinstance(way, tuple) and len(way) in (2, 3))):
                raise ExcelBridgeError(
                    f"Give the event '{event}' a state that people enter, a move such as "
                    f'("{self.states[0]}", "{self.states[-1]}"), or a list of them.'
                )
            for state in [way] if isinstance(way, str) else way[:2]:
                one_of(state, self.states, "state", f"In the event '{event}': ")
        return ways


def one_of(name: Any, known: Sequence[str], kind: str, place: str = "") -> str:
    """`name`, if it is known."""
    if name not in known:
        hint = did_you_mean(str(name), known) or f" Choose from {some_of(known) or 'none'}."
        raise ExcelBridgeError(f"{place}{'t' if place else 'T'}here is no {kind} {name!r}.{hint}")
    return str(name)


def settle_shared_parts(model: Any, own_tables: Sequence[str]) -> None:
    """Check what every kind of model has. `own_tables` are its other parts that go by name."""
    settle = partial(object.__setattr__, model)
    settle("strategies", _names(model.strategies, "strategies"))
    for name in ("parameters", "other_outcomes", "distributions", *own_tables):
        if not hasattr(getattr(model, name), "items"):
            raise ExcelBridgeError(f'Give {name} by name, as in {{"name": value}}.')
        settle(name, dict(getattr(model, name).items()))
    parameters, distributions = with_coefficients(model.parameters, model.distributions)
    settle("parameters", parameters)
    settle("distributions", distributions)
    if not isinstance(model.timing, Timing):
        raise ExcelBridgeError(f"timing must be a Timing(...), not {model.timing!r}.")
    if model.other_outcomes.keys() & {"cost", "effect"}:
        raise ExcelBridgeError("other_outcomes needs names other than 'cost' and 'effect'.")
    if (horizon := model.timing.horizon) is not None:
        one_of(horizon, list(parameters), "parameter", "In the horizon of timing: ")


def _names(given: Any, what: str) -> tuple[str, ...]:
    names = () if isinstance(given, str | set) or not hasattr(given, "__iter__") else tuple(given)
    if not names or not all(isinstance(name, str) and name for name in names):
        raise ExcelBridgeError(f'Give {what} as a list of names, such as ["One", "Two"].')
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        raise ExcelBridgeError(f"{what} has {some_of(repeated)} more than once. Rename one.")
    return tuple(str(name) for name in names)
