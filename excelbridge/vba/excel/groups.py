"""Excel's collections, such as Sheets and Names."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from excelbridge.errors import did_you_mean
from excelbridge.vba.language.arrays import Array
from excelbridge.vba.language.conversions import whole
from excelbridge.vba.language.faults import BAD_INDEX, Gap, VBAError
from excelbridge.vba.language.values import Long, Object, plain, text


class Group(Object):
    """Members by their name, in any case, or by their place from 1."""

    __slots__ = ("_by_name", "_fault", "_members")
    name = "Collection"

    def __init__(self, members: Sequence[tuple[str, Any]], fault: int = BAD_INDEX) -> None:
        self._members, self._fault = members, fault
        self._by_name = {name.casefold(): member for name, member in members}

    def Item(self, Index: Any) -> Any:
        index = plain(Index)
        if isinstance(index, Array):
            raise Gap("it works on several sheets at once")
        if not isinstance(index, str):
            if not 1 <= whole(index) <= len(self._members):
                raise VBAError(self._fault)
            return self._members[whole(index) - 1][1]
        if (name := text(index)).casefold() not in self._by_name:
            hint = did_you_mean(name, (known for known, _ in self._members))
            raise VBAError(self._fault, f"There is no '{name:.100}'.{hint}".rstrip("."))
        return self._by_name[name.casefold()]

    __call__ = __getitem__ = Item

    @property
    def Count(self) -> Any:
        return Long(len(self._members))

    def __iter__(self) -> Iterator[Any]:
        return (member for _, member in self._members)
