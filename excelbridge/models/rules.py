"""Calling the functions that a user writes, with the arguments that each one asks for."""

from __future__ import annotations

import inspect
import traceback
import warnings
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from excelbridge.errors import ExcelBridgeError, ExcelBridgeWarning, did_you_mean, some_of

_MANY_AT_ONCE = "truth value of an array"


class Moment(NamedTuple):
    """Everything that a user's function can ask for, by the name of its argument."""

    p: Any
    strategy: str
    cycle: Any = 0
    time_in_state: Any = 1
    person: Any = None
    state: Any = None
    random: Any = None
    n: int = 0


class CodeError(ExcelBridgeError):
    """A user's function raised the exception in `__cause__`."""

    @property
    def comes_from_values(self) -> bool:
        """Whether other inputs might work, as after a division by zero or the log of -1."""
        cause = self.__cause__
        return isinstance(cause, ArithmeticError | ValueError) and _MANY_AT_ONCE not in str(cause)


class Named:
    """Values read as `p.name` or `p["name"]`."""

    def __init__(self, values: Mapping[str, Any], kind: str) -> None:
        vars(self).update(_Named__values=values, _Named__kind=kind)

    def __getitem__(self, name: str) -> Any:
        try:
            value = self.__values[name]
        except KeyError:
            known = list(self.__values)
            hint = did_you_mean(str(name), known) or f" There are: {some_of(known) or 'none'}."
            raise ExcelBridgeError(f"There is no {self.__kind} '{name}'.{hint}") from None
        if hasattr(value, "read_from"):
            # A fitted curve, whose coefficients are parameters of their own.
            return value.read_from(self)
        # A copy, or `cost = p.cost; cost += extra` would change the parameter for later cycles.
        return value.copy() if isinstance(value, np.ndarray) else value

    def __getattr__(self, name: str) -> Any:
        if name.startswith(("__", "_Named__")):
            raise AttributeError(name)
        value = self[name]
        if isinstance(value, int | float):
            vars(self)[name] = value  # Found at once next time.
        return value

    def __setattr__(self, name: str, value: Any) -> None:
        raise ExcelBridgeError(
            f"A function cannot change the {self.__kind} '{name}'. Use a new name."
        )


class StrategyName(str):
    """A name that warns when compared with a misspelt one, which is otherwise just false."""

    known: Collection[str] = ()

    def __eq__(self, other: object) -> bool:
        if type(other) is str and self.known and other not in self.known:
            warnings.warn(
                f"The model tests for the strategy '{other}', but has none of that name."
                f"{did_you_mean(other, self.known)}",
                ExcelBridgeWarning,
                stacklevel=2,
            )
        return str.__eq__(self, other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = str.__hash__


class Rule:
    """One part of a model: a fixed value, or a function of some of the fields of a Moment."""

    def __init__(self, name: str, given: Any, offered: Sequence[str]) -> None:
        self.name = name
        self.given = given
        self.uses: tuple[str, ...] = self._arguments(offered) if callable(given) else ()

    def _arguments(self, offered: Sequence[str]) -> tuple[str, ...]:
        uses = []
        for name, argument in inspect.signature(self.given).parameters.items():
            if name in offered and argument.kind is not argument.POSITIONAL_ONLY:
                uses.append(name)
            elif argument.default is argument.empty:
                raise ExcelBridgeError(
                    f"The function for {self.name} asks for '{name}'.{did_you_mean(name, offered)} "
                    f"Its arguments can be any of: {', '.join(offered)} (p holds the parameters)."
                )
        return tuple(uses)

    def __call__(self, at: Moment) -> Any:
        if not callable(self.given):
            return self.given
        try:
            return self.given(**{name: getattr(at, name) for name in self.uses})
        except ExcelBridgeWarning:
            raise
        except ExcelBridgeError as error:
            raise ExcelBridgeError(f"{self.place(at)}{self._line(error)}: {error}") from None
        except Exception as error:
            raise CodeError(f"{self.place(at)}{self._line(error)}: {_explained(error)}") from error

    def mentions(self, name: str) -> bool:
        """Whether the function's own code uses a name."""
        waiting = [getattr(self.given, "__code__", None)]
        while waiting:
            if inspect.iscode(code := waiting.pop()):
                if name in code.co_names + code.co_freevars:
                    return True
                waiting += code.co_consts
        return False

    def place(self, at: Moment) -> str:
        if not at.strategy:
            return f"In {self.name}"
        cycle = f", cycle {at.cycle}" if "cycle" in self.uses else ""
        return f"In {self.name} (strategy '{at.strategy}'{cycle})"

    @staticmethod
    def _line(error: Exception) -> str:
        frames = traceback.extract_tb(error.__traceback__)[1:]
        return f", {Path(frames[0].filename).name} line {frames[0].lineno}" if frames else ""


def _explained(error: Exception) -> str:
    text = str(error)
    if _MANY_AT_ONCE in text:
        return (
            "`if`, `and`, `or`, `in`, max and min cannot decide for many draws or people at once. "
            "Use if_else(test, if_true, if_false), &, |, state.isin(...), "
            "np.maximum and np.minimum."
        )
    if "can be converted to Python scalars" in text:
        return "math's functions take one number at a time. Use np.exp, np.log and so on."
    return f"{type(error).__name__}: {text}"
