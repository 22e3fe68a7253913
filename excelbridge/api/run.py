"""`excelbridge run`: run a workbook or a generated model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from excelbridge.api.headlines import Headlines
from excelbridge.api.load import python_model, with_settings
from excelbridge.api.opening import Typed, is_python, with_names
from excelbridge.api.run_result import TOTALS, Run
from excelbridge.cells import Cell, Error, is_own_sheet
from excelbridge.errors import ExcelBridgeError, some_of, whole_number
from excelbridge.files import PathLike, guarding, protect
from excelbridge.macros.book import MacroBook
from excelbridge.notes import Kind, Progress, collecting, kind_of, tell
from excelbridge.structure.opened import Opened
from excelbridge.translate import translate
from excelbridge.translate.editing import translated_with
from excelbridge.workbook import read_workbook
from excelbridge.xl import Model
from excelbridge.xl.typed import meant

_HEADLINES = 20


def run(
    source: PathLike,
    *,
    set: Mapping[str, Any] | None = None,
    get: str | Sequence[str] = (),
    all: bool = False,
    settings: PathLike | None = None,
    progress: Progress | None = None,
    macro: str | None = None,
    seed: int = 0,
    answers: str | Sequence[str] = (),
    into: PathLike | None = None,
) -> Run:
    """Run a workbook, or a model in a Python file.

    `set` types values over cells or names; a list of values runs a batch. `get` names the cells
    to report, and `all` reports every cell. By default the strategies and ICERs are reported.
    The strategies' results are always those with the PSA off, unless `set` switches it.

    `macro` runs that Sub after `set`, and the cells are then as it left them. `seed` fixes its
    random numbers, `answers` go into its input boxes in turn, and `into` is a copy of the
    workbook with those cells.
    """
    if macro is None and (seed or answers or into):
        raise ExcelBridgeError("--seed, --answer and --into go with --macro NAME.")
    changes = dict(set or {})
    wanted = {key: key for key in ([get] if isinstance(get, str) else get)}
    asked, notes = bool(all or wanted), list[str]()
    if into:
        _check_copy(source, into, changes)
    if is_python(source):
        model = python_model(source)
        if not isinstance(model, Model):
            if macro is not None:
                raise ExcelBridgeError(f"{source} was written by hand, and has no macros.")
            return _run_python(with_settings(model, source, settings), changes, asked)
        headlines = Headlines(model, settings)
    else:
        translation = translated_with(
            read_workbook(source),
            changes,
            wanted,
            lambda book: with_names(translate(book, progress), settings),
        )
        model, notes = translation.model, list(translation.notes)
        headlines = Headlines(translation, settings)
    places = {key: headlines.key(address, model) for key, address in wanted.items()}
    typed: dict[Any, Any] = {}
    with collecting(notes):
        for key, item in changes.items():
            place = headlines.key(key, model)
            typed[place] = _read(model, key, place, item)
    typed_cells = {model.find(key).first: item for key, item in typed.items()}
    if macro is not None:
        from excelbridge.api.run_macro import run_macro

        answered = [answers] if isinstance(answers, str) else list(map(str, answers))
        with collecting(notes), guarding(into):
            protect(source)
            played = run_macro(
                MacroBook(headlines.source),
                macro,
                typed_cells,
                places,
                everything=all,
                seed=whole_number(seed, "The seed", 0),
                answers=answered,
                into=into,
                progress=progress,
            )
        played.notes = list(dict.fromkeys(notes + played.notes))
        played.incomplete = bool(_failed({key: played.values[key] for key in wanted}))
        tell(played.notes)
        return played
    shown = [model.find(p.removesuffix("#") if isinstance(p, str) else p) for p in places.values()]
    pasted, on_pastes = headlines.refreshed(shown, typed_cells)
    switched = {c: item for c, item in headlines.base_case().items() if c not in typed_cells}
    results = model.run(
        (pasted if asked else switched | pasted) | typed, progress=progress, warn=False
    )
    is_apart = asked and (switched or headlines.structure.macro)
    base = headlines.rerun(switched | typed_cells) if is_apart else results
    strategies = headlines.strategies(base, switched | typed_cells)
    guesses = headlines.notes(typed_cells) if strategies else []
    for key, (place, item) in zip(changes, typed.items(), strict=False):
        notes += headlines.out_of_range(key, model.find(place).first, item)

    values = {key: results[place] for key, place in places.items()}
    if all:
        cells = results.cells().items()
        values |= {str(cell): item for cell, item in cells if is_own_sheet(cell.sheet)}
    elif strategies and not asked:
        names = {area: name for name, area in model.program.data.names.items()}
        icers = [cell for cell in headlines.structure.icers if cell not in results.uncomputed]
        values = {names.get(cell.area, str(cell)): results.value(cell) for cell in icers}
        shown = [cell.area for cell in headlines.structure.outcomes]
    elif not asked:
        values = {name: results.value(cell) for name, cell in _last_named(model).items()}
    told = results.notes + results.held_notes(shown)
    if strategies and not asked and headlines.is_deterministic(typed_cells):
        told = [note for note in told if kind_of(note) is not Kind.HELD_DRAWS]
    notes += (
        told + on_pastes + headlines.faults + (headlines.one_draw(typed_cells) if asked else [])
    )
    failed = _failed({key: values[key] for key in wanted})
    if not asked:
        totals = {f"the {k} of {each['name']}": each[k] for each in strategies for k in TOTALS[1:]}
        failed = _failed(totals) or _failed(values)
        # A workbook may show an error in one of its many ICERs by design.
        if not changes and not _failed(totals) and len(failed) < len(values):
            failed = []
    if failed:
        notes.append(f"The result is an error: {some_of(failed)}. `explain` shows what it reads.")
    tell(notes if asked else notes + guesses)
    incomplete = bool(failed) or (bool(results.uncomputed) and (all or not (wanted or strategies)))
    threshold = headlines.threshold(base) if strategies and not asked else None
    return Run(
        values,
        results,
        notes + guesses,
        incomplete,
        strategies,
        asked,
        threshold,
        headlines.captions,
    )


def _check_copy(source: PathLike, into: PathLike, changes: Mapping[str, Any]) -> None:
    from excelbridge.export.editing.host import Host

    if is_python(source):
        raise ExcelBridgeError("--into copies a workbook. Give the workbook, not its model.")
    if any(isinstance(item, Typed) and item.startswith("=") for item in changes.values()):
        raise ExcelBridgeError(
            "--into cannot write a formula from --set. Enter it in the workbook."
        )
    with guarding(into):
        protect(source)
        Host.check(Path(source), Path(into))


def _run_python(opened: Opened, changes: Mapping[str, Any], asked: bool) -> Run:
    from excelbridge.analysis import cea

    if asked:
        raise ExcelBridgeError("This model has no cells for --get or --all. Run it without them.")
    result = cea(opened.model, inputs=opened.inputs(changes))
    totals = zip(result.strategies, result.cost.tolist(), result.effect.tolist(), strict=True)
    notes = [*opened.notes, *result.notes]
    tell(notes)
    return Run({}, None, notes, strategies=[dict(zip(TOTALS, t, strict=True)) for t in totals])


def _read(model: Model, key: str, place: str | Cell, item: Any) -> Any:
    if isinstance(item, Typed) and item.startswith("="):
        raise ExcelBridgeError(
            f"To give {key} a formula, edit {model.path.name} or run the workbook."
        )
    if not isinstance(item, str | list | tuple):
        return item
    data, cell = model.program.data, model.find(place).first
    was = data.sheets[cell.sheet].constants.get(cell[1:], 0.0)
    return meant(key, item, was, date1904=data.date1904)


def _failed(values: Mapping[str, Any]) -> list[str]:
    """The single cells that hold an error, in any draw."""
    return [
        key
        for key, item in values.items()
        if not isinstance(item, list) and any(isinstance(x, Error) for x in np.ravel(item))
    ]


def _last_named(model: Model) -> dict[str, Cell]:
    """The last few named results that the model computes."""
    return dict(list(model.computed.items())[-_HEADLINES:])
