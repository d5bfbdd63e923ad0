"""GNSS almanacs in the YUMA format: a block of `name: value` lines for each satellite."""

import re
from collections.abc import Iterator
from datetime import datetime

from simulator.inputs.elements.almanac import Almanac
from simulator.inputs.elements.element_set import DEFAULT_START, Reading, Record, some_of
from simulator.inputs.gps_time import WEEK_S, gps_seconds
from simulator.inputs.tables import parse_number, plain_name

ROLLOVER_WEEKS = 1024
# How each field's name begins. The node is "at Week" or, in older files, "at TOA"; both mean the same.
_FIELDS = (
    "ID",
    "Health",
    "Eccentricity",
    "Time of Applicability",
    "Orbital Inclination",
    "Rate of Right Ascen",
    "SQRT(A)",
    "Right Ascen at",
    "Argument of Perigee",
    "Mean Anom",
    "Af0",
    "Af1",
    "week",
)
_BY_PREFIX = {plain_name(name): name for name in _FIELDS}
_PREFIX = re.compile("|".join(_BY_PREFIX))
_RANGES = {
    "Time of Applicability": (0, WEEK_S),
    "Orbital Inclination": (0, 3.1416),
    "Rate of Right Ascen": (-1e-5, 1e-5),
    "SQRT(A)": (2525, 8192),
    "Right Ascen at": (-13, 13),
    "Argument of Perigee": (-13, 13),
    "Mean Anom": (-13, 13),
    "week": (0, 9999),
}
_MARK = re.compile(r"^[ \t]*+SQRT ?\(A\)[^:\n]{0,30}:", re.MULTILINE | re.IGNORECASE)


def is_yuma(text: str) -> bool:
    return _MARK.search(text[:20_000]) is not None


def read_yuma(text: str, reading: Reading) -> Iterator[Record]:
    healthy: list[tuple[int, dict[str, float]]] = []
    unhealthy = []
    for line, block in _blocks(text):
        try:
            if _is_healthy(block):
                healthy.append((line, _numbers(block)))
            else:
                unhealthy.append(block.get("ID", "?"))
        except ValueError as error:
            yield line, str(error)
    if unhealthy:
        reading.notes.append(f"left out as marked unhealthy: ID {some_of(unhealthy, shown=10)}")
    start = reading.start or DEFAULT_START
    is_nominal = not any(each["Eccentricity"] or each["Af0"] or each["Af1"] for _, each in healthy)
    for line, values in healthy:
        try:
            almanac = _almanac(values, near=start)
            yield line, almanac.elements(start if is_nominal else almanac.epoch)
        except ValueError as error:
            yield line, str(error)
    if healthy and is_nominal:
        reading.notes.append(
            "a nominal almanac (circular orbits, perfect clocks) suits any date, and is carried to the start"
        )
    elif healthy and reading.start is None and (first := healthy[0][1])["week"] < ROLLOVER_WEEKS:
        reading.notes.append(
            f"week {first['week']:.0f} comes round every 19.6 years, and is taken as that of "
            f"{_almanac(first, near=start).epoch.date()}; set time.start for another"
        )


def _blocks(text: str) -> Iterator[tuple[int, dict[str, str]]]:
    """A block ends where an ID or a repeated field begins the next."""
    block: dict[str, str] = {}
    first = 0
    for number, line in enumerate(text.split("\n"), start=1):
        name, colon, value = line.partition(":")
        if (
            not colon
            or name.lstrip().startswith(("#", "*"))
            or not (match := _PREFIX.match(plain_name(name)))
        ):
            continue
        field = _BY_PREFIX[match[0]]
        if block and (field in block or field == "ID"):
            yield first, block
            block = {}
        first = first if block else number
        block[field] = value.strip()
    if block:
        yield first, block


def _is_healthy(block: dict[str, str]) -> bool:
    if not re.fullmatch(r"(0x)?[\da-f]+", health := block.get("Health", "").lower()):
        raise ValueError(f"Health is {health!r}, not a code such as 000")
    return int(health, 16) == 0


def _numbers(block: dict[str, str]) -> dict[str, float]:
    values = {}
    for field in _FIELDS:
        if field not in block:
            raise ValueError(f"{field} is missing")
        try:
            cell = block[field].upper().replace("D", "E")  # Fortran's exponent
            values[field] = 0.0 if field == "Health" else parse_number(cell, decimal_comma="," in cell)
        except ValueError as error:
            raise ValueError(f"{field}: {error}") from None
    for field, (low, high) in _RANGES.items():
        if not low <= values[field] <= high:
            raise ValueError(f"{field} is {values[field]:g}, outside {low:g} to {high:g}")
    return values


def _almanac(values: dict[str, float], near: datetime) -> Almanac:
    week = int(values["week"])
    if week < ROLLOVER_WEEKS:
        week += ROLLOVER_WEEKS * max(round((gps_seconds(near) / WEEK_S - week) / ROLLOVER_WEEKS), 0)
    return Almanac(
        satellite_id=int(values["ID"]),
        name="",
        week=week,
        time_of_week_s=values["Time of Applicability"],
        semi_major_axis_m=values["SQRT(A)"] ** 2,
        eccentricity=values["Eccentricity"],
        inclination_rad=values["Orbital Inclination"],
        node_longitude_rad=values["Right Ascen at"],
        node_rate_rad_per_s=values["Rate of Right Ascen"],
        perigee_rad=values["Argument of Perigee"],
        anomaly_rad=values["Mean Anom"],
    )
