"""The workbook as a macro left it."""

from __future__ import annotations

from typing import Any

from excelbridge import streams
from excelbridge.macros.session import Session
from excelbridge.xl import Results, boxed
from excelbridge.xl.case import Case


class _Uniforms(dict[str, float]):
    """The random numbers of one recalculation, for whichever RAND() asks."""

    def __init__(self, seed: int, draw: int) -> None:
        self._seed, self._draw = seed, draw

    def get(self, key: str, default: Any = None) -> Any:
        return float(
            streams.draws(self._seed, key, self._draw, 1, lambda each, size: each.random(size))[0]
        )


def final_results(session: Session, seed: int) -> Results:
    model = session.book.edition(frozenset(session.entered.items())).whole
    typed = {cell: boxed.box(item) for cell, item in session.written.items()}
    return model.calculate(Case(typed, uniforms=_Uniforms(seed, session.moment.draw)))
