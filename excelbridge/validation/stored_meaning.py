"""Compares what a model's data file says that its cells mean with what they mean in the workbook.

Every cell can be right while ICER, or a strategy's cost, points at another one.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

from excelbridge.cells import Cell
from excelbridge.errors import some_of
from excelbridge.structure.outline import Outline
from excelbridge.structure.reasons import places
from excelbridge.structure.stored import ANNOTATION, FORMAT, from_data, to_data, was_edited
from excelbridge.validation.subject import Subject, value_in
from excelbridge.validation.tolerance import agree

# What steers `dsa` and `psa`, as the stored structure names it.
_ANALYSES = ("threshold", "inputs", "psa", "scenarios", "distributions", "subgroups")


class Misdirection(NamedTuple):
    """Something that the workbook has in one place, and the model in another."""

    what: str
    workbook: str
    model: str


def misdirections(subject: Subject, structure: Outline | None) -> list[Misdirection]:
    """`structure` is the workbook's, if it could be worked out."""
    if subject.path is None:
        return []
    found = list(_names(subject))
    data = subject.model.program.data.annotations.get(ANNOTATION)
    if data is None:
        return found
    stored = from_data(data, str(subject.model.data_path))
    if structure is None or (stored.strategies and not structure.strategies):
        subject.notes.append(
            f"The strategies that {subject.path.name} reports were not checked, as none are known "
            "in the workbook. Give them in the workbook's settings file."
        )
        return found
    found += _results(subject, stored, structure, is_edited=was_edited(data))
    ours, theirs = _without_reasons(to_data(stored)), _without_reasons(to_data(structure))
    if data["format"] < FORMAT:
        # The first format listed other cells as inputs, so only their ranges can be compared.
        ours["inputs"], theirs["inputs"] = stored.ranges, structure.ranges
    if differing := [part for part in _ANALYSES if ours[part] != theirs[part]]:
        if was_edited(data):
            found += [Misdirection(f"The {p}", "as `inspect` shows", "edited") for p in differing]
        else:
            subject.notes.append(
                f"What {subject.model.data_path.name} holds on the {some_of(differing)} is not "
                "what the workbook gives now. Convert it again before you run `dsa` or `psa` on it."
            )
    return found


def _without_reasons(item: Any) -> Any:
    """The wording of a guess may change while the guess stays."""
    if isinstance(item, dict):
        return {
            k: _without_reasons(x) for k, x in item.items() if not k.endswith(("reason", "notes"))
        }
    return list(map(_without_reasons, item)) if isinstance(item, list) else item


def _names(subject: Subject) -> Iterator[Misdirection]:
    model, translation = subject.model, subject.translation
    data = model.program.data
    for name, area in translation.model.program.data.names.items():
        # A name that the model lacks gives an error, and never another cell's value.
        if (own := data.find_name(name)) and own != area:
            yield Misdirection(f"The name {name}", str(area), str(own))
    for cell, name in translation.formulas.names.cells.items():
        if (alias := data.aliases.get(name)) and alias != cell.area:
            yield Misdirection(f"The name {name}", str(cell), str(alias))
    for name, cell in translation.model.cells.items():
        # A name that is added to the data file hides the one in the code.
        own = data.names.get(name, cell.area)
        if own != cell.area and name not in translation.model.program.data.names:
            yield Misdirection(f"The name {name}", str(cell), str(own))


def _results(
    subject: Subject, stored: Outline, structure: Outline, *, is_edited: bool
) -> Iterator[Misdirection]:
    def is_same(first: Cell | None, second: Cell | None) -> bool:
        """A summary may repeat a result, and either cell will do."""
        if first is None or second is None:
            return first == second
        formulas, results = subject.translation.formulas, subject.results
        return first == second or (
            agree(value_in(results, first), value_in(results, second))
            and bool(formulas.upstream([first.area]) & formulas.upstream([second.area]))
        )

    by_name = {each.name: each for each in structure.strategies}
    for each in stored.strategies:
        namesakes = [by_name[each.name]] if each.name in by_name else structure.strategies
        if not any(
            is_same(each.cost, s.cost)
            and is_same(each.effect, s.effect)
            and each.choice == s.choice
            for s in namesakes
        ):
            theirs = " or ".join(places(s) for s in namesakes)
            what = f"The cost and effect of '{each.name}'"
            yield Misdirection(what, theirs, places(each))
    if is_edited and by_name.keys() != {each.name for each in stored.strategies}:
        names = some_of([each.name for each in stored.strategies]) or "none"
        yield Misdirection("The strategies", some_of(list(by_name)), names)
    for cell in stored.icers:
        if not any(is_same(cell, other) for other in structure.icers):
            yield Misdirection("The ICER", some_of(structure.icers) or "none", str(cell))
    if stored.strategies and stored.effect_is_harm != structure.effect_is_harm:
        kinds = ("a gain", "a harm")
        yield Misdirection(
            "The effect", kinds[structure.effect_is_harm], kinds[stored.effect_is_harm]
        )
