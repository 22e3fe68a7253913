"""A generated model as users meet it: give it inputs, get results."""

from __future__ import annotations

import dataclasses
import datetime
import hashlib
import linecache
import re
import sys
import traceback
import types
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from excelbridge.cells import (
    Area,
    Cell,
    Error,
    is_own_sheet,
    parse_area,
    serial_number,
    split_sheet,
)
from excelbridge.errors import ExcelBridgeError, ExcelBridgeWarning, did_you_mean
from excelbridge.files import PathLike, protect
from excelbridge.notes import Progress
from excelbridge.python_limits import deep_recursion
from excelbridge.xl import boxed
from excelbridge.xl.calculation import Calculation
from excelbridge.xl.case import Case
from excelbridge.xl.data import FORMAT, ModelData, area_at
from excelbridge.xl.draws import Draws
from excelbridge.xl.inputs import ByAnyName, Inputs, fields_of
from excelbridge.xl.program import Program, Step
from excelbridge.xl.quick.rewriting import Rewriter
from excelbridge.xl.quick.running import hand
from excelbridge.xl.results import Results
from excelbridge.xl.tables import Places

Changes = Mapping[Any, Any]
_ENTRY = re.compile(r"(\w+)\[(.+)\]")


class Model:
    """A translated workbook. Generated modules build one; `load` reads one from a file."""

    def __init__(
        self,
        inputs: type,
        steps: Sequence[Step],
        cells: Mapping[str, Mapping[str, str]],
        *,
        data: str,
        module: str,
        format: int,
        only: Sequence[str] = (),
        procedures: Mapping[str, Any] | None = None,
    ) -> None:
        if format > FORMAT:
            raise ExcelBridgeError(
                f"{module} was written by a newer excelbridge. Upgrade excelbridge to run it."
            )
        self._inputs, self._steps = inputs, steps
        # The workbook's VBA, by "Module.Name".
        self.procedures = procedures or {}
        # The cells that it was cut down to, if it is not the whole workbook.
        self.only = [area_at(address) for address in only]
        listed = [
            (name, area_at(address, sheet), ":" in address)
            for sheet, addresses in cells.items()
            for name, address in addresses.items()
        ]
        counts = Counter(name for name, _, _ in listed)
        self._tables = {name: area for name, area, is_table in listed if is_table}
        # A name that several sheets use is keyed "Sheet!name".
        self._cells = {
            name if counts[name] == 1 else f"{area.sheet}!{name}": area.first
            for name, area, is_table in listed
            if not is_table
        }
        self.sheets_named = set(cells)
        self.cells = ByAnyName(self._cells, self._formerly)
        if issubclass(inputs, Inputs):
            inputs._default_of = self._default_of
        # A run with no changes, if translating the workbook needed one anyway.
        self.base_case: Calculation | None = None
        # Otherwise it was imported, and its file may have changed since.
        self.ran_from_source = False
        self.path = Path(module).absolute()
        self.data_path = self.path.with_name(data)

    @cached_property
    def source(self) -> str:
        return read_source(self.path, "Give the path of a file written by `excelbridge convert`.")

    @cached_property
    def data_text(self) -> str:
        remedy = f"It holds the constants of {self.path.name}: keep the two in one folder."
        return read_source(self.data_path, remedy)

    @cached_property
    def program(self) -> Program:
        data = ModelData.from_json(self.data_text, str(self.data_path))
        try:
            rewriter = Rewriter(self.source, str(self.path), hand, is_sure=self.ran_from_source)
        except ExcelBridgeError:
            rewriter = None
        return Program(self._inputs(), self._steps, self._cells, data, self._tables, rewriter)

    @property
    def inputs(self) -> dict[str, Any]:
        """Each input with its value in the workbook."""
        defaults = self.program.defaults if self._tables else fields_of(self._inputs())
        return ByAnyName(defaults, self._default_of)

    @property
    def computed(self) -> dict[str, Cell]:
        """The formulas that have names, in the workbook's order."""
        data = self.program.data
        named = {name: area.first for name, area in data.aliases.items() if area.is_cell}
        inputs = self.program.input_cells
        return {
            name: cell
            for name, cell in (named or self._cells).items()
            if name not in inputs and cell[1:] not in data.sheets[cell.sheet].constants
        }

    def _formerly(self, name: str) -> Cell:
        area = self.program.data.aliases.get(name)
        if area is None or not area.is_cell:
            raise ExcelBridgeError(did_you_mean(name, self._cells).strip())
        return area.first

    def _default_of(self, name: str) -> Any:
        """The typed value of a cell that has this as another name."""
        cell, program = self._formerly(name), self.program
        for own, place in program.input_cells.items():
            if place == cell:
                return program.defaults[own]
        constants = program.data.sheets[cell.sheet].constants
        if cell[1:] not in constants:
            raise ExcelBridgeError(f"{cell} is not typed in. Use run({{'{name}': ...}}).")
        return constants[cell[1:]]

    def run(
        self,
        inputs: Any = None,
        /,
        *,
        draws: Draws | None = None,
        progress: Progress | None = None,
        warn: bool = True,
        wanted: Iterable[Cell] = (),
    ) -> Results:
        """Run with an `Inputs` object, or with a dict of names and addresses to type over.

        Any value may be a list or an array with an item for each draw. With `draws`, RAND()
        gives random numbers; otherwise its cells hold their saved values. A large batch is
        quicker if only some cells are `wanted`; the others may then be missing.
        """
        case = Case(self.typed(inputs, draws), draws, wanted=frozenset(wanted))
        if self.base_case and not case.typed and not draws:
            results = Results(self, self.base_case)
        else:
            results = self.calculate(case, progress)
        for note in results.notes if warn else ():
            warnings.warn(note, ExcelBridgeWarning, stacklevel=3)
        return results

    def calculate(self, case: Case, progress: Progress | None = None) -> Results:
        with self._blaming():
            return Results(self, self.program.calculate(case, progress))

    def run_in_turn(
        self, inputs: Changes, choices: Sequence[Changes], draws: Draws
    ) -> list[Results]:
        """As `run` with each of the `choices` too, which must all be for the same cells."""
        case, typed = Case(self.typed(inputs, draws), draws), [self.typed(each) for each in choices]
        with self._blaming():
            return [Results(self, each) for each in self.program.calculate_in_turn(case, typed)]

    @contextmanager
    def _blaming(self) -> Iterator[None]:
        try:
            yield
        except ExcelBridgeError:
            raise
        except Exception as error:
            _blame_source(error, self.path)
            raise

    def typed(self, inputs: Any, draws: Draws | None = None) -> dict[Cell, Any]:
        """The boxed values to type in, by cell."""
        if dataclasses.is_dataclass(inputs):
            defaults, others = self.program.defaults, getattr(inputs, "_others", None) or {}
            inputs = {
                cell: item
                for name, (cell, item) in self.program.cells_of(fields_of(inputs)).items()
                if type(item) is not type(defaults.get(name)) or item != defaults[name]
            } | {self._formerly(name): item for name, item in others.items()}
        typed = {}
        for key, item in (inputs or {}).items():
            area = self.find(key)
            if not area.is_cell:
                raise ExcelBridgeError(
                    f"'{key}' is the range {area}. Set one cell at a time, such as {area.first}."
                )
            typed[area.first] = self._boxed(key, item)
        sizes = {len(data) for data in typed.values() if isinstance(data, np.ndarray)}
        if len(sizes | ({draws.count} if draws else set())) > 1:
            raise ExcelBridgeError(
                f"Inputs have different numbers of draws: {sorted(sizes)}. Give each the same."
            )
        return typed

    def find(self, key: str | Cell | Area) -> Area:
        """The cells behind an address, a defined name or a name in the generated code."""
        if isinstance(key, Cell | Area):
            return key.area if isinstance(key, Cell) else key
        return find_area(key, self.program.data, self._cells)

    def _boxed(self, key: object, item: Any) -> Any:
        if isinstance(item, datetime.date):
            moment = datetime.datetime(*item.timetuple()[:6])
            item = serial_number(moment, date1904=self.program.data.date1904)
        try:
            if isinstance(item, str | Error) or np.ndim(item) == 0:
                return boxed.box(item.item() if isinstance(item, np.ndarray) else item)
            if np.ndim(item) == 1 and len(item):
                return boxed.box_all(np.asarray(item) if hasattr(item, "dtype") else list(item))
        except (TypeError, ValueError):
            pass
        raise ExcelBridgeError(
            f"Cannot set '{key}' to this {type(item).__name__}. "
            "Give a number, text or a Boolean, or a list of them with an item for each draw."
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return from_source, (self.source, self.data_text, self.path)

    def __repr__(self) -> str:
        return f"<Model of {self.program.data.workbook}, with {len(self.inputs)} inputs>"


def find_area(key: str, data: ModelData, cells: Mapping[str, Cell]) -> Area:
    text = key.strip()
    if text in cells and text not in data.names:
        return cells[text].area
    if text in data.aliases and text not in data.names:
        return data.aliases[text]
    if (entry := _ENTRY.fullmatch(text)) and data.aliases.get(entry[1]) in data.keys:
        table = data.aliases[entry[1]]
        return _cell_in(Places(table, data.keys[table]), entry[2]).area
    sheet_text, rest = split_sheet(text)
    sheet = None if sheet_text is None else data.find_sheet(sheet_text)
    if sheet_text is not None and sheet is None:
        raise ExcelBridgeError(
            f"{data.workbook} has no sheet '{sheet_text}'.{did_you_mean(sheet_text, data.sheets)}"
        )
    if named := data.find_name(rest, sheet):
        return named
    cell = cells.get(f"{sheet}!{rest}") or cells.get(rest)
    if cell and cell.sheet == sheet and not parse_area(rest):
        return cell.area
    if area := parse_area(rest):
        if sheet is None and sum(map(is_own_sheet, data.sheets)) > 1:
            example = f"{next(iter(data.sheets))}!{rest}"
            raise ExcelBridgeError(f'Say which sheet {rest} is on, as in "{example}".')
        return area._replace(sheet=sheet or next(iter(data.sheets)))
    local = [name for name in data.names if name.casefold().endswith("!" + rest.casefold())]
    if sheet is None and len(local) == 1:
        return data.names[local[0]]
    local += [name for name in cells if name.endswith("!" + rest)]
    hint = did_you_mean(text, local or [*data.names, *cells, *data.aliases])
    raise ExcelBridgeError(
        f"{data.workbook} has no cell or name '{text}'."
        + (hint or " Give a defined name, or an address such as Sheet1!B2.")
    )


def _cell_in(places: Places, text: str) -> Cell:
    """`Drug, Mean`, with quotes or without. A key may itself hold a comma."""

    def key(part: str, axis: int) -> str | int:
        part = part.strip()
        if (
            len(part) > 1
            and part[0] == part[-1]
            and part[0] in "'\""
            and part not in places.of[axis]
        ):
            part = part[1:-1]
        return int(part) if part.isdecimal() and part not in places.of[axis] else part

    def is_known(part: str | int, axis: int) -> bool:
        return isinstance(part, int) or part in places.of[axis]

    splits = [(key(text[:at], 0), key(text[at + 1 :], 1)) for at, c in enumerate(text) if c == ","]
    axis = int(places.area.width > 1)
    is_line = 1 in (places.area.height, places.area.width)
    if is_line and (key(text, axis) in places.of[axis] or not splits):
        return places.cell(key(text, axis))
    if not splits:
        raise ExcelBridgeError(
            f"Give a row and a column of the table at {places.area}: [row, column]."
        )
    return places.cell(max(splits, key=lambda pair: sum(map(is_known, pair, (0, 1)))))


def load(path: PathLike) -> Model:
    """The model in a generated file. This runs the file, as `import` would."""
    file = Path(path)
    return from_source(read_source(file), None, file)


def from_source(source: str, data_text: str | None, path: Path) -> Model:
    """The model that `source` defines. Without `data_text`, its data file is read from disk."""
    model = execute(source, path).get("model")
    if not isinstance(model, Model):
        raise ExcelBridgeError(
            f"{path} does not define `model`. Give a file written by `excelbridge convert`."
        )
    model.source, model.ran_from_source = source, True
    if data_text is not None:
        model.data_text = data_text
    return model


def execute(source: str, path: Path) -> dict[str, Any]:
    """Run a module's source, and return what it defines."""
    name = "excelbridge_model_" + hashlib.sha256(source.encode()).hexdigest()[:12]
    module, filename = types.ModuleType(name), str(path.absolute())
    module.__file__ = filename
    linecache.cache[filename] = (len(source), None, source.splitlines(keepends=True), filename)
    # The dataclass decorator looks its module up by name.
    sys.modules[name] = module
    try:
        with deep_recursion():
            exec(compile(source, filename, "exec", dont_inherit=True), module.__dict__)
    except SyntaxError as error:
        raise ExcelBridgeError(
            f"{path}, line {error.lineno}: {error.msg}. Correct it, or convert the workbook again."
        ) from error
    except ExcelBridgeError:
        raise
    except Exception as error:
        _blame_source(error, path.absolute())
        raise
    finally:
        del sys.modules[name]
    return module.__dict__


def _blame_source(error: Exception, path: Path) -> None:
    """Raise a message that names the line of the model's file, if the error came through one."""
    lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)]
    if lines:
        raise ExcelBridgeError(
            f"{path.name}, line {lines[-1]}: {type(error).__name__}: {error}. "
            "If you edited that line, correct it; if not, this is a fault in excelbridge."
        ) from error


def read_source(path: Path, remedy: str = "Check the path.") -> str:
    protect(path)
    try:
        return path.read_text(encoding="utf-8-sig")
    except OSError as error:
        raise ExcelBridgeError(f"Cannot read {path}: {error.strerror}. {remedy}") from error
    except UnicodeDecodeError as error:
        raise ExcelBridgeError(f"Cannot read {path}: it is not UTF-8. Save it as UTF-8.") from error
