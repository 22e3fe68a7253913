"""`convert` on each workbook, beside LibreOffice opening, recalculating and saving it.

Run: python benchmarks/workbooks.py FILE_OR_FOLDER...
"""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

from measuring import libreoffice, ours


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="+", type=Path)
    paths = parser.parse_args().paths
    books = [b for p in paths for b in (sorted(p.rglob("*.xls*")) if p.is_dir() else [p])]
    print("| Workbook | `convert` | LibreOffice | Ratio |\n|---|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        for book in books:
            cost = ours("convert", book, "-o", Path(folder, "model.py"))
            peer = libreoffice(book, Path(folder))
            print(
                f"| {book.name} | {cost} | {peer} | {cost.seconds / peer.seconds:.1f} |", flush=True
            )


if __name__ == "__main__":
    main()
