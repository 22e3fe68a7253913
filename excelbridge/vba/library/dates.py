"""Dates and the clock. The clock moves a second each time that it is read, so that runs repeat."""

from __future__ import annotations

import calendar
from collections.abc import Callable
from datetime import datetime, timedelta
from typing import Any

from excelbridge.vba.language import values
from excelbridge.vba.language.conversions import CDate, whole
from excelbridge.vba.language.faults import BAD_ARGUMENT, Gap, VBAError
from excelbridge.vba.language.run import current
from excelbridge.vba.language.spelling import moment_of, serial_of
from excelbridge.vba.language.values import Integer, Long, Single, number, text

__all__ = [
    "Date", "DateAdd", "DateDiff", "DateSerial", "DateValue", "Day", "Hour", "Minute", "Month",
    "Now", "Second", "Time", "TimeSerial", "TimeValue", "Timer", "Weekday", "Year",
]  # fmt: skip

_MONTHS = {"yyyy": 12, "q": 3, "m": 1}
_SECONDS = {"ww": 604_800, "d": 86_400, "y": 86_400, "h": 3600, "n": 60, "s": 1}


def _clock() -> datetime:
    run = current()
    if run.now is None:
        raise Gap("it reads the clock")
    run.now, run.used_clock = run.now + timedelta(seconds=1), True
    return run.now


def Now() -> Any:
    return values.Date(serial_of(_clock()))


def Date() -> Any:
    return DateValue(Now())


def Time() -> Any:
    return TimeValue(Now())


def Timer() -> Any:
    return Single.of(round(float(Time()) * 86_400))


def DateValue(Date: Any) -> Any:
    return values.Date(int(CDate(Date)))


def TimeValue(Time: Any) -> Any:
    return values.Date(abs(CDate(Time)) % 1)


def _part(name: str) -> Callable[[Any], Any]:
    return lambda Date: Integer(getattr(moment_of(CDate(Date)), name))


Year, Month, Day, Hour, Minute, Second = map(
    _part, ("year", "month", "day", "hour", "minute", "second")
)


def Weekday(Date: Any, FirstDayOfWeek: Any = None) -> Any:
    first = 1 if FirstDayOfWeek is None else whole(FirstDayOfWeek) or 1
    return Integer((int(CDate(Date)) - first) % 7 + 1)


def _first_of(months: int) -> datetime:
    if not 100 <= months // 12 <= 9999:
        raise VBAError(BAD_ARGUMENT)
    return datetime(months // 12, months % 12 + 1, 1)


def DateSerial(Year: Any, Month: Any, Day: Any) -> Any:
    year = whole(Year)
    year += 2000 if 0 <= year < 30 else 1900 if 30 <= year < 100 else 0
    return CDate(serial_of(_first_of(12 * year + whole(Month) - 1)) + whole(Day) - 1)


def TimeSerial(Hour: Any, Minute: Any, Second: Any) -> Any:
    return CDate((3600 * whole(Hour) + 60 * whole(Minute) + whole(Second)) / 86_400)


def _unit(interval: Any) -> str:
    if (unit := text(interval).lower()) not in _MONTHS | _SECONDS:
        raise Gap(f"the interval {unit!r} is not translated")
    return unit


def _months(moment: datetime) -> int:
    return 12 * moment.year + moment.month - 1


def DateAdd(Interval: Any, Number: Any, Date: Any) -> Any:
    unit, count, moment = _unit(Interval), int(number(Number)), moment_of(CDate(Date))
    if unit in _SECONDS:
        return CDate(serial_of(moment + timedelta(seconds=count * _SECONDS[unit])))
    first = _first_of(_months(moment) + count * _MONTHS[unit])
    day = min(moment.day, calendar.monthrange(first.year, first.month)[1])
    return CDate(serial_of(moment.replace(first.year, first.month, day)))


def DateDiff(Interval: Any, Date1: Any, Date2: Any) -> Any:
    """This counts the boundaries that are crossed, and weeks start on Sunday."""
    unit, sunday = _unit(Interval), datetime(1899, 12, 31)

    def count(date: Any) -> int:
        moment = moment_of(CDate(date))
        if unit in _MONTHS:
            return _months(moment) // _MONTHS[unit]
        return (moment - sunday) // timedelta(seconds=_SECONDS[unit])

    return Long.of(count(Date2) - count(Date1))
