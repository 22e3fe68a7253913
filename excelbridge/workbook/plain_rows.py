"""Rows of a worksheet in the spelling that programs usually write, which need no XML parser.

Whatever is spelt in any other way does not match, and is left to the parser.
"""

from __future__ import annotations

import re
from functools import lru_cache

ROW_END = b"</row>"

_TEXT = r"(?:[ -%'-;=-\\^-~]++|\](?!\])|&(?:lt|gt|amp|quot|apos);)*+"
_ATTRIBUTES = r'(?: [\w:]++="[\w:.$ -]*+")*+'
_ROW = re.compile(rf"[ \r\n]*+<row({_ATTRIBUTES})>", re.ASCII)
_CELL = re.compile(
    r'<c r="([A-Z]{1,3}+)([0-9]{1,7}+)"(?: s="([0-9]++)")?+(?: t="(\w++)")?+'
    r'((?: [cv]m="[0-9]++")*+)'
    rf"(?: ?/>|>(?:(<f{_ATTRIBUTES})(?: ?/>|>({_TEXT})</f>))?+"
    rf"(?:(<v)(?: ?/>|>({_TEXT})</v>))?+</c>)|(.+)",
    re.ASCII | re.DOTALL,
)
_ATTRIBUTE = re.compile(r' ([\w:]+)="([^"]*)"')

# Column, row, style, type, other attributes, "<f" with its attributes, the formula, "<v", the
# value, and "".
PlainCell = tuple[str, str, str, str, str, str, str, str, str, str]


def plain_row(xml: bytes) -> tuple[dict[str, str], list[PlainCell]] | None:
    """The attributes and the cells of one whole <row>."""
    if not (xml.endswith(ROW_END) and xml.isascii()):
        return None
    text = xml.decode("ascii")
    start = _ROW.match(text)
    if start is None:
        return None
    cells = _CELL.findall(text, start.end(), len(text) - len(ROW_END))
    return None if cells and cells[-1][-1] else (attributes_of(start[1]), cells)


@lru_cache(maxsize=4096)
def attributes_of(tag: str) -> dict[str, str]:
    """Do not change the result."""
    return dict(_ATTRIBUTE.findall(tag))


def without_entities(text: str) -> str:
    if "&" not in text:
        return text
    text = text.replace("&lt;", "<").replace("&gt;", ">").replace("&quot;", '"')
    return text.replace("&apos;", "'").replace("&amp;", "&")
