"""Observed values, and how far a model's outputs lie from them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from excelbridge.analysis.protocols import Floats
from excelbridge.errors import ExcelBridgeError, did_you_mean, some_of


@dataclass(frozen=True)
class Target:
    """An observed value, or an array of them. NaN in an array means not observed.

    Each adds `weight * (model - value) ** 2` to the loss, or with `log=True` the same for their
    logarithms. A standard error `se`, on the scale of the value, stands for a weight of
    1 / se ** 2. `labels` name the elements of an array, such as ages.

    In place of `se`, `n` says that the value is a share of so many people, and `cov` gives the
    covariance of values whose errors go together.
    """

    value: Any
    _: KW_ONLY
    weight: Any = None
    se: Any = None
    log: bool = False
    labels: Sequence[Any] | None = None
    n: Any = None
    cov: Any = None


class Comparison:
    """One target, checked and flattened."""

    def __init__(self, name: str, given: Any) -> None:
        target = given if isinstance(given, Target) else Target(given)
        self.name, self.log = name, target.log
        self.axes = target.value.axes if hasattr(target.value, "reindex") else []
        value = self._numbers(target.value, "value")
        self.shape = value.squeeze().shape
        self.kept = ~np.isnan(value.ravel())
        self.value = value.ravel()[self.kept]
        if not self.value.size or np.isinf(self.value).any():
            self._refuse("its value must be a finite number, or an array of them")
        if self.log and (self.value <= 0).any():
            self._refuse("log=True needs values above 0")
        given = [key for key in ("weight", "se", "n", "cov") if getattr(target, key) is not None]
        if len(given) > 1:
            self._refuse(f"give either {given[0]} or {given[1]}, not both")
        self.se = None if target.se is None else self._each(target.se, "se", value.shape)
        self.n = None if target.n is None else self._each(target.n, "n", value.shape)
        self._whitening: Floats | None = None
        if self.n is not None:
            self.se = self._errors_of_shares(self.n)
        if target.cov is not None:
            self.se, self._whitening = self._correlated_errors(target.cov)
        if self.se is None:
            weight = 1 if target.weight is None else target.weight
            self.weight = self._each(weight, "weight", value.shape)
        elif (self.se == 0).any():
            self._refuse("se must be above 0")
        else:
            self.weight = ((self.value if self.log else 1) / self.se) ** 2
        labels = target.labels if target.labels is not None else next(iter(self.axes), None)
        if labels is None or (target.labels is None and value.ndim > 1):
            labels = range(1, value.size + 1) if value.ndim else [None]
        if len(labels) != value.size:
            self._refuse(f"it has {value.size} values but {len(labels)} labels")
        self.labels = [label for label, kept in zip(labels, self.kept, strict=True) if kept]

    def _refuse(self, fault: str) -> Any:
        raise ExcelBridgeError(f"Target '{self.name}': {fault}.")

    def _errors_of_shares(self, n: Floats) -> Floats:
        if (n == 0).any() or (self.value < 0).any() or (self.value > 1).any():
            self._refuse("with n, its value must be a share from 0 to 1, and n above 0")
        if self.log:
            self._refuse("give either n or log=True, not both")
        # Half an event is added, so that a share of 0 or 1 has an error too.
        share = (self.value * n + 0.5) / (n + 1)
        return np.sqrt(share * (1 - share) / n)

    def _correlated_errors(self, given: Any) -> tuple[Floats, Floats]:
        """The standard errors, and the matrix that makes standardised gaps independent."""
        if hasattr(given, "columns") and len(self.axes) == 1:
            given = self._by_label(self._by_label(given, "its cov").T, "its cov")
        cov, size = np.atleast_2d(self._numbers(given, "cov")), len(self.kept)
        if cov.shape != (size, size):
            self._refuse(f"cov must be a {size} by {size} matrix")
        cov = cov[np.ix_(self.kept, self.kept)]
        if not np.allclose(cov, cov.T, atol=0) or np.linalg.eigvalsh(cov).min() <= 0:
            self._refuse("cov must be symmetric and positive definite")
        se = np.sqrt(np.diag(cov))
        return se, np.linalg.inv(np.linalg.cholesky(cov / np.outer(se, se)))

    def size(self, initial: Floats) -> float:
        """A target of 0 has no size of its own, so the model's output at the start sets it."""
        return float(np.abs(self.value).max() or np.abs(initial).max())

    def _numbers(self, given: Any, what: str) -> Floats:
        try:
            return np.asarray(given, dtype=float)
        except (TypeError, ValueError):
            return self._refuse(f"its {what} must be numbers, not {str(given)[:40]}")

    def _by_label(self, given: Any, what: str) -> Any:
        """A Series or DataFrame in the order of the target's rows and columns."""
        if not hasattr(given, "reindex"):
            return given
        for axis, (wanted, own) in enumerate(zip(self.axes, given.axes, strict=False)):
            if wanted.equals(own):
                continue
            if absent := [str(label) for label in wanted if label not in own]:
                self._refuse(f"{what} has nothing for {some_of(absent)}")
            given = given.loc[:, wanted] if axis else given.loc[wanted]
        return given

    def _each(self, given: Any, what: str, shape: tuple[int, ...]) -> Floats:
        numbers = self._numbers(self._by_label(given, f"its {what}"), what)
        if numbers.ndim and numbers.shape != shape:
            self._refuse(f"give one {what}, or one for each value")
        numbers = np.broadcast_to(numbers, shape).ravel()[self.kept]
        if not (np.isfinite(numbers) & (numbers >= 0)).all():
            self._refuse(f"{what} must be finite and not negative")
        return numbers

    def modelled(self, outputs: Mapping[str, Any]) -> Floats:
        numbers = self.matched(outputs)
        if not np.isfinite(numbers).all():
            self._refuse("the model's output is not a finite number")
        if len(wrong := numbers[~self.is_possible(numbers)]):
            need = "log=True needs more than 0" if self.log else "n needs a share from 0 to 1"
            self._refuse(f"the model gives {wrong.min():g}, but {need}")
        return numbers

    def matched(self, outputs: Mapping[str, Any]) -> Floats:
        """The model's number for each observed value."""
        if self.name not in outputs:
            known = [str(name) for name in outputs.keys()]  # noqa: SIM118 (may be a Series)
            hint = did_you_mean(self.name, known) or f" It has {some_of(known)}."
            raise ExcelBridgeError(f"The model has no output '{self.name}'.{hint}")
        output = outputs[self.name]
        if len(self.axes) == 2 and len(self.axes[1]) == 1 and np.shape(output)[1:] == (1,):
            output = output.iloc[:, 0] if hasattr(output, "iloc") else output
        output = self._by_label(output, "the model's output")
        numbers = self._numbers(output, "output from the model")
        if numbers.squeeze().shape != self.shape:
            self._refuse(
                f"it has shape {self.shape}, but the model's output has {numbers.squeeze().shape}"
            )
        return numbers.ravel()[self.kept]

    def residuals(self, modelled: Floats) -> Floats:
        """Of one run, or of a row for each. Their squares add up to the loss."""
        if self.n is not None:
            return self._deviances(modelled, self.n)
        gap = np.log(modelled / self.value) if self.log else modelled - self.value
        scaled = np.sqrt(self.weight) * gap
        return scaled if self._whitening is None else scaled @ self._whitening.T

    def _deviances(self, modelled: Floats, n: Floats) -> Floats:
        """Their squares are twice the fall in the binomial log likelihood from its highest."""
        from scipy.special import rel_entr

        share = np.clip(modelled, 1e-300, 1 - 1e-16)
        fall = rel_entr(self.value, share) + rel_entr(1 - self.value, 1 - share)
        return np.sign(modelled - self.value) * np.sqrt(2 * n * np.maximum(fall, 0))

    def is_possible(self, modelled: Floats) -> np.ndarray:
        """For each value, whether it can be compared with the target."""
        if self.n is not None:
            return (modelled > -1e-9) & (modelled < 1 + 1e-9)
        return np.isfinite(modelled) & (modelled > 0 if self.log else True)


def comparisons_of(targets: Any) -> list[Comparison]:
    if not isinstance(targets, Mapping) or not targets:
        raise ExcelBridgeError("Give targets as {output: observed value}, with at least one.")
    return [Comparison(name, target) for name, target in targets.items()]
