"""A macro beside LibreOffice running the same VBA, and the PSA of a model that relies on macros.

Run: python benchmarks/macros.py [--macro BOOK MODULE.NAME] [--psa BOOK] [--draws N]

LibreOffice runs the macro for real, so name only one that you have read.
"""

from __future__ import annotations

import argparse
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import excelbridge
from excelbridge.cells import Area
from excelbridge.macros.book import MacroBook
from excelbridge.translate import translate
from excelbridge.workbook import read_workbook
from excelbridge.workbook.programs.libreoffice import find_libreoffice

ROOT = Path(__file__).resolve().parent.parent
ONCOLOGY = ROOT.parent / "shared" / "workbooks" / "submission" / "oncology.xlsm"
PEER_SECONDS = 1800


def command_seconds(*arguments: object) -> float:
    started = time.perf_counter()
    command = [sys.executable, "-m", "excelbridge", *map(str, arguments)]
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - started


def libreoffice_seconds(path: Path, name: str, written: list[Area]) -> float:
    """The macro alone, without starting LibreOffice or opening the file."""
    sys.path.insert(0, str(ROOT))
    from tests.vba.libreoffice import run_in_libreoffice

    before, program = read_workbook(path), find_libreoffice()
    if program is None:
        raise SystemExit("The peer is LibreOffice, which is not installed.")
    macro = MacroBook(translate(before)).find(name)
    with tempfile.TemporaryDirectory() as folder:
        left, seconds = run_in_libreoffice(
            str(program), path, macro.key, Path(folder), macro.sheet, PEER_SECONDS
        )
        after = read_workbook(left)
    table = list(max(written, key=lambda area: area.height * area.width).cells())
    if len({after.value(cell) for cell in table} - {before.value(cell) for cell in table}) < (
        len(table) // 2
    ):
        raise SystemExit("LibreOffice made few new draws, so its timing is not that of a PSA.")
    return seconds


def compare_macro(path: Path, name: str) -> None:
    whole = command_seconds("run", path, "--macro", name)
    excelbridge.run(path, macro=name)  # Imports are paid once, as is LibreOffice's start.
    started = time.perf_counter()
    run = excelbridge.run(path, macro=name, seed=1)
    ours = time.perf_counter() - started
    theirs = libreoffice_seconds(path, name, run.written)
    print(f"{name} of {path.name}\n")
    print("| Engine | Seconds | Times faster |\n|---|--:|--:|")
    print(f"| LibreOffice, the macro alone | {theirs:.1f} | 1 |")
    print(f"| excelbridge, with reading and translating | {ours:.2f} | {theirs / ours:.0f} |")
    print(f"| excelbridge, the whole command | {whole:.2f} | {theirs / whole:.0f} |\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--macro", nargs=2, metavar=("BOOK", "NAME"), help="a PSA macro")
    parser.add_argument("--psa", type=Path, default=ONCOLOGY, metavar="BOOK")
    parser.add_argument("--draws", type=int, default=10_000)
    options = parser.parse_args()
    warnings.simplefilter("ignore", excelbridge.ExcelBridgeWarning)
    if options.macro:
        compare_macro(Path(options.macro[0]), options.macro[1])
    if options.psa.exists():
        seconds = command_seconds("psa", options.psa, "-n", options.draws, "--seed", 1)
        print(f"psa -n {options.draws} of {options.psa.name}: {seconds:.1f} s")


if __name__ == "__main__":
    main()
