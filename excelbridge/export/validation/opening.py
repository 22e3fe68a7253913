"""The words and figures of a report's first page, for the web page and the workbook alike."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from excelbridge.cells import CellValue, Error
from excelbridge.errors import some_of
from excelbridge.export.units import effect_unit, icer_unit
from excelbridge.export.validation.contents import Report
from excelbridge.export.validation.wording import value_text
from excelbridge.structure.reasons import typed_text
from excelbridge.validation.evidence import count
from excelbridge.validation.meaning import on_selectors
from excelbridge.validation.saved_errors import ErrorSource, Fate
from excelbridge.validation.totals import Figure, Standing

_CAUSES = {
    Error.DIV0: "divides by zero or by a blank",
    Error.NA: "looks up what is not there, or asks for #N/A",
    Error.NAME: "uses a name or a function that is not defined",
    Error.NUM: "has a number that is out of a function's range",
    Error.REF: "looks beyond the end of a range, or uses a name that has lost its cells",
    Error.VALUE: "meets text, or a range, where it needs a number",
}


def verdict_lines(report: Report) -> list[str]:
    """All that qualifies the headline."""
    evidence = report.evidence
    fuller = {evidence.on_held: _on_held, evidence.on_errors: on_errors}
    said = [fuller[line](report) if line in fuller else line for line in evidence.qualifications]
    if stale := report.totals.stale:
        cells = some_of([figure.cell for _, _, figure in stale], 4)
        said.insert(0, f"The pasted results in {cells} are not what Python gives now.")
    if evidence.view.outline.selectors:
        said.append(on_selectors(evidence.view.outline))
    return said


def notes(report: Report) -> list[str]:
    """Those that the verdict does not have."""
    in_verdict = on_selectors(report.evidence.view.outline)
    return [note for note in report.evidence.notes if note != in_verdict]


def tone(report: Report) -> str:
    """A match does not look like good news if its results are errors, or pasted ones are stale."""
    is_spoilt = any(source.fate is Fate.SPOILS for source in report.errors)
    outcome = report.evidence.outcome
    return "incomplete" if outcome == "match" and (is_spoilt or report.totals.stale) else outcome


def _on_held(report: Report) -> str:
    evidence = report.evidence
    said = f"{evidence.on_held.removesuffix('.')} ({some_of(list(evidence.held), 3)})."
    is_clear = evidence.view.headline_results and not evidence.resting_on_held
    return f"{said} No saved result below rests on them." if is_clear else said


def on_audit(report: Report) -> str:
    if isinstance(audit := report.audit, str):
        return audit
    said = "The audit found no fault in the workbook."
    if found := audit.leading:
        reach = "can" if all(each.finding.reaches_result for each in found) else "may"
        said = f"The audit has {count(len(found), 'finding')} that {reach} change a result."
    elif audit.others:
        said = f"The audit has {count(len(audit.others), 'finding')}, and none reaches a result."
    return said if audit.audit.complete else f"{said} Some of its checks could not run."


def on_errors(report: Report) -> str:
    sources, cells = report.errors, Counter[Fate]()
    for source in sources:
        cells[source.fate] += source.count
    kinds = some_of(list(dict.fromkeys(str(source.error) for source in sources)), 3)
    start = f"The workbook shows an error ({kinds}) in {count(cells.total(), 'cell')}"
    places = _places([source for source in sources if source.fate is sources[0].fate])
    if cells[Fate.SPOILS]:
        return f"{start}. The error that starts in {places} reaches a result."
    if cells[Fate.CAUGHT]:
        return (
            f"{start}. No result is an error, but one that starts in {places} is caught on the "
            "way, and a number in its place changes a result."
        )
    if cells[Fate.UNKNOWN]:
        return f"{start}, starting in {places}. Whether they matter to a result is not known."
    why = "no result is worked out from those cells"
    if cells[Fate.PASSED_OVER]:
        why = "the formulas behind the results do not use them, and numbers in their place change "
        why += "no result"
    largest = sorted(sources, key=lambda source: -source.count)
    if (cycle := _first_cycle(report)) is not None and not cells[Fate.PASSED_OVER]:
        why = f"the states are errors only from cycle {cycle}, and {why}"
    whom = "" if report.evidence.view.outline.strategies else " to the labelled results"
    cause = f" {cause_of(largest[0])}" if len(set(map(cause_of, sources))) == 1 else ""
    harm = f"They do no harm{whom} at these inputs: {why}."
    return f"{start}, starting in {_places(largest)}.{cause} {harm}"


def _first_cycle(report: Report) -> str | None:
    """From which every strategy's states are errors to the end, if it is the same one."""
    firsts = set()
    for trace in (trace for arm in report.arms if arm.is_saved for trace in arm.states):
        rows = zip(*(column.theirs for column in trace.columns), strict=True)
        are_errors = [any(isinstance(item, Error) for item in row) for row in rows]
        first = are_errors.index(True) if are_errors[-1] else 0
        firsts.add(value_text(trace.cycles[first]) if first and all(are_errors[first:]) else None)
    return firsts.pop() if len(firsts) == 1 else None


def _places(sources: list[ErrorSource]) -> str:
    first, *rest = (area for source in sources for area in source.starts)
    return f"{first} and {count(len(rest), 'other place')}" if rest else str(first)


def cause_of(source: ErrorSource) -> str:
    if source.formula is None:
        return "It was typed or pasted."
    if source.error is Error.REF and Error.REF.value in source.formula:
        return "The formula points to deleted cells."
    return f"The formula {_CAUSES.get(source.error, 'gives this error')}."


def fate_of(source: ErrorSource) -> str:
    stop = source.stops_at or "A formula"
    return {
        Fate.SPOILS: "A result that depends on it is an error.",
        Fate.CAUGHT: f"{stop} catches it. A number in its place changes a result, so check "
        "what that formula gives instead.",
        Fate.UNKNOWN: "Whether it matters to a result is not known.",
        Fate.PASSED_OVER: f"No harm at these inputs. {stop} refers to it but does not use it, "
        "and a number in its place changes no result.",
        Fate.UNREAD: "No harm at these inputs. No result is worked out from it.",
    }[source.fate]


def measures(report: Report) -> dict[str, str]:
    """The heading of each total that any strategy has, with its unit."""
    outline = report.evidence.view.outline
    unit = effect_unit(outline)
    headings = {
        "cost": f"Cost ({outline.currency})" if outline.currency else "Cost",
        "life_years": "Life-years",
        "effect": unit[:1].upper() + unit[1:] or "Effect",
    }
    if headings["effect"] == headings["life_years"]:
        del headings["life_years"]
    totals = report.totals.strategies
    return {key: text for key, text in headings.items() if any(key in t.figures for t in totals)}


def every_result(report: Report) -> list[tuple[str, Figure]]:
    totals, headings = report.totals, measures(report)
    own = [
        (f"{each.name}: {headings[key]}", figure)
        for each in totals.strategies
        for key, figure in each.figures.items()
        if key in headings
    ]
    icers = [(f"{icer_heading(report)}: {each.title}", each.figure) for each in totals.icers]
    return [*own, *icers, *report.labelled_results]


def icer_heading(report: Report) -> str:
    unit = icer_unit(report.evidence.view.outline)
    return f"ICER ({unit})" if unit else "ICER"


def amounts(figure: Figure, measure: str = "") -> tuple[str, str]:
    """The workbook's value and Python's. Two that differ never look the same."""
    texts = _amount(figure.theirs, measure), _amount(figure.python, measure)
    if figure.standing.differs and texts[0] == texts[1]:
        return value_text(figure.theirs, 15), value_text(figure.python, 15)
    return texts


def _amount(item: CellValue, measure: str) -> str:
    if not isinstance(item, float):
        return value_text(item, longest=30) or "–"
    if 0 < abs(item) < 0.1 or abs(item) >= 1e15:
        return value_text(item, 4)
    places = 4 if measure in ("effect", "life_years") or (not measure and abs(item) < 100) else 2
    return f"{item + 0.0:,.{places}f}"


def result_notes(report: Report) -> Iterator[str]:
    outline, totals = report.evidence.view.outline, report.totals
    if not outline.strategies:
        which = "are labelled as results" if outline.results else "are the last to be computed"
        cells = f" These cells {which}." if report.labelled_results else ""
        yield f"No strategies were found; you can state them in {outline.settings}.{cells}"
        return
    if outline.selectors:
        yield _on_turns(report)
    yield from report.engine.problems
    if totals.base_case:
        icers = [
            f"{_amount(each.figure.python, 'cost')} for {each.title} ({each.quadrant})"
            for each in totals.base_case
        ]
        yield (
            "The workbook was saved with its PSA on, so these are the results of one random draw. "
            f"With {typed_text(outline.psa.base_case.items())}, Python gives an ICER of "
            f"{some_of(icers, 3)}."
        )
    if any(each.figure.cell is None for each in totals.icers):
        yield "The ICERs are worked out here from the totals."
    if missing := [what for what, unit in _units(report) if not unit]:
        yield f"No unit was found for {' or '.join(missing)}."


def _units(report: Report) -> list[tuple[str, str]]:
    outline = report.evidence.view.outline
    effects = [] if outline.costs_only else [("effects", effect_unit(outline))]
    return [("costs", outline.currency), *effects]


def _on_turns(report: Report) -> str:
    figures = [f for each in report.totals.strategies for f in each.figures.values()]
    pasted = [
        figure.cell.area
        for figure in figures
        if figure.cell and figure.standing in (Standing.AS_PASTED, Standing.NOT_AS_PASTED)
    ]
    selectors = some_of(sorted(report.evidence.view.outline.selectors))
    ran = f"Python ran each strategy in turn, by {selectors}."
    if not pasted:
        return f"{ran} No pasted results could be matched with the others."
    place = pasted[0].hull(pasted[-1]) if pasted[0].sheet == pasted[-1].sheet else pasted[0]
    return (
        f"{ran} Those that the engine was not showing are compared with the results pasted in "
        f"{place}, to 1 part in 10,000."
    )
