"""The outline may be wrong, and the labels may be anything: the numbers must not care."""

import random

import numpy as np
import pytest

from excelbridge.cells import Area, Cell, column_letters
from excelbridge.translate import translate
from excelbridge.translate.guide import Course, Guide
from excelbridge.xl import Draws
from tests.formulas import in_memory

LABELS = [
    "Well", "Sick", "Dead", "Mean", "SE", "Total", "cost of care", "Year 1", "Year 2", "row", "t",
    "i", "j", "min", "sheet", "cell", "real", "B2", "S1", "__class__", "a, b", 'say "hi"', "\\",
    "lambda", "费用", "50%", "...", "from:", "column C", "Mean_SE", "Mean SE", "p", "book", "a",
]  # fmt: skip
FORMULAS = [
    "={left}*2+1", "={left}+{up}", "={up}*Rate+{fixed}", "=SUM({row})/7", "=SUM({column})/9",
    "={diagonal}*Rate", "=IF({left}>{fixed},{left},{up})", "={left}*{number}+{number}",
    "={left}*2+1", "=Other!{level}+{left}", "={left}+RAND()", "={number}*Rate",
    "=INDEX({column},1)+ROW()", "=OFFSET({left},-1,0)+1", "={left}^{count}",
]  # fmt: skip


def random_formula(rng, text, cell, corner):
    def at(row, column):
        return Cell("", row, column).a1

    _, row, column = cell
    top, left = corner
    return text.format(
        left=at(row, column - 1),
        up=at(row - 1, column),
        diagonal=at(row - 1, column - 1),
        level=at(row, column),
        fixed=f"${column_letters(left)}${top}",
        row=f"{at(row, left)}:{at(row, column - 1)}",
        column=f"{at(top, column)}:{at(row - 1, column)}",
        number=rng.choice([0.5, 2, 3, 1e-3]),
        count=(row - top) % 6,
    )


def random_table(rng, top, left):
    """Typed along its top and its left, with formulas in stripes, triangles and patches."""
    height, width = rng.choice([2, 3, 5, 9, 18]), rng.choice([2, 3, 4, 6, 13])
    cells = {
        Cell("", top + i, left + j): rng.choice([0, 1, 0.25, rng.random()])
        for i in range(height)
        for j in range(width)
    }
    for _ in range(rng.randint(1, 5)):
        text, step, shift = rng.choice(FORMULAS), rng.randint(1, 3), rng.randint(-2, 2)
        covers = rng.choice(
            [
                lambda i, j: True,
                lambda i, j, n=step: i % n == 0,
                lambda i, j, n=step: j % n == 0,
                lambda i, j, k=shift: j <= i + k,
                lambda i, j, k=shift: j == i + k,
                lambda i, j, k=shift: i + j <= 6 + k,
                lambda i, j, n=step: j == n and rng.random() < 0.7,
                lambda i, j: rng.random() < 0.4,
            ]
        )
        for cell in list(cells):
            i, j = cell.row - top, cell.column - left
            if i and j and covers(i, j):
                cells[cell] = random_formula(rng, text, cell, (top, left))
    margins = [Cell("", top - 2, left)]
    margins += [Cell("", top - 1, left + j) for j in range(width)] * (rng.random() < 0.8)
    margins += [Cell("", top + i, left - 1) for i in range(height)] * (rng.random() < 0.6)
    names = rng.sample(LABELS, len(margins)) if rng.random() < 0.7 else rng.choices(LABELS, k=40)
    cells |= {cell: name for cell, name in zip(margins, names, strict=False) if rng.random() < 0.9}
    return cells, height, width


def random_workbook(rng):
    sheets = {"Other": {"A1": 0.5, "B2:J25": 0.125}}
    for name in ("S", "T")[: rng.randint(1, 2)]:
        cells, top, left = {}, 3, 3
        for _ in range(rng.randint(1, 3)):
            table, height, width = random_table(rng, top, left)
            cells |= table
            if rng.random() < 0.5:
                top += height + rng.randint(2, 4)
            else:
                left += width + rng.randint(1, 3)
        sheets[name] = {cell.a1: content for cell, content in cells.items()}
    for twin in range(rng.choice([0, 0, 3])):
        sheets[f"S ({twin})"] = {
            address: item.replace("Rate", f"Other!$B${twin + 2}") if isinstance(item, str) else item
            for address, item in sheets["S"].items()
        }
    named = rng.sample(sorted(sheets["S"]), 3)
    names = {
        f"name_{n}": f"S!${a.rstrip('0123456789')}${a.lstrip('ABCDEFGHIJKLMNOPQRSTUVWXYZ')}"
        for n, a in enumerate(named)
    }
    return in_memory(sheets, {"Rate": "Other!$A$1", **names})


def scrambled_guide(rng, book):
    """Strategies, states, traces and names that point anywhere."""
    filled = [Cell(n, *at) for n, s in book.sheets.items() for at in (s.formulas or s.constants)]

    def cell():
        return rng.choice(filled)

    def area():
        first = cell()
        height, width = rng.choice([(1, 1), (8, 1), (1, 8), (5, 5), (30, 12)])
        return Area(*first, first.row + height - 1, first.column + width - 1)

    courses = tuple(
        Course(
            rng.choice(LABELS),
            {"cost": cell(), "effect": cell()},
            {rng.choice(LABELS): area() for _ in range(rng.randint(0, 3))},
            rng.choice(["Markov", "other"]),
        )
        for _ in range(rng.randint(0, 3))
    )
    return Guide(
        courses,
        (("ICER", cell()),),
        traces=tuple((area(), rng.random() < 0.3) for _ in range(rng.randint(0, 2))),
        descriptions={cell(): '"""\nraise SystemExit'},
        names={f"mine_{letter}": area() for letter in "xyz"[: rng.randint(0, 3)]},
    )


def assert_same(final, draft, *inputs, **settings):
    ours, theirs = (each.model.run(*inputs, warn=False, **settings) for each in (final, draft))
    found, expected = ours.cells(), theirs.cells()
    assert found.keys() == expected.keys()
    assert [cell for cell in found if np.any(found[cell] != expected[cell])] == []
    assert ours.calculation.passes <= theirs.calculation.passes


@pytest.mark.parametrize("seed", range(100))
def test_the_final_source_gives_the_drafts_numbers_under_any_outline(seed):
    rng = random.Random(seed)
    book = random_workbook(rng)
    draft = translate(book)
    final = draft.final(scrambled_guide(rng, book))
    assert_same(final, draft)
    assert_same(final, draft, {"Rate": [0.1, 0.9]}, draws=Draws(seed, 2))
    written = [cell for statement in final.statements for cell in statement.cells()]
    assert sorted(written) == sorted(draft.formulas.placed)


@pytest.mark.parametrize("seed", range(25))
def test_every_input_sets_its_own_cell(seed):
    rng = random.Random(seed)
    book = random_workbook(rng)
    model = translate(book).final(scrambled_guide(rng, book)).model
    for name, cell in model.program.input_cells.items():
        assert model.find(name).first == cell
        assert model.inputs[name] == book.value(cell)
