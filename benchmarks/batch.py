"""A batch of draws through a translated workbook, beside hand-written NumPy; and longer traces.

Run: python benchmarks/batch.py [WORKBOOK]

The workbook must hold the three-state model under its usual names. The default is our own.
"""

from __future__ import annotations

import sys
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np

from excelbridge.examples.bundled import workbook_path
from excelbridge.structure.stages import understand
from excelbridge.translate import Translation, translate
from excelbridge.workbook import Formula, Sheet, Workbook, read_workbook

DRAWS = 8192
BASE = {
    "cAsymp": 500, "cDeath": 1000, "cDrug": 1000, "cProg": 3000, "tpDcm": 0.15, "effect": 0.5,
    "tpProg": 0.01, "uAsymp": 0.95, "uProg": 0.75,
}  # fmt: skip


def by_hand(p: dict[str, np.ndarray]) -> np.ndarray:
    totals = []
    for drug in (0, 1):
        well, sick, cost, qalys = 1.0, 0.0, 0.0, 0.0
        onset = p["tpProg"] * (1 - drug * p["effect"])
        for cycle in range(1, 46):
            dying = (0.0138, 0.0379, 0.0912, 0.1958)[min((cycle - 1) // 10, 3)]
            deaths, new = sick * p["tpDcm"], well * onset * cycle
            well, sick = well * (1 - dying) - new, sick * (1 - dying) - deaths + new
            care = well * (p["cAsymp"] + drug * p["cDrug"]) + sick * p["cProg"]
            cost = cost + (care + deaths * p["cDeath"] * 1.06) / 1.06**cycle
            qalys = qalys + (well * p["uAsymp"] + sick * p["uProg"]) / 1.06**cycle
        totals.append((cost, qalys))
    return (totals[1][0] - totals[0][0]) / (totals[1][1] - totals[0][1])


def seconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(5):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def batch(path: Path) -> None:
    whole = translate(read_workbook(path))
    first, second = understand(whole).strategies[:2]
    outcomes = [first.cost, first.effect, second.cost, second.effect]
    needed = whole.only(outcomes)
    generator = np.random.default_rng(0)
    draws = {name: base * generator.uniform(0.9, 1, DRAWS) for name, base in BASE.items()}

    def icer(translation: Translation) -> np.ndarray:
        wanted = outcomes if translation is needed else []
        results = translation.model.run(draws, warn=False, wanted=wanted)
        cost = results[second.cost] - results[first.cost]
        return cost / (results[second.effect] - results[first.effect])

    np.testing.assert_allclose(icer(whole), by_hand(draws), rtol=1e-9)
    print(f"| {path.name}, {DRAWS:,} draws | Microseconds a draw |\n|---|---|")
    for title, work in [
        ("Every formula", lambda: icer(whole)),
        ("What the results need", lambda: icer(needed)),
        ("Hand-written NumPy", lambda: by_hand(draws)),
    ]:
        print(f"| {title} | {seconds(work) / DRAWS * 1e6:.1f} |")


def trace_of(cycles: int) -> Workbook:
    sheet = Sheet("Trace", constants={(1, 1): 1.0, (1, 2): 0.0, (1, 6): 0.001})
    for column, text in enumerate(["A1*(1-$F$1)", "B1+A1*$F$1", "IF(A2>0.5,A2,0)+SUM(A2:B2)"], 1):
        formula = Formula(text, (2, column))
        sheet.formulas |= {(row, column): formula for row in range(2, cycles + 2)}
    return Workbook(Path("trace.xlsx"), {sheet.name: sheet})


def growth() -> None:
    print("\n| Cycles | Lines of code | Translate and run | Memory |\n|---|---|---|---|")
    for cycles in (500, 5000):
        book = trace_of(cycles)
        taken = seconds(lambda book=book: translate(book).model.run())
        tracemalloc.start()
        translation = translate(book)
        translation.model.run()
        peak = tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.stop()
        lines = translation.source.count("\n")
        print(f"| {cycles:,} | {lines} | {taken:.2f} s | {peak:.1f} MB |")


if __name__ == "__main__":
    batch(Path(sys.argv[1]) if len(sys.argv) > 1 else workbook_path("three-state"))
    growth()
