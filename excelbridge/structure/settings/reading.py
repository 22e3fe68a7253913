"""Reads the settings file, and lays what it states over what was guessed."""

from __future__ import annotations

import tomllib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from excelbridge.cells import Area, Cell, CellValue
from excelbridge.errors import ExcelBridgeError, did_you_mean
from excelbridge.files import PathLike, read_bytes
from excelbridge.notes import Kind, kind_of
from excelbridge.number_text import is_percentage, looks_numeric, read_number
from excelbridge.structure.outline import (
    STATED,
    Outline,
    Parameter,
    Strategy,
    Switch,
    Threshold,
    Wiring,
)
from excelbridge.structure.settings import stated
from excelbridge.structure.settings.schema import validate
from excelbridge.structure.settings.stated import Find, cell_value, one_cell
from excelbridge.structure.strategies.threshold import as_number
from excelbridge.xl.typed import meant

if TYPE_CHECKING:
    from excelbridge.workbook import Workbook

Value = Callable[[Cell], CellValue]


_MOST_CELLS = 100_000


def _or_named(find: Find, names: Mapping[str, Area]) -> Find:
    return lambda key: names.get(key) or find(key)


def default_path(source: PathLike) -> Path:
    return Path(source).with_suffix(".toml")


class Settings:
    def __init__(self, document: dict[str, Any], path: Path) -> None:
        self.document, self.path, self.name = document, path, path.name
        with self._blamed():
            validate(document)

    @classmethod
    def beside(cls, source: PathLike, given: PathLike | None = None) -> Settings:
        """A file that is `given` must exist; the one beside the source need not."""
        path = default_path(source) if given is None else Path(given)
        if given is None and not path.exists():
            return cls({}, path)
        try:
            data = read_bytes(path)
            # Notepad and PowerShell may add a byte order mark, or save as UTF-16.
            is_wide = data[:2] in (b"\xff\xfe", b"\xfe\xff")
            return cls(tomllib.loads(data.decode("utf-16" if is_wide else "utf-8-sig")), path)
        except OSError as error:
            raise ExcelBridgeError(f"Cannot read {path}: {error.strerror}. Check it.") from None
        except UnicodeDecodeError:
            raise ExcelBridgeError(f"Cannot read {path}: it is not UTF-8. Save it so.") from None
        except tomllib.TOMLDecodeError as error:
            raise ExcelBridgeError(
                f"{path}: {error}. Text and addresses need quotes, and numbers a decimal point."
            ) from None

    @contextmanager
    def _blamed(self, place: str = "") -> Iterator[None]:
        try:
            yield
        except ExcelBridgeError as error:
            raise ExcelBridgeError(f"{self.path}{place and ', ' + place}: {error}") from None

    def states(self, key: str) -> bool:
        return key in self.document

    @property
    def states_wiring(self) -> bool:
        has_copy = any("psa_cost" in entry for entry in self.document.get("strategies", ()))
        keys = self.document.get("psa", {}).keys()
        return has_copy or bool(keys & {"on", "off", "centres", "paste"})

    @property
    def uses_own_draws(self) -> bool:
        return self.document.get("psa", {}).get("own_draws", True)

    def names(self, find: Find) -> dict[str, Area]:
        found: dict[str, Area] = {}
        for name, key in self.document.get("names", {}).items():
            with self._blamed(f"names.{name}"):
                found[name] = stated.named(name, key, find, found)
        return found

    def with_names(self, found: Outline, find: Find) -> Outline:
        return replace(found, names={**found.names, **self.names(find)})

    def with_tables(self, found: Outline, find: Find) -> Outline:
        tables = list(found.tables)
        for number, entry in enumerate(self.document.get("layout", ()), 1):
            with self._blamed(f"layout {number}"):
                table = stated.table(entry, find)
            tables = [*(each for each in tables if not each.area.overlap(table.area)), table]
        return replace(found, tables=tuple(tables))

    def with_strategies(self, found: Outline, find: Find) -> Outline:
        document = self.document
        if "strategies" in document:
            found = replace(found, strategies=self._strategies(find, "cost", "effect"))
        if "subgroups" in document:
            with self._blamed("subgroups"):
                found = replace(found, subgroups=stated.subgroups(document["subgroups"], find))
        with self._blamed("icers"):
            icers = tuple(one_cell(key, find) for key in document.get("icers", ()))
        harm = document.get("effect_is_harm", found.effect_is_harm)
        notes = tuple(note for note in found.notes if harm or kind_of(note) is not Kind.HARM)
        return replace(found, icers=icers or found.icers, effect_is_harm=harm, notes=notes)

    def _strategies(self, find: Find, *keys: str) -> tuple[Strategy, ...]:
        strategies: list[Strategy] = []
        entries = self.document["strategies"]
        for number, entry in enumerate(entries, 1):
            with self._blamed(f"strategy {number}"):
                strategies.append(stated.strategy(entry, entries, strategies, find, keys))
        if strategies and not any(each.cost for each in strategies):
            raise ExcelBridgeError(f"{self.path}: give the strategies a cost and an effect.")
        return tuple(strategies)

    def with_macro(self, found: Outline) -> Outline:
        if not self.states("macro"):
            return found
        return replace(
            found, macro=self._macro(found, self.document["macro"], "macro"), macro_reason=STATED
        )

    def psa_macro(self, found: Outline) -> str | None:
        """None if it is not stated, and "" if no macro is to be believed."""
        name = self.document.get("psa", {}).get("macro")
        return None if name is None else self._macro(found, name, "psa.macro")

    def _macro(self, found: Outline, name: str, place: str) -> str:
        usable = {use.key: use.name for use in found.macros if use.writes}
        keys = [
            key
            for key, own in usable.items()
            if name.casefold() in (key.casefold(), own.casefold())
        ]
        if name and not keys:
            hint = did_you_mean(name, usable.values()) or " `inspect` lists the macros."
            raise ExcelBridgeError(
                f"{self.path}, {place}: no macro '{name}' fills any cells.{hint}"
            )
        return keys[0] if name else ""

    def with_units(self, found: Outline) -> Outline:
        units = {key: self.document[key] for key in ("currency", "effect_unit") if self.states(key)}
        return replace(found, **units)

    def with_arms(self, found: Outline, find: Find) -> Outline:
        """The arms that are stated replace those of the same strategies."""
        arms = {arm.strategy: arm for arm in found.arms if arm.strategy}
        for number, entry in enumerate(self.document.get("arms", ()), 1):
            with self._blamed(f"arm {number}"):
                arm = stated.arm(entry, [each.name for each in found.strategies], find)
            arms[arm.strategy] = arm
        return replace(found, arms=tuple(arms.values())) if self.states("arms") else found

    def over_stored(self, found: Outline, find: Find, value: Value) -> Outline:
        """For a generated model, whose outline was worked out when it was converted."""
        found = self.with_names(found, find)
        find = _or_named(find, found.names)
        given = self._strategies(find, "cost", "effect") if self.states("strategies") else None
        if given is not None and _cells_of(given) != _cells_of(found.strategies):
            found = replace(found, icers=(), notes=(), effect_is_harm=False, subgroups=(), arms=())
        found = self.with_units(self.with_strategies(self.with_tables(found, find), find))
        found = self.with_threshold(
            self.with_wiring(self.with_macro(found), find, value), find, value
        )
        return self.with_arms(self.with_inputs(found, find, value, None), find)

    def with_wiring(self, found: Outline, find: Find, value: Value) -> Outline:
        table, psa = self.document.get("psa", {}), found.psa

        def typed(key: str) -> dict[Cell, CellValue]:
            with self._blamed(f"psa.{key}"):
                entries = table.get(key, {}).items()
                return {
                    cell: meant(at, cell_value(item), value(cell))
                    for at, item in entries
                    for cell in _cells(find(at))
                }

        if self.states_wiring:
            on = typed("on")
            entries = self.document.get("strategies", ())
            has_copy = any("psa_cost" in entry for entry in entries)
            with self._blamed("psa.paste"):
                pastes = {
                    target.first: source
                    for at, origin in table.get("paste", {}).items()
                    for target, source in _paired(find(at), find(origin), by_column=False)
                }
            psa = Wiring(
                on=on,
                off={cell: value(cell) for cell in on} | typed("off"),
                centres=typed("centres"),
                pastes=pastes,
                copy=self._strategies(find, "psa_cost", "psa_effect") if has_copy else (),
                saved_on=psa.saved_on,
                reason=STATED,
            )
        with self._blamed("psa"):
            parameters = {n: one_cell(at, find) for n, at in table.get("parameters", {}).items()}
            fill = {
                column: source
                for at, origin in table.get("fill", {}).items()
                for column, source in _paired(find(at), find(origin), by_column=True)
            }
        if not self.uses_own_draws:
            psa = Wiring(off=psa.base_case, saved_on=psa.saved_on, reason=STATED)
        psa = replace(psa, parameters=parameters or psa.parameters, fill=fill or psa.fill)
        return replace(found, psa=psa)

    def with_threshold(self, found: Outline, find: Find, value: Value) -> Outline:
        if "threshold" not in self.document:
            return found
        given = self.document["threshold"]
        if given is False:
            return replace(found, threshold=None)
        with self._blamed("threshold"):
            amount, cell = _amount(given, find, value, "threshold", 20_000)
            if amount < 0:
                raise ExcelBridgeError("it must be 0 or more.")
        return replace(found, threshold=Threshold(amount, cell))

    def with_inputs(
        self, found: Outline, find: Find, value: Value, workbook: Workbook | None
    ) -> Outline:
        """Apply all that names inputs: ranges, switches, scenarios and distributions."""
        document = self.document
        entries: dict[str, Any] = {}
        distributions = dict(found.distributions)
        for table in document.get("tables", ()):
            if workbook is None and "file" not in table and (found.distributions or found.ranges):
                continue  # `convert` read the workbook's sheet, and stored what it gave.
            from excelbridge.structure.settings.parameter_files import read_parameters

            with self._blamed("tables"):
                ranges, drawn = read_parameters(table, self.path.parent, workbook)
            entries |= {name: {"low": low, "high": high} for name, (low, high) in ranges.items()}
            distributions |= drawn
        inputs = found.inputs
        for name, entry in (entries | document.get("inputs", {})).items():
            with self._blamed(f"input '{name}'"):
                inputs = _with_input(inputs, name, entry, find, value)
        switches = {switch.cell: switch for switch in found.switches}
        for key, values in document.get("switches", {}).items():
            with self._blamed("switches"):
                cell = one_cell(key, find, inputs)
            name = switches[cell].name if cell in switches else key
            switches[cell] = Switch(name, cell, value(cell), tuple(map(cell_value, values)))
        scenarios = dict(found.scenarios)
        for name, changes in document.get("scenarios", {}).items():
            with self._blamed(f"scenario '{name}'"):
                scenarios[name] = {
                    key: meant(key, cell_value(item), value(one_cell(key, find, inputs)))
                    for key, item in changes.items()
                }
        with self._blamed("distributions"):
            distributions |= _with_numbers(document.get("distributions", {}), "")
        for key, entry in distributions.items():
            with self._blamed(f"distribution '{key}'"):
                for name in _drawn_names(key, entry):
                    one_cell(name, find, inputs)
        return replace(
            found,
            inputs=inputs,
            switches=tuple(switches.values()),
            scenarios=scenarios,
            distributions=distributions,
        )


def _cells_of(strategies: tuple[Strategy, ...]) -> list[tuple[Any, ...]]:
    return [(each.name, each.cost, each.effect) for each in strategies]


def _with_numbers(item: Any, key: str) -> Any:
    """With numbers in place of texts such as "£1,000"."""
    if isinstance(item, dict):
        if is_percentage(item.get("se")) and not is_percentage(item.get("mean")):
            raise ExcelBridgeError(
                f"{key}: an se of {item['se']} may be a share of the mean. Give a number."
            )
        return {k: x if k == "parameters" else _with_numbers(x, k) for k, x in item.items()}
    if isinstance(item, list):
        return [_with_numbers(entry, key) for entry in item]
    return read_number(item, key) if isinstance(item, str) and looks_numeric(item) else item


def _drawn_names(key: str, entry: Any) -> list[str]:
    if not isinstance(entry, dict):
        return [key]
    from excelbridge.analysis.distributions.specification import distribution

    distribution({word: item for word, item in entry.items() if word != "parameters"})
    names = entry.get("parameters", [key])
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise ExcelBridgeError('parameters must be a list of names, such as ["pA", "pB"].')
    return names


def _cells(area: Area) -> list[Cell]:
    if area.height * area.width > _MOST_CELLS:
        raise ExcelBridgeError(f"{area} is too large. Give just the cells in use.")
    return list(area.cells())


def _paired(target: Area, source: Area, *, by_column: bool) -> list[tuple[Area, Cell]]:
    """Each cell or column of the target, with its cell in the source."""
    if by_column:
        parts = [target._replace(left=c, right=c) for c in range(target.left, target.right + 1)]
    else:
        parts = [cell.area for cell in _cells(target)]
    sources = _cells(source)
    if len(parts) != len(sources):
        unit = "columns" if by_column else "cells"
        raise ExcelBridgeError(f"{target} has {len(parts)} {unit}, so {source} must have as many.")
    return list(zip(parts, sources, strict=True))


def _amount(
    given: Any, find: Find, value: Value, what: str, near: float | None
) -> tuple[float, Cell | None]:
    if isinstance(given, str) and looks_numeric(given) and "!" not in given:
        return read_number(given, what, near=near), None
    cell = one_cell(given, find) if isinstance(given, str) else None
    amount = as_number(value(cell) if cell else cell_value(given))
    if amount is None:
        raise ExcelBridgeError(f"{given} holds no number.")
    return amount, cell


def _with_input(
    inputs: tuple[Parameter, ...], name: str, entry: Mapping[str, Any], find: Find, value: Value
) -> tuple[Parameter, ...]:
    cell = one_cell(entry["cell"], find) if "cell" in entry else one_cell(name, find, inputs)
    known = next((each for each in inputs if each.cell == cell), None)
    new = replace(known, name=name) if known else Parameter(name, cell, value(cell))
    new = stated.described(new, entry, find)
    if not entry.get("vary", True):
        new = replace(new, low=None, high=None, limits=None)
    elif entry.keys() & {"low", "high"}:
        if new.low is None and not entry.keys() >= {"low", "high"}:
            raise ExcelBridgeError("give both low and high.")
        base = as_number(new.base)
        if base and abs(base) > 1 and any(is_percentage(entry.get(end)) for end in ("low", "high")):
            raise ExcelBridgeError(f"a % may or may not be a share of {base:g}. Give numbers.")
        low, low_cell = _amount(entry.get("low", new.low), find, value, "low", base)
        high, high_cell = _amount(entry.get("high", new.high), find, value, "high", base)
        limits = (low_cell, high_cell) if low_cell and high_cell else None
        new = replace(new, low=low, high=high, limits=limits, reason=STATED)
    if known and "cell" not in entry:
        # Scenarios and drawn parameters know it by that name.
        new = replace(new, name=known.name)
    others = tuple(each for each in inputs if each is known or each.name != new.name)
    return tuple(new if each is known else each for each in others) if known else (*others, new)
