"""Opens a workbook or a Python file as a model for `excelbridge.analysis`."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from excelbridge import xl
from excelbridge.api.opening import is_python, open_for_analysis
from excelbridge.cells import Area, Cell
from excelbridge.errors import ExcelBridgeError, did_you_mean, some_of
from excelbridge.files import PathLike, protect
from excelbridge.notes import Progress, tell
from excelbridge.structure import reasons
from excelbridge.structure.facts import Facts
from excelbridge.structure.opened import Opened
from excelbridge.structure.outline import Outline, Parameter
from excelbridge.structure.parameters.roles import by_its_name
from excelbridge.structure.settings.reading import Settings
from excelbridge.structure.settings.stated import one_cell
from excelbridge.structure.stages import Depth, understand
from excelbridge.structure.workbook_model import WorkbookModel
from excelbridge.xl.model import execute, read_source


def load(source: PathLike, *, settings: PathLike | None = None) -> Any:
    """A workbook, or the `model` in a Python file, ready for `excelbridge.analysis`.

    A workbook or a file from `convert` gives a `WorkbookModel`. `settings` is the TOML file,
    by default the one of the same name beside the source. Loading a Python file runs it.
    """
    opened = open_model(source, settings, Depth.ARMS)
    if not isinstance(opened.model, WorkbookModel) and opened.has_settings:
        opened.notes.append(
            f"{opened.structure.settings} applies to the commands, but not to this model itself."
        )
    tell([*opened.notes, *reasons.about_strategies(opened.structure)])
    return opened.model


def open_model(
    source: PathLike,
    settings: PathLike | None,
    depth: Depth,
    progress: Progress | None = None,
    get: Sequence[str] = (),
) -> Opened:
    """The cells of `get` stand in place of the strategies."""
    if not is_python(source):
        translation = open_for_analysis(source, settings, progress)
        book, cells = translation.workbook, {key: one_cell(key, translation.find) for key in get}
        known = Facts(translation)
        model = WorkbookModel(known.runner, understand(known, settings, depth, results=cells))
        facts = {"Workbook": book.path.name, "SHA-256": book.sha256, "Saved by": book.saved_by}
        return Opened(model, model.structure, list(book.notes), facts, book.date1904, facts=known)
    found, facts = python_model(source), {"Model": Path(source).name}
    if not isinstance(found, xl.Model):
        if get:
            raise ExcelBridgeError("This model has no cells for --get. Run it without.")
        return with_settings(found, source, settings)
    model, data = WorkbookModel.of_generated(found, settings), found.program.data
    model = model.of_cells(*get) if get else model
    own_workbook = f"the workbook that {Path(source).name} was converted from"
    protect(found.path.parent / data.workbook, own_workbook)
    protect(what=own_workbook, sha256=data.sha256)
    facts |= {"Converted from": data.workbook, "SHA-256": data.sha256}
    return Opened(model, model.structure, [], facts, data.date1904)


def python_model(source: PathLike) -> Any:
    """What a file defines as `model`: a generated model, or any that the analyses can run."""
    path = Path(source)
    text = read_source(path)
    model = execute(text, path).get("model")
    if isinstance(model, xl.Model):
        model.source = text
    elif isinstance(model, type) or not hasattr(model, "evaluate"):
        raise ExcelBridgeError(
            f"{path} does not define `model`. Give a file written by `excelbridge convert`, "
            "or one that sets `model` to a cohort model or the like."
        )
    return model


def with_settings(model: Any, source: PathLike, settings_path: PathLike | None) -> Opened:
    """A model written in Python has no cells, so each parameter stands in for one."""
    settings, facts = Settings.beside(source, settings_path), {"Model": Path(source).name}
    found = Outline(settings=settings.name)
    if settings.states("strategies") or settings.states("psa"):
        note = f"{settings.name} describes a workbook's cells, so it is not used for this model."
        return Opened(model, found, [note], facts)
    values = dict(model.parameters)
    cells = {name: Cell("", row, 1) for row, name in enumerate(values, 1)}
    by_cell = {cell: values[name] for name, cell in cells.items()}

    def find(name: str) -> Area:
        if name not in cells:
            hint = did_you_mean(name, cells) or f" It has {some_of(list(cells))}."
            raise ExcelBridgeError(f"The model has no parameter '{name}'.{hint}")
        return cells[name].area

    inputs = (by_its_name(Parameter(name, cell, values[name])) for name, cell in cells.items())
    found = Outline(inputs=tuple(inputs), settings=settings.name)
    found = settings.with_threshold(found, find, by_cell.get)
    found = settings.with_inputs(found, find, by_cell.get, None)
    return Opened(model, found, [], facts, has_settings=bool(settings.document))
