"""Plants faults at random in workbooks, one at a time, and counts what the audit finds.

Run: python benchmarks/planted_faults.py [--each N] [--seed S] WORKBOOK...

A fault is kept only if it changes a strategy's results, in the base case or in the PSA. It is found
if a new finding names one of its cells, and noticed if the new findings are all elsewhere. A new
finding on a copy whose edit changes nothing is a false alarm.
"""

from __future__ import annotations

import argparse
import random
import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from excelbridge import analysis
from excelbridge.api.opening import open_workbook
from excelbridge.auditing import Finding, audit, mending
from excelbridge.auditing.audited import Audited
from excelbridge.auditing.outcome import NotApplicable
from excelbridge.auditing.streams import addends
from excelbridge.cells import Cell
from excelbridge.errors import ExcelBridgeError
from excelbridge.structure.facts import Facts
from excelbridge.structure.outline import Role
from excelbridge.structure.stages import understand
from excelbridge.workbook.edits import Edits

Planter = Callable[[Audited, random.Random], Edits | None]
_ATTEMPTS = 6
_RELATIVE_ROW = re.compile(r"(?<![\w.$'\"])(\$?[A-Z]{1,3})(\d+)(?![\w(:!])")


def columns(subject: Audited) -> list:
    traced = (run for run in subject.runs if run.cell(1) in subject.traced)
    return [run for run in traced if run.count >= 8 and not run.is_list]


def early_cell(subject: Audited, chance: random.Random) -> Cell:
    run = chance.choice(columns(subject))
    return run.cell(chance.randrange(1, min(run.count - 1, 30)))


def rewrite(subject: Audited, cells: list[Cell], change: Callable[[str], str]) -> Edits | None:
    repair = mending.rewritten(
        subject, cells, lambda cell: (old := mending.contents(subject, cell)) and change(old)
    )
    return repair and repair.edits


def typed_over(subject: Audited, chance: random.Random) -> Edits:
    cell = early_cell(subject, chance)
    return Edits({cell: float(f"{(subject.number(cell) or 0) * 1.05:.3g}")})


def wrong_row(subject: Audited, chance: random.Random) -> Edits | None:
    def slipped(text: str) -> str:
        return _RELATIVE_ROW.sub(lambda found: f"{found[1]}{int(found[2]) - 1}", text, count=1)

    return rewrite(subject, [early_cell(subject, chance)], slipped)


def wrong_sign_down_a_column(subject: Audited, chance: random.Random) -> Edits | None:
    cells = list(chance.choice(columns(subject)).cells())
    return rewrite(subject, cells, lambda text: "-".join(text.rsplit("+", 1)))


def short_total(subject: Audited, chance: random.Random) -> Edits | None:
    stream = chance.choice([s for streams in subject.streams.values() for s in streams])
    old = next(area for area in subject.placed[stream.total].reads() if area.overlap(stream.area))
    new = old._replace(bottom=old.top + int(stream.area.height * chance.uniform(0.2, 0.8)))
    repair = mending.rewritten(
        subject, [stream.total], lambda c: mending.with_range(subject, c, old, new)
    )
    return repair and repair.edits


def part_left_out(subject: Audited, chance: random.Random) -> Edits | None:
    def has_parts(cell: Cell) -> bool:
        return 2 < sum(a.height * a.width for a in addends(subject.placed[cell])) < 12

    cells = list(chance.choice([r for r in columns(subject) if has_parts(r.start)]).cells())

    def fewer(cell: Cell) -> str:
        parts = [part for area in addends(subject.placed[cell]) for part in area.cells()]
        return "+".join(mending.address(part, cell) for part in parts[:-1])

    repair = mending.rewritten(subject, cells, fewer)
    return repair and repair.edits


def undiscounted_column(subject: Audited, chance: random.Random) -> Edits | None:
    rate = chance.choice(subject.roles.rates).cell
    readers = {subject.run_at(c) for c in subject.links.readers(rate) if c in subject.traced}
    run = chance.choice([each for each in subject.runs if each in readers])
    names = [re.escape(name) for name in [subject.named_cells.get(rate)] if name]
    letters = rate.a1.rstrip("0123456789")
    spelt = "|".join([*names, rf"(?:'[^']+'!|\w+!)?\${letters}\${rate.row}"])
    return rewrite(subject, list(run.cells()), lambda text: re.sub(rf"(?:{spelt})\b", "0", text))


def percentage_for_a_share(subject: Audited, chance: random.Random) -> Edits | None:
    shares = (Role.PROBABILITY, Role.UTILITY, Role.DISCOUNT)
    cell = chance.choice(
        [p.typed_in for p in subject.outline.inputs if p.role in shares and p.typed_in]
    )
    number = subject.typed_number(cell)
    return Edits({cell: number * 100}) if number and number > 0.02 else None


def _drawn(subject: Audited, chance: random.Random) -> tuple[Cell, float]:
    found = chance.choice(
        [p for p in subject.outline.inputs if p.draw and isinstance(p.base, float)]
    )
    return found.draw, found.base


def draw_left_out(subject: Audited, chance: random.Random) -> Edits | None:
    cell, base = _drawn(subject, chance)
    return rewrite(subject, [cell], lambda _: repr(base))


def draw_too_narrow(subject: Audited, chance: random.Random) -> Edits | None:
    cell, base = _drawn(subject, chance)
    return rewrite(subject, [cell], lambda text: f"0.3*({text})+{0.7 * base!r}")


def draw_off_centre(subject: Audited, chance: random.Random) -> Edits | None:
    return rewrite(subject, [_drawn(subject, chance)[0]], lambda text: f"0.8*({text})")


def harmless_input(subject: Audited, chance: random.Random) -> Edits | None:
    kinds = (Role.COST, Role.UTILITY)
    cell = chance.choice(
        [p.typed_in for p in subject.outline.inputs if p.role in kinds and p.typed_in]
    )
    number = subject.typed_number(cell)
    return Edits({cell: number * chance.uniform(0.985, 0.995)}) if number else None


def harmless_brackets(subject: Audited, chance: random.Random) -> Edits | None:
    return rewrite(subject, list(chance.choice(columns(subject)).cells()), "({})".format)


FAULTS: list[Planter] = [
    typed_over, wrong_row, wrong_sign_down_a_column, short_total, part_left_out,
    undiscounted_column, percentage_for_a_share, draw_left_out, draw_too_narrow, draw_off_centre,
]  # fmt: skip
HARMLESS: list[Planter] = [harmless_input, harmless_brackets]


def results(subject: Audited, edits: Edits, *, of_psa: bool) -> np.ndarray:
    edited = subject.editor.edited(edits)
    found = (
        analysis.psa(edited.model, {}, n=8, seed=0, inputs=edited.inputs)
        if of_psa
        else edited.cea()
    )
    return np.concatenate([found.cost, found.effect])


def planted(subject: Audited, planter: Planter, chance: random.Random) -> Edits | None:
    of_psa = planter.__name__.startswith("draw")
    for _ in range(_ATTEMPTS):
        try:
            edits = planter(subject, chance)
            if edits and planter in HARMLESS:
                return edits
            if edits:
                old, new = (results(subject, each, of_psa=of_psa) for each in (Edits(), edits))
                if not np.allclose(old, new, rtol=1e-6):
                    return edits
        except (IndexError, StopIteration, NotApplicable):
            return None
        except ExcelBridgeError:
            continue
    return None


def findings(facts: Facts) -> list[tuple[str, Finding]]:
    """The outline is worked out afresh, since a fault may mislead that too."""
    checks = audit(facts, understand(facts)).checks
    return [(check.name, finding) for check in checks for finding in check.findings]


def trial(
    subject: Audited, known: list[tuple[str, Finding]], edits: Edits
) -> tuple[str, list[str]]:
    from excelbridge.translate import translate

    book = edits.applied_to(subject.workbook)
    # A user would have saved the faulty workbook with its own results.
    run = translate(book).base_case
    sheets = {
        name: replace(
            sheet, saved={p: run.value(Cell(name, *p)) for p in {*sheet.saved, *sheet.formulas}}
        )
        for name, sheet in book.sheets.items()
    }
    found = findings(Facts(translate(replace(book, sheets=sheets))))
    old = {(name, each.cells, each.names) for name, each in known}
    # Any change leaves pasted results behind.
    new = [(n, f) for n, f in found if (n, f.cells, f.names) not in old and n != "stale-results"]
    rows = {(cell.sheet, cell.row) for cell in edits.cells} if len(edits.cells) == 1 else set()
    at_it = [
        name
        for name, finding in new
        if any(map(finding.holds, edits.cells))
        or any(area.is_cell and (area.sheet, area.top) in rows for area in finding.cells)
    ]
    return "found" if at_it else "noticed" if new else "missed", [name for name, _ in new]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("books", nargs="+")
    parser.add_argument("--each", type=int, default=1)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    tally: dict[str, Counter[str]] = defaultdict(Counter)
    for path in options.books:
        facts = Facts(open_workbook(path))
        subject, known = Audited(facts, understand(facts)), findings(facts)
        chance = random.Random(f"{options.seed} {facts.workbook.path.name}")
        for planter in [*FAULTS, *HARMLESS] * options.each:
            if edits := planted(subject, planter, chance):
                outcome, checks = trial(subject, known, edits)
                if planter in HARMLESS:
                    outcome = "quiet" if outcome == "missed" else "false alarm"
                tally[planter.__name__][outcome] += 1
                where = next(iter(edits.cells))
                print(
                    facts.workbook.path.stem, planter.__name__, where, outcome, *checks, flush=True
                )
    for name, counts in [*tally.items(), ("all", sum(tally.values(), Counter()))]:
        print(f"{name}: {', '.join(f'{count} {kind}' for kind, count in sorted(counts.items()))}")


if __name__ == "__main__":
    main()
