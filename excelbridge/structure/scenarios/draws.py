"""The probabilistic results of scenarios, all from the same random numbers."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from excelbridge import analysis
from excelbridge.analysis import CEAResult, PSAResult
from excelbridge.notes import collecting
from excelbridge.structure.scenarios.variants import Variant
from excelbridge.structure.workbook_model import WorkbookModel


class Drawn(NamedTuple):
    """`result` has no parameters, which would take much memory. `varied` names those that vary."""

    result: PSAResult
    life_years: dict[str, float]
    varied: frozenset[str]


@dataclass(frozen=True)
class Sampler:
    distributions: Mapping[Any, Any]
    n: int | None
    seed: int
    workers: int = 1

    def run(
        self, variant: Variant, model: Any, progress: Callable[[int, int], None] | None = None
    ) -> PSAResult:
        # The result keeps its notes, and the caller says which scenario they are about.
        with collecting([]):
            return analysis.psa(
                model,
                self.distributions,
                n=self.n,
                seed=self.seed,
                inputs=variant.inputs,
                workers=self.workers,
                progress=progress,
            )

    def few(self, variant: Variant) -> np.ndarray:
        """The first draws, which are enough to show whether a change reaches them."""
        result = replace(self, n=min(self.n or 2, 2), workers=1).run(variant, variant.model)
        return np.hstack([result.cost, result.effect])

    def drawn(
        self, variant: Variant, base: CEAResult, progress: Callable[[int, int], None]
    ) -> Drawn:
        model, width = variant.model, len(base.strategies)
        known = list(variant.life_years) if not _has_copy(model) else []
        found = self.run(variant, variant.with_life_years if known else model, progress)
        if known and found.errors:
            # A draw must not be left out because its life-years alone failed.
            plain = self.run(variant, model)
            if plain.errors.keys() != found.errors.keys():
                found, known = plain, []
        means = np.nanmean(found.cost[:, width:], axis=0).tolist()
        result = PSAResult(
            base.strategies,
            found.cost[:, :width],
            found.effect[:, :width],
            errors=found.errors,
            notes=found.notes,
            seed=found.seed,
            threshold=base.threshold,
            captions=base.captions,
        )
        varied = (str(name) for name, draws in found.parameters.items() if draws.nunique() > 1)
        return Drawn(result, dict(zip(known, means, strict=True)), frozenset(varied))


def _has_copy(model: Any) -> bool:
    """The life-years that we know of are then those of the deterministic copy."""
    return isinstance(model, WorkbookModel) and bool(model.structure.psa.copy)
