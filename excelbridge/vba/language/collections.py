"""Collection and Scripting.Dictionary."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from typing import Any

from excelbridge.vba.language.arrays import Array
from excelbridge.vba.language.conversions import Variant, let, whole
from excelbridge.vba.language.faults import (
    BAD_ARGUMENT,
    BAD_INDEX,
    KEY_TAKEN,
    MISMATCH,
    VBAError,
)
from excelbridge.vba.language.run import current
from excelbridge.vba.language.values import Empty, Long, Object, number, plain, text


class Collection(Object):
    __slots__ = ("_by_key", "_entries")
    name = "Collection"

    def __init__(self) -> None:
        self._entries: list[tuple[str | None, Any]] = []
        self._by_key: dict[str, Any] = {}

    def _place(self, index: Any) -> int:
        index = plain(index)
        if isinstance(index, str):
            self(index)
            return [key for key, _ in self._entries].index(text(index).lower())
        if not 1 <= whole(index) <= len(self._entries):
            raise VBAError(BAD_INDEX if self._entries else BAD_ARGUMENT)
        return whole(index) - 1

    def Add(self, Item: Any, Key: Any = None, Before: Any = None, After: Any = None) -> None:
        if Key is not None and not isinstance(plain(Key), str):
            raise VBAError(MISMATCH)
        key, item = None if Key is None else text(Key).lower(), Variant(Item)
        if key in self._by_key:
            raise VBAError(KEY_TAKEN)
        place = len(self._entries) if After is None else self._place(After) + 1
        current().take(1)
        self._entries.insert(place if Before is None else self._place(Before), (key, item))
        if key is not None:
            self._by_key[key] = item

    def Item(self, Index: Any) -> Any:
        index = plain(Index)
        if not isinstance(index, str):
            return self._entries[self._place(index)][1]
        if text(index).lower() not in self._by_key:
            raise VBAError(BAD_ARGUMENT)
        return self._by_key[text(index).lower()]

    __call__ = __getitem__ = Item

    def Remove(self, Index: Any) -> None:
        key, _ = self._entries.pop(self._place(Index))
        if key is not None:
            del self._by_key[key]

    @property
    def Count(self) -> Any:
        return Long(len(self._entries))

    def __iter__(self) -> Iterator[Any]:
        return (item for _, item in self._entries)


class Dictionary(Object):
    __slots__ = ("_entries", "_ignores_case")
    name = "Dictionary"

    def __init__(self) -> None:
        self._entries: dict[Hashable, tuple[Any, Any]] = {}
        self._ignores_case = False

    def _key(self, key: Any) -> Hashable:
        """An object, a range among them, is a key itself and does not stand for its value."""
        if isinstance(key, Object):
            return "object", id(key)
        if isinstance(key, str) or key is Empty:
            return text(key).lower() if self._ignores_case else text(key)
        return float(number(key))

    def _put(self, key: Any, item: Any) -> None:
        known = self._entries.get(self._key(key))
        self._entries[self._key(key)] = Variant(key) if known is None else known[0], item

    def Add(self, Key: Any, Item: Any) -> None:
        if self.Exists(Key):
            raise VBAError(KEY_TAKEN)
        self._put(Key, Variant(Item))

    def Item(self, Key: Any) -> Any:
        """Reading a key that is not there adds it."""
        if not self.Exists(Key):
            self._put(Key, Empty)
        item = self._entries[self._key(Key)][1]
        return item.copy() if isinstance(item, Array) else item

    __call__ = __getitem__ = Item

    def __setitem__(self, key: Any, item: Any) -> None:
        self._put(key, let(item))

    def Exists(self, Key: Any) -> Any:
        return plain(self._key(Key) in self._entries)

    def _listed(self, part: int, index: tuple[Any, ...]) -> Any:
        items = [entry[part] for entry in self._entries.values()]
        array = Array.holding(items, (0, len(items) - 1))
        return array[index] if index else array

    def Keys(self, *index: Any) -> Any:
        return self._listed(0, index)

    def Items(self, *index: Any) -> Any:
        return self._listed(1, index)

    def Remove(self, Key: Any) -> None:
        if self._entries.pop(self._key(Key), None) is None:
            raise VBAError(32811)

    def RemoveAll(self) -> None:
        self._entries.clear()

    @property
    def Count(self) -> Any:
        return Long(len(self._entries))

    @property
    def CompareMode(self) -> Any:
        return Long(self._ignores_case)

    @CompareMode.setter
    def CompareMode(self, mode: Any) -> None:
        if self._entries:
            raise VBAError(BAD_ARGUMENT)
        self._ignores_case = bool(whole(mode))

    def __iter__(self) -> Iterator[Any]:
        return iter([key for key, _ in self._entries.values()])
