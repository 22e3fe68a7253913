"""Each command on a lifetime model with weekly cycles, beside LibreOffice and hand-written NumPy.

Run: python benchmarks/weekly.py WEEKLY_MODEL.py [CYCLES]...

That script writes the workbook, with `write(path, cycles)`, and times 1,000 draws by hand, with
`seconds_by_hand(cycles)`.
"""

from __future__ import annotations

import argparse
import runpy
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import mean
from typing import Any

from measuring import libreoffice, ours

from excelbridge import xl

FURTHER_DRAWS = 16_000


def seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def table(tool: dict[str, Any], cycles: int, folder: Path) -> None:
    book, model = folder / f"weekly_{cycles}.xlsx", folder / "model.py"
    tool["write"](str(book), cycles)
    commands = {
        "convert": ["convert", book, "-o", model],
        "validate": ["validate", book],
        "psa -n 1000": ["psa", book, "-n", 1000],
        "dsa": ["dsa", book],
        "audit": ["audit", book],
        "validate -o report.html": ["validate", book, "-o", folder / "report.html"],
    }
    # The machine's speed drifts, so the peer runs before and after each command.
    peers, costs = [libreoffice(book, folder)], {}
    print(f"\n| {cycles:,} cycles | Cost | Times LibreOffice |\n|---|--:|--:|")
    for title, arguments in commands.items():
        costs[title] = cost = ours(*arguments)
        peers.append(libreoffice(book, folder))
        ratio = cost.seconds / mean(peer.seconds for peer in peers[-2:])
        print(f"| `{title}` | {cost} | {ratio:.1f} |", flush=True)
    print(f"| LibreOffice | {sorted(peers)[len(peers) // 2]} | |\n")
    more = ours("psa", book, "-n", 1000 + FURTHER_DRAWS)
    further = (more.seconds - costs["psa -n 1000"].seconds) / FURTHER_DRAWS * 1000
    by_hand = mean(tool["seconds_by_hand"](cycles) for _ in range(3))
    print(f"Each further 1,000 draws: {further:.2f} s, in {more.megabytes:,.0f} MB")
    print(f"1,000 draws by hand: {by_hand:.2f} s")
    run = xl.load(model).run
    print(f"One run of the converted model: {min(seconds(run) for _ in range(3)):.2f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tool", type=Path)
    parser.add_argument("cycles", nargs="*", type=int, default=[200, 2000])
    options = parser.parse_args()
    tool = runpy.run_path(str(options.tool))
    with tempfile.TemporaryDirectory() as folder:
        for cycles in options.cycles:
            table(tool, cycles, Path(folder))


if __name__ == "__main__":
    main()
