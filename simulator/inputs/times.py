"""Dates and times in their usual spellings. A time with no zone is UTC on every machine."""

import re
from calendar import isleap
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta

_DAY_OF_YEAR = re.compile(r"(\d{4})-(\d{3})(T.*)")
_YEAR_LAST = re.compile(r"(\d{1,2})([/.-])(\d{1,2})\2\d{2,4}\b")
_LONGEST = 100  # dateutil slows with the square of a text's length


def as_utc(moment: datetime) -> datetime:
    return moment.replace(tzinfo=UTC) if moment.tzinfo is None else moment.astimezone(UTC)


def day_comes_first(cells: Iterable[str]) -> bool | None:
    """Whether dates such as 03/04/2026 start with the day, as far as any of them shows; else None."""
    for cell in cells:
        if match := _YEAR_LAST.match(cell.strip()):
            if match[2] == "." or int(match[1]) > 12:
                return True
            if int(match[3]) > 12:
                return False
    return None


def parse_time(cell: str, day_first: bool | None = None) -> datetime:
    """A date and time as UTC. Raises ValueError, also if day and month could be either way round."""
    text = cell.strip().upper()
    if ordinal := _DAY_OF_YEAR.fullmatch(text):
        year, number = int(ordinal[1]), int(ordinal[2])
        if not 1 <= number <= 365 + isleap(year):
            raise ValueError(f"{cell!r} is not a date: {year} has no day {number}")
        day = datetime(year, 1, 1) + timedelta(days=number - 1)
        text = f"{day.date()}{ordinal[3]}"
    try:
        return as_utc(datetime.fromisoformat(text))
    except (ValueError, OverflowError):
        pass
    year_last = _YEAR_LAST.match(text)
    if year_last and day_first is None:
        day_first = day_comes_first([text])
        if day_first is None and int(year_last[1]) != int(year_last[3]):
            raise ValueError(f"{cell!r} may start with the day or the month; write it as YYYY-MM-DD")
    return _parse_loosely(text, bool(year_last and day_first))


def _parse_loosely(text: str, day_first: bool) -> datetime:
    from dateutil import parser

    def zone(name: str | None, offset_s: int | None) -> int | None:
        if name and name not in ("UTC", "GMT", "Z"):
            raise ValueError("a zone's name does not fix its offset")
        return offset_s

    text = re.sub(r"(?:UTC|GMT) ?(?=[+-]\d)", "", text)  # dateutil would read GMT+2 as two hours behind
    try:
        if len(text) > _LONGEST:
            raise ValueError
        first, second = (
            parser.parse(text, default=default, dayfirst=day_first, tzinfos=zone)
            for default in (datetime(2000, 1, 1), datetime(2004, 3, 3))
        )
        if first == second:  # otherwise a part of the date came from the default
            return as_utc(first)
    except (ValueError, ArithmeticError):
        pass
    raise ValueError(f"{text!r:.60} is not a date and time such as 2026-01-31T12:00:00Z or ...+08:00")
