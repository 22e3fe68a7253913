"""A reward's amount: a number, a split by category, or either marked as paid once."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from excelbridge.analysis.protocols import UNCATEGORISED
from excelbridge.errors import ExcelBridgeError


@dataclass(frozen=True, eq=False)
class OneOff:
    """An amount that is discounted, but exempt from the cycle correction and from `count_from`.

    It may hold a split by category, or be one category of a split.
    """

    amount: Any

    # Makes NumPy leave arithmetic to the methods below.
    __array_ufunc__ = None

    def _refuse(self, *_: Any) -> Any:
        raise ExcelBridgeError(
            "Do the arithmetic inside OneOff(...). To have it beside an amount per cycle, give "
            'each a category: {"surgery": OneOff(5000), "care": 80}.'
        )

    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = _refuse
    __truediv__ = __neg__ = __float__ = _refuse


class Share(NamedTuple):
    """Which part of an amount a number is."""

    category: str = UNCATEGORISED
    is_one_off: bool = False


_SPLIT = (dict, OneOff)


def is_split(amount: Any) -> bool:
    return isinstance(amount, _SPLIT)


def parts_of(amount: Any) -> dict[Share, Any]:
    """The numbers in an amount. No arithmetic is done on them."""
    return dict(_parts(amount, None, is_one_off=False))


def _parts(amount: Any, category: str | None, *, is_one_off: bool) -> Iterator[tuple[Share, Any]]:
    if isinstance(amount, OneOff):
        yield from _parts(amount.amount, category, is_one_off=True)
    elif not isinstance(amount, Mapping):
        yield Share(category or UNCATEGORISED, is_one_off), amount
    elif category is not None:
        raise ExcelBridgeError(
            f"The category '{category}' is split again. Give one level of categories."
        )
    else:
        for name, part in amount.items():
            if not (isinstance(name, str) and name):
                raise ExcelBridgeError(f'A category needs a name, such as "drug", not {name!r}.')
            yield from _parts(part, name, is_one_off=is_one_off)
