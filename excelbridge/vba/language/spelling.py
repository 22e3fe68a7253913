"""Numbers and dates as text and back, as in VBA with US settings."""

from __future__ import annotations

import re
from datetime import datetime, timedelta

from excelbridge.vba.language.faults import MISMATCH, VBAError
from excelbridge.xl.conversion import DATE_1904, text_to_amount, text_to_moment

_DAY_ZERO = datetime(1899, 12, 30)
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([ed][-+]?\d+)?", re.IGNORECASE | re.ASCII)
_RADIX = re.compile(r"&(?:h([0-9a-f]{1,8})|o?([0-7]{1,11}))", re.IGNORECASE)


def number_text(number: float, digits: int = 15) -> str:
    """Plain decimals as long as they fit in `digits`, and otherwise E notation."""
    if number == 0:
        return "0"
    mantissa, power = f"{abs(number):.{digits - 1}e}".split("e")
    figures, exponent = mantissa.replace(".", "").rstrip("0"), int(power)
    if 0 <= exponent < digits:
        text = f"{figures[: exponent + 1]:0<{exponent + 1}}.{figures[exponent + 1 :]}".rstrip(".")
    elif exponent < 0 and len(figures) - exponent - 1 <= digits:
        text = "0." + "0" * (-exponent - 1) + figures
    else:
        text = f"{figures[0]}.{figures[1:]}".rstrip(".") + f"E{exponent:+03d}"
    return "-" + text if number < 0 else text


def leading_number(text: str) -> tuple[float, int]:
    """The number that a text starts with, and how many characters it takes."""
    if found := _RADIX.match(text):
        whole = int(found[1], 16) if found[1] else int(found[2], 8)
        bits = 16 if whole < 2**16 else 32
        return float(whole - (whole >> (bits - 1) << bits)), found.end()
    found = _PLAIN.match(text)
    return (float(found[0].lower().replace("d", "e")), found.end()) if found else (0.0, 0)


def text_number(text: str) -> float | None:
    text = str.strip(text)
    number, length = leading_number(text)
    if text and length == len(text):
        return number
    return None if "%" in text or "/" in text else text_to_amount(text)


def text_serial(text: str) -> float | None:
    token = DATE_1904.set(False)
    try:
        return text_to_moment(str.strip(text), quiet=True)
    finally:
        DATE_1904.reset(token)


def moment_of(serial: float) -> datetime:
    """Before day 0 the fraction still counts forwards from midnight."""
    days, part = int(serial), abs(float(serial) - int(serial))
    try:
        return _DAY_ZERO + timedelta(days=days, seconds=round(part * 86_400))
    except OverflowError:
        raise VBAError(MISMATCH) from None


def serial_of(moment: datetime) -> float:
    since = moment - _DAY_ZERO
    part = since.seconds / 86_400
    return since.days + part if since.days >= 0 else since.days - part


def date_text(serial: float) -> str:
    moment = moment_of(serial)
    date = f"{moment.month}/{moment.day}/{moment.year}"
    time = f"{moment.hour % 12 or 12}:{moment:%M:%S} {'AM' if moment.hour < 12 else 'PM'}"
    if int(serial) == 0:
        return time
    return date if float(serial).is_integer() else f"{date} {time}"
