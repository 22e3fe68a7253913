"""`excelbridge psa`: probabilistic sensitivity analysis of a workbook or a model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from excelbridge import analysis
from excelbridge.analysis import PSAResult, breakdown
from excelbridge.analysis.protocols import Measure, Outcomes
from excelbridge.analysis.sampling import details_too_many
from excelbridge.api.destinations import Destinations
from excelbridge.api.load import open_model
from excelbridge.api.several import Several, one_or_several
from excelbridge.display.blocks import Blocks, Shown, Title
from excelbridge.display.frames import json_safe, table_of
from excelbridge.display.values import number
from excelbridge.errors import ExcelBridgeError
from excelbridge.files import PathLike
from excelbridge.notes import Progress, collecting, tell
from excelbridge.parallel import connect
from excelbridge.structure import idle, reasons
from excelbridge.structure.opened import Opened
from excelbridge.structure.psa.given import given_draws
from excelbridge.structure.psa.refilling import pasted_rows
from excelbridge.structure.stages import Depth
from excelbridge.structure.workbook_model import WorkbookModel

DEFAULT_DRAWS = 10_000


@dataclass(repr=False)
class PSARun(Shown):
    """`result` has the draws, the curves and the plots."""

    result: PSAResult
    evppi: pd.DataFrame | None
    population: float | None
    files: list[Path]
    notes: list[str]
    shows_details: bool = False

    def to_dict(self) -> dict[str, Any]:
        extra = {"files": self.files, "notes": self.notes, "parameters": [*self.result.parameters]}
        if self.evppi is not None:
            extra["evppi"] = self.evppi
        found = self.result.to_dict()
        if self.population is not None and "evpi" in found:
            found["population_evpi"] = found["evpi"] * self.population
        return found | json_safe(extra)

    def _blocks(self) -> Blocks:
        result = self.result
        yield result
        if len(result.strategies) > 1 and result.captions.measure is not Measure.VALUE:
            # Costs and effects share columns here, so each number is rounded alone.
            increments = table_of(result.increments().astype(object))
            against = result.strategies[0]
            yield [
                Title(f"Against {against}, with 95% intervals and Monte Carlo errors"),
                increments,
            ]
        if self.shows_details:
            for split in breakdown.splits(result.cea().details):
                yield [Title(f"{split.title}, means"), table_of(split.frame(result.strategies))]
        if result.threshold is not None:
            evpi = float(result.evpi(result.threshold)["evpi"].iloc[0])
            text = f"At a threshold of {number(result.threshold)}, EVPI is {number(evpi)} a person"
            if self.population is not None:
                text += f" and {number(evpi * self.population)} for the population"
            yield text + "."
        elif result.captions.has_effects:
            yield "For acceptability and the value of information, give --threshold."
        if self.evppi is not None:
            table = self.evppi.drop(columns="threshold")
            if descriptions := result.captions.descriptions:
                table["description"] = [descriptions.get(name, "") for name in table["parameters"]]
            yield table_of(table)
        yield [f"Wrote {path}" for path in self.files]


def psa(
    source: PathLike,
    *,
    n: int | None = None,
    seed: int | None = None,
    set: Mapping[str, Any] | None = None,
    threshold: float | None = None,
    strategy: str | None = None,
    get: str | Sequence[str] = (),
    output: PathLike | None = None,
    into: PathLike | None = None,
    fill: bool = False,
    evppi: bool = False,
    population: float | None = None,
    settings: PathLike | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    details: bool = False,
) -> PSARun | Several[PSARun]:
    """Run `n` draws of the workbook's own PSA, and of any distributions in its settings file.

    `n` is by default 10,000, or all the rows of a table of draws. `output` is a new .xlsx, .csv
    or .html file. `into` is a copy of the workbook, with result sheets added; with `fill`, the
    rows that its macro pasted are replaced too. `get` names cells to analyse in place of the
    strategies. Several comparisons that each have their own control give a result for each,
    unless `strategy` picks one. `details` keeps a Python model's totals in parts, as `output` does.
    """
    destinations = Destinations(source, output, into)
    if fill and not into:
        raise ExcelBridgeError("--fill writes into a copy of the workbook. Give --into COPY too.")
    if scheduler is not None and executor is not None:
        raise ExcelBridgeError("Give a scheduler or an executor, not both.")
    if population is not None and not 0 < population < np.inf:
        raise ExcelBridgeError(f"The population must be more than 0, not {population:g}.")
    cells = [get] if isinstance(get, str) else list(get)
    notes: list[str] = []
    with collecting(notes), destinations.guarded(), ExitStack() as stack:
        depth = Depth.EVERYTHING if destinations else Depth.ANALYSES
        opened = open_model(source, settings, depth, get=cells)
        structure = opened.structure
        if strategy is not None and not structure.comparisons:
            raise ExcelBridgeError(
                "--strategy picks one of several comparisons that each have their own control. "
                "Here all the strategies compete, so drop it."
            )
        notes += opened.notes + reasons.about_strategies(structure) + reasons.about_psa(structure)
        opened.notes = notes
        inputs, distributions = opened.inputs(set), opened.distributions
        threshold = opened.threshold(threshold, inputs)
        _refuse_early(opened, fill, evppi and threshold is None)
        has_rows = any(isinstance(each, list) for each in distributions.values())
        executor = executor or stack.enter_context(connect(scheduler))
        runs, parts = {}, opened.comparisons(strategy)
        for name, destination in destinations.for_each(parts).items():
            model = parts[name].model
            draws = DEFAULT_DRAWS if n is None and not has_rows else n
            in_parts = True if details else None
            if destination and not details and hasattr(model, "evaluate_in_detail"):
                too_many = details_too_many(model, inputs, draws or 0)
                in_parts = not too_many
                notes += too_many
            result = analysis.psa(
                model,
                distributions,
                n=draws,
                seed=seed,
                inputs=inputs,
                threshold=threshold,
                workers=workers,
                executor=executor,
                progress=progress,
                # The model's own are among the distributions already.
                keep_own=False,
                details=in_parts,
            )
            if details and not result.details:
                notes.append("--details does nothing here: this model's draws come as totals only.")
            seed, given, rows = result.seed, given_draws(result, distributions), None
            notes += result.notes
            if isinstance(model, WorkbookModel):
                drawn = Outcomes(result.strategies, result.cost, result.effect, result.errors)
                notes += idle.in_psa(model, drawn, seed or 0, given, inputs)
            if fill:
                rows, filled = pasted_rows(model, result, {**given, **inputs})
                notes += filled
            partial = result.evppi(None, threshold, population=population) if evppi else None
            run = runs[name] = PSARun(result, partial, population, [], [], details)
            if destination:
                extra = _deterministic(parts[name], inputs, threshold)
                run.files = destination.write(
                    parts[name],
                    inputs,
                    rows,
                    psa=result,
                    evppi=partial,
                    population=population,
                    **extra,
                )
    tell(notes)
    return one_or_several(runs, structure, notes)


def _refuse_early(opened: Opened, fill: bool, lacks_threshold: bool) -> None:
    structure = opened.structure
    if lacks_threshold and not opened.extras.captions.has_effects:
        raise ExcelBridgeError("--evppi needs strategies with costs and effects.")
    if lacks_threshold:
        raise ExcelBridgeError("--evppi needs a willingness to pay, such as --threshold 20000.")
    if fill and structure.is_of_cells:
        raise ExcelBridgeError("--fill repeats the workbook's own PSA. Drop --get.")
    if fill and structure.strategies and not structure.psa.fill:
        raise ExcelBridgeError(
            f"Found no rows of pasted PSA results to fill. In {structure.settings}, give the range "
            'and the cells that the macro copied: [psa.fill] with "PSA!B6:C1005" = "PSA!B4:C4".'
        )


def _deterministic(
    opened: Opened, inputs: Mapping[str, Any], threshold: float | None
) -> dict[str, Any]:
    """The base case and the tornado, to go with the draws."""
    options: dict[str, Any] = {"inputs": inputs, "threshold": threshold}
    try:
        found: dict[str, Any] = {"cea": analysis.cea(opened.model, **options)}
        if (
            (ranges := opened.ranges)
            and len(opened.model.strategies) > 1
            and not opened.structure.is_of_cells
        ):
            found["dsa"] = analysis.one_way(opened.model, ranges, **options)
            opened.notes += reasons.about_ranges(opened.structure)
    except ExcelBridgeError as error:
        opened.notes.append(f"The base case is left out of the file: {error}")
        return {}
    return found
