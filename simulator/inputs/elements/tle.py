"""Two-line element sets, with or without name lines."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

from sgp4.alpha5 import from_alpha5
from sgp4.io import compute_checksum

from simulator.inputs.elements.element_set import ElementSet, Record

LINE_LENGTH = 69
DATA_LINE = re.compile(r"^[ \t]*([12]) [ \dA-Za-z][ \d]{3}\d[A-Za-z]? ", re.MULTILINE)
_BLANK_COLUMNS = {"1": (8, 17, 32, 43, 52, 61), "2": (7, 16, 25, 33, 42, 51)}


def read_tle(text: str) -> Iterator[Record]:
    name, first, first_number = "", "", 0
    for number, raw in enumerate(text.split("\n"), start=1):
        line = raw.strip()
        if not line or line.startswith(("#", "//")):
            continue
        kind = match[1] if (match := DATA_LINE.match(line)) else "name"
        if first and kind != "2":
            yield first_number, "line 1 of a set has no line 2"
            name, first = "", ""
        if kind == "name":
            name = line.removeprefix("0 ").strip()
        elif kind == "1":
            first, first_number = line, number
        else:
            yield _record(name, first, first_number, line, number)
            name, first = "", ""
    if first:
        yield first_number, "line 1 of a set has no line 2"


def _record(name: str, first: str, first_number: int, second: str, second_number: int) -> Record:
    if not first:
        return second_number, "line 2 of a set has no line 1"
    for number, line in [(first_number, first), (second_number, second)]:
        if fault := _line_fault(line):
            return number, fault
    try:
        return first_number, _elements(name, first.upper(), second.upper())
    except ValueError as error:
        return first_number, str(error)


def _line_fault(line: str) -> str | None:
    if len(line) < LINE_LENGTH:
        return f"the line is cut short: {len(line)} of {LINE_LENGTH} characters"
    if not line.isascii() or any(line[column] != " " for column in _BLANK_COLUMNS[line[0]]):
        return "the fields are not in their columns"
    if line[LINE_LENGTH - 1] != str(compute_checksum(line)):
        return f"the checksum is {line[LINE_LENGTH - 1]}, but the line adds up to {compute_checksum(line)}"
    return None


def _elements(name: str, first: str, second: str) -> ElementSet:
    ids = [from_alpha5(line[2:7].replace(" ", "0")) for line in (first, second)]
    if ids[0] != ids[1]:
        raise ValueError(f"line 1 is of satellite {ids[0]} and line 2 of {ids[1]}")
    if first[62] == "4":
        raise ValueError("ephemeris type 4 is SGP4-XP, which SGP4 cannot propagate")
    year, day = int(first[18:20]), float(first[20:32])
    if not 0 <= day < 367:
        raise ValueError(f"the epoch's day is {day}")
    new_year = datetime(year + (2000 if year < 57 else 1900), 1, 1, tzinfo=UTC)
    return ElementSet(
        satellite_id=ids[0],
        name=name,
        epoch=new_year + timedelta(days=day - 1),
        revolutions_per_day=float(second[52:63]),
        eccentricity=float("." + second[26:33].replace(" ", "0")),
        inclination_deg=float(second[8:16]),
        node_deg=float(second[17:25]),
        perigee_deg=float(second[34:42]),
        anomaly_deg=float(second[43:51]),
        bstar=float(f"{first[53]}.{first[54:59].replace(' ', '0')}e{int(first[59:61].strip() or 0)}"),
    )
