"""Format and its kin, by way of the worksheet's number formats."""

from __future__ import annotations

import re
from typing import Any

from excelbridge.vba.language import spelling
from excelbridge.vba.language.conversions import CDate, CStr, whole
from excelbridge.vba.language.faults import Gap
from excelbridge.vba.language.values import Empty, Null, String, number, numeric, plain, text
from excelbridge.xl.functions.number_format import format_value
from excelbridge.xl.ranges import Failure

__all__ = ["Format", "FormatCurrency", "FormatNumber", "FormatPercent"]

_NAMED = {
    "fixed": "0.00",
    "standard": "#,##0.00",
    "percent": "0.00%",
    "scientific": "0.00E+00",
    "currency": "$#,##0.00;($#,##0.00)",
    "yes/no": '"Yes";"Yes";"No"',
    "true/false": '"True";"True";"False"',
    "on/off": '"On";"On";"Off"',
    "short date": "m/d/yyyy",
    "medium date": "dd-mmm-yy",
    "long date": "dddd, mmmm d, yyyy",
    "short time": "hh:mm",
    "medium time": "hh:mm AM/PM",
    "long time": "h:mm:ss AM/PM",
}


def Format(Expression: Any, Format: Any = None) -> Any:
    item, code = plain(Expression), "" if Format is None else text(Format)
    if item is Null or item is Empty:
        return String("")
    if code.lower() in ("", "general number", "general date"):
        return CStr(CDate(item) if "date" in code.lower() else item)
    if code in ("<", ">"):
        return String(text(item).upper() if code == ">" else text(item).lower())
    if isinstance(item := numeric(item), str):
        if (serial := spelling.text_serial(item)) is None:
            return item
        item = serial
    # VBA has "n" for minutes, where a worksheet has only "m".
    spelt = _NAMED.get(code.lower()) or re.sub(
        r'("[^"]*"|\\.)|(?<=:)(n+)|(n+)(?=:)',
        lambda found: found[1] or "m" * len(found[0]),
        code,
        flags=re.IGNORECASE,
    )
    try:
        return String(format_value(float(number(item)), spelt))
    except Failure:
        raise Gap(f"the format {code!r} of {text(item)} is not translated") from None


def _fixed(item: Any, digits: Any, before: str = "", after: str = "") -> Any:
    places = 2 if digits is None or whole(digits) < 0 else min(whole(digits), 30)
    return Format(number(item), before + ("#,##0." + "0" * places).rstrip(".") + after)


def FormatNumber(Expression: Any, NumDigitsAfterDecimal: Any = None) -> Any:
    return _fixed(Expression, NumDigitsAfterDecimal)


def FormatPercent(Expression: Any, NumDigitsAfterDecimal: Any = None) -> Any:
    return _fixed(Expression, NumDigitsAfterDecimal, after="%")


def FormatCurrency(Expression: Any, NumDigitsAfterDecimal: Any = None) -> Any:
    return _fixed(Expression, NumDigitsAfterDecimal, before="$")
