"""Variables that are more than a Python local: a module's, a record's, and those passed ByRef."""

from __future__ import annotations

from typing import Any

from excelbridge.vba.language.arrays import Array
from excelbridge.vba.language.conversions import (
    AnObject,
    Copied,
    Type,
    Variant,
    start,
    storing,
    uncopied,
)
from excelbridge.vba.language.faults import MISMATCH, VBAError
from excelbridge.vba.language.run import current


class Ref:
    """A variable that another procedure may assign to."""

    __slots__ = ("_store", "_value")

    def __init__(self, kind: Type, *given: Any) -> None:
        self._store = storing(kind)
        self._value = (uncopied if kind is Variant else kind)(*given) if given else start(kind)

    @property
    def value(self) -> Any:
        return self._value

    @value.setter
    def value(self, item: Any) -> None:
        self._value = self._store(item)


class _Part(Ref):
    __slots__ = ("_key", "_owner")

    def __init__(self, owner: Any, key: Any) -> None:
        self._owner, self._key = owner, key

    @property
    def value(self) -> Any:
        owner, key = self._owner, self._key
        return getattr(owner, key) if type(key) is str else owner[key]

    @value.setter
    def value(self, item: Any) -> None:
        if type(self._key) is str:
            setattr(self._owner, self._key, item)
        else:
            self._owner[self._key] = item


def element(owner: Any, *index: Any) -> Any:
    """An array's element, to pass ByRef. What an object gives is only a value."""
    return _Part(owner, index) if isinstance(owner, Array) else owner(*index)


def field(owner: Any, name: str) -> Ref:
    """A module's variable or a record's field, to pass ByRef."""
    return _Part(owner, name)


def ByRef(kind: Type) -> Type:
    return lambda item: item if isinstance(item, Ref) else Ref(kind, item)


class New:
    """The type of a variable that is declared As New."""

    def __init__(self, kind: Any) -> None:
        self.new = kind

    def __call__(self, item: Any) -> Any:
        return AnObject(item)


class RecordType:
    """A type that the workbook defines with `Type`."""

    def __init__(self, /, **kinds: Any) -> None:
        self.kinds = kinds
        self.stores = {name: storing(kind) for name, kind in kinds.items()}

    def new(self) -> Record:
        return Record(self, {name: start(kind) for name, kind in self.kinds.items()})

    def __call__(self, item: Any) -> Record:
        if not isinstance(item, Record) or item._type is not self:
            raise VBAError(MISMATCH)
        return item.copy()


class Record(Copied):
    _type: RecordType

    def __init__(self, kind: RecordType, fields: dict[str, Any]) -> None:
        vars(self).update(fields, _type=kind)

    def __setattr__(self, name: str, item: Any) -> None:
        vars(self)[name] = self._type.stores[name](item)

    def copy(self) -> Record:
        fields = {name: vars(self)[name] for name in self._type.kinds}
        for name, item in fields.items():
            if isinstance(item, Copied):
                fields[name] = item.copy()
            if isinstance(item, Array):
                fields[name].is_fixed = item.is_fixed
        return Record(self._type, fields)


def overwrite(record: Record, other: Any) -> None:
    """Assign to a record in place, so that whoever passed it sees the change."""
    vars(record).update(vars(record._type(other)))


class Variables:
    """A module's variables, or a procedure's Static ones. Each run starts with fresh ones."""

    _type: RecordType

    def __init__(self, /, **kinds: Any) -> None:
        vars(self)["_type"] = RecordType(**kinds)

    def _record(self) -> Record:
        kept = current().variables
        if self not in kept:
            kept[self] = self._type.new()
        return kept[self]

    def __getattr__(self, name: str) -> Any:
        if name not in self._type.kinds:
            raise AttributeError(name)
        return getattr(self._record(), name)

    def __setattr__(self, name: str, item: Any) -> None:
        setattr(self._record(), name, item)
