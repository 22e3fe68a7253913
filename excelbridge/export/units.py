"""The units that reports give their results in."""

from __future__ import annotations

from excelbridge import words
from excelbridge.structure.outline import Outline


def effect_unit(outline: Outline) -> str:
    """A total that is labelled only "Effect" is in the unit of the columns that it adds up."""
    if outline.effect_unit or outline.costs_only or not outline.arms:
        return outline.effect_unit
    for kind, unit in ((words.DALY, "DALYs"), (words.QALY, "QALYs")):
        if all(kind(*arm.rewards) for arm in outline.arms):
            return unit
    return ""


def icer_unit(outline: Outline) -> str:
    effect = effect_unit(outline).removesuffix("s")
    if effect and outline.effect_is_harm:
        effect += " averted"
    return f"{outline.currency or 'cost'} per {effect}" if effect else ""
