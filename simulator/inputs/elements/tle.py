"""Two-line element sets, with or without name lines."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from sgp4.alpha5 import from_alpha5

from simulator.inputs.elements.element_set import ElementSet, Reading, Record
from simulator.inputs.elements.tle_lines import LINE_LENGTH, Line, have_lost_columns, placeholder_checksums

# The catalogue number in its five columns or, where spacing was lost, any number with a decimal to come.
_DATA_LINE = re.compile(
    r"^[ \t]*+([12])(?: [ \dA-Z-][ \d-]{3}\d[A-Z]? "
    r"|[ \t]++[A-Z-]?\d{1,9}[A-Z]?[ \t].{0,30}\d\.\d{4}[ \t\d])",
    re.MULTILINE | re.IGNORECASE | re.ASCII,
)
# What no table of other numbers has: a drag term such as 12000-3, or an eccentricity between two angles.
_MARK = re.compile(
    r"^[ \t]*+(?:1[ \t].{15,60}\d{5}[-+]\d[ \t]"
    r"|2[ \t].{10,30}\.\d{4}[ \t]\d{7}[ \t]++\d{1,3}\.\d{4}[ \t])",
    re.MULTILINE,
)


class _Pair(NamedTuple):
    name: str
    first: Line
    second: Line


def is_tle(text: str) -> bool:
    return _MARK.search(text) is not None


def read_tle(text: str, reading: Reading) -> Iterator[Record]:
    found = list(_pairs(text))
    pairs = [each for _, each in found if isinstance(each, _Pair)]
    placeholders = placeholder_checksums([line for pair in pairs for line in (pair.first, pair.second)])
    respaced = 0
    for number, pair in found:
        record = _record(pair, placeholders) if isinstance(pair, _Pair) else (number, pair)
        respaced += isinstance(pair, _Pair) and isinstance(record[1], ElementSet) and pair.first.lost_columns
        yield record
    if placeholders:
        written = " or ".join(sorted({constant or "missing" for constant in placeholders.values()}))
        reading.notes.append(
            f"the checksums are {written} throughout, as some generators write them; "
            "they are ignored, so damage would go unseen"
        )
    if respaced:
        reading.notes.append(
            f"{respaced:,} sets are not in TLE's columns (pasted from a page?); spaces tell their fields"
        )


def _pairs(text: str) -> Iterator[tuple[int, _Pair | str]]:
    name, first = "", None
    for number, raw in enumerate(text.split("\n"), start=1):
        line = raw.strip()
        if not line or line.startswith(("#", "//")):
            continue
        kind = match[1] if (match := _DATA_LINE.match(line)) else "name"
        if first and kind != "2":
            yield first.number, "line 1 of a set has no line 2"
            name, first = "", None
        if kind == "name":
            name = line.removeprefix("0 ").strip()
        elif kind == "1":
            first = Line(number, line.upper())
        elif first:
            lost = have_lost_columns(first.text, line)
            yield number, _Pair(name, first._replace(lost_columns=lost), Line(number, line.upper(), lost))
            name, first = "", None
        else:
            yield number, "line 2 of a set has no line 1"
            name = ""
    if first:
        yield first.number, "line 1 of a set has no line 2"


def _record(pair: _Pair, placeholders: dict[str, str]) -> Record:
    both = []
    for line in (pair.first, pair.second):
        fields, checksum = line.fields(), line.checksum
        is_checked = checksum != placeholders.get(line.kind)
        if fields is None or (is_checked and not checksum):
            if len(line.text) < LINE_LENGTH:
                return line.number, f"the line is cut short: {len(line.text)} of {LINE_LENGTH} characters"
            return line.number, "the fields are not in their columns"
        if is_checked and checksum != line.total:
            return line.number, f"the checksum is {checksum}, but the line adds up to {line.total}"
        both.append(fields)
    try:
        return pair.first.number, _elements(pair.name, first=both[0], second=both[1])
    except ValueError as error:
        return pair.first.number, str(error)


def _elements(name: str, first: dict[str, str], second: dict[str, str]) -> ElementSet:
    ids = [_catalogue_number(fields["number"]) for fields in (first, second)]
    if ids[0] != ids[1]:
        raise ValueError(f"line 1 is of satellite {ids[0]} and line 2 of {ids[1]}")
    if first["theory"] == "4":
        raise ValueError("ephemeris type 4 is SGP4-XP, which SGP4 cannot propagate")
    year, day = int(first["year"]), float(first["day"])
    if not 0 <= day < 367:
        raise ValueError(f"the epoch's day is {day}")
    new_year = datetime(year + (2000 if year < 57 else 1900), 1, 1, tzinfo=UTC)
    bstar = first["bstar"].rjust(8)
    return ElementSet(
        satellite_id=ids[0],
        name=name,
        epoch=new_year + timedelta(days=day - 1),
        revolutions_per_day=float(second["motion"]),
        eccentricity=float("." + second["eccentricity"].replace(" ", "0")),
        inclination_deg=float(second["inclination"]),
        node_deg=float(second["node"]),
        perigee_deg=float(second["perigee"]),
        anomaly_deg=float(second["anomaly"]),
        bstar=float(f"{bstar[0]}.{bstar[1:6].replace(' ', '0')}e{int(bstar[6:].strip() or 0)}"),
    )


def _catalogue_number(field: str) -> int:
    if "-" in field:
        return -int(field.replace("-", "0").replace(" ", "0"))
    return int(from_alpha5(field.replace(" ", "0")))
