"""What a workbook calls the cells of a change."""

from __future__ import annotations

from excelbridge.areas import pack
from excelbridge.cells import Cell
from excelbridge.diffing.version import Version
from excelbridge.errors import some_of

_LONGEST = 70
_FURTHEST_HEADING = 45
_WIDEST_TABLE = 30


def row_labels(version: Version, cell: Cell) -> list[str]:
    """The texts to its left in its own table, from the left."""
    found, blanks = list[str](), 0
    for column in range(cell.column - 1, max(cell.column - _WIDEST_TABLE, 0), -1):
        near = cell._replace(column=column)
        if text := version.labels.text(near):
            found.append(text)
        is_margin = not any(
            version.token(near._replace(row=cell.row + by)) is not None for by in range(-2, 3)
        )
        blanks = blanks + 1 if is_margin else 0
        if blanks > (0 if found else 2):
            break
    return found[::-1]


def title_of(version: Version, cells: list[Cell]) -> str:
    """Their row's label, their columns' headings, or else their addresses."""
    first = next((cell for cell in cells if not version.labels.text(cell)), cells[0])
    # A code and a description often start a row, and units and sources follow.
    label = max(row_labels(version, first)[:2], key=len, default="")
    tops = [first._replace(column=column) for column in sorted({c.column for c in cells})[:3]]
    found = (version.labels.header(top, within=_FURTHEST_HEADING) for top in tops)
    heading = ", ".join(dict.fromkeys(filter(None, found)))
    if len({cell.row for cell in cells}) > 1:
        text = f"{first.sheet}: {heading or label}" if heading or label else ""
    elif len(cells) == 1 and (name := version.name_at(first)):
        text = f"{label} ({name})" if label and label != name else name
    else:
        is_in_table = version.token(first._replace(column=first.column + 1)) is not None
        is_in_table |= not version.labels.text(first._replace(column=first.column - 1))
        has_both = label and heading and is_in_table and len(cells) == 1 and len(heading) < 25
        text = f"{label}: {heading}" if has_both else label or heading
    text = text or some_of(pack(cells), 2)
    return text if len(text) <= _LONGEST else text[: _LONGEST - 1] + "…"
