"""Formatting, charts, forms and the screen, which change no value and so do nothing here."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from excelbridge.vba.excel.state import excel
from excelbridge.vba.language.faults import Gap
from excelbridge.vba.language.values import Unknown


class _Display(Unknown):
    __slots__ = ()

    def gap(self) -> Exception:
        return Gap("its course depends on a format, a shape, a form or the screen")

    def __getattr__(self, name: str) -> Any:
        if name[0].isupper():
            return self
        raise AttributeError(name)

    def __setattr__(self, name: str, item: Any) -> None:
        pass

    __setitem__ = __setattr__

    def __call__(self, *_: Any, **__: Any) -> Any:
        return self

    __getitem__ = __call__

    def __iter__(self) -> Iterator[Any]:
        raise self.gap()

    def Select(self, *_: Any) -> None:
        state = excel()
        state.selections[state.active_sheet] = self

    def Copy(self, *_: Any, **__: Any) -> None:
        excel().clipboard = self


DISPLAY = _Display()


def member(owner: Any, name: str) -> Any:
    """A member that no translated object has, of an object whose kind shows only when it runs."""
    if owner is not DISPLAY:
        raise Gap(f".{name} is not translated")
    return DISPLAY
