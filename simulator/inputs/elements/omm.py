"""Orbit Mean-Elements Messages: the named fields that their CSV, JSON, XML and KVN forms all yield."""

import re
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from functools import lru_cache

from simulator.inputs.elements.element_set import ElementSet, Reading, Record
from simulator.inputs.tables import parse_number, plain_name, uses_decimal_comma
from simulator.inputs.times import day_comes_first, parse_time

Message = tuple[int, dict[str, str] | str]  # its line, and its fields or its fault

EPOCH_YEARS = (1950, 2200)
_ACCEPTED = {
    "MEAN_ELEMENT_THEORY": ("SGP4", "SGP/SGP4", "SGP", "SDP4", "TLE"),
    "REF_FRAME": ("TEME",),
    "TIME_SYSTEM": ("UTC",),
    "CENTER_NAME": ("EARTH",),
    "EPHEMERIS_TYPE": ("0", "0.0", "0,0", "1", "2", "3", "SGP4", "SGP"),
}
field_key = lru_cache(maxsize=512)(plain_name)


def line_counter(text: str) -> Callable[[int], int]:
    """Line numbers of rising offsets, in one pass over the text."""
    reached, line = 0, 1

    def line_of(offset: int) -> int:
        nonlocal reached, line
        reached, line = offset, line + text.count("\n", reached, offset)
        return line

    return line_of


def read_omm(messages: Iterable[Message], reading: Reading) -> Iterator[Record]:
    listed = list(messages)
    whole = [fields for _, fields in listed if isinstance(fields, dict)]
    decimal_comma = uses_decimal_comma(fields.get("meanmotion", "") for fields in whole)
    day_first = day_comes_first(fields.get("epoch", "") for fields in whole)
    if whole and not any(fields.get("noradcatid") for fields in whole):
        reading.notes.append("no record has a NORAD_CAT_ID, so satellites are numbered from 1")
        for fields in whole:
            fields["noradcatid"] = "1"  # `with_own_ids` tells them apart
    for line, message in listed:
        try:
            yield line, message if isinstance(message, str) else _elements(message, decimal_comma, day_first)
        except ValueError as error:
            yield line, str(error)


def _elements(fields: dict[str, str], decimal_comma: bool, day_first: bool | None) -> ElementSet:
    def text(name: str) -> str:
        if not fields.get(field_key(name)):
            raise ValueError(f"{name} is missing")
        return fields[field_key(name)]

    def number(name: str) -> float:
        cell = text(name)
        try:
            # Only an id can hold thousands. A spreadsheet converts some cells and leaves others as text.
            return parse_number(cell, decimal_comma if name == "NORAD_CAT_ID" else "," in cell)
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None

    for name, accepted in _ACCEPTED.items():
        if (given := fields.get(field_key(name))) and given.upper() not in accepted:
            raise ValueError(f"{name} is {given}, where SGP4 needs {accepted[0]}")
    if not (satellite_id := number("NORAD_CAT_ID")).is_integer():
        raise ValueError(f"NORAD_CAT_ID {satellite_id} is not a whole number")
    return ElementSet(
        satellite_id=int(satellite_id),
        name=fields.get("objectname", ""),
        epoch=_epoch(text("EPOCH"), day_first),
        revolutions_per_day=number("MEAN_MOTION"),
        eccentricity=number("ECCENTRICITY"),
        inclination_deg=number("INCLINATION"),
        node_deg=number("RA_OF_ASC_NODE"),
        perigee_deg=number("ARG_OF_PERICENTER"),
        anomaly_deg=number("MEAN_ANOMALY"),
        bstar=number("BSTAR"),
    )


def _epoch(text: str, day_first: bool | None) -> datetime:
    if not re.search(r":\d\d:\d\d|T\d{6}", text):
        raise ValueError(f"EPOCH {text!r} has no seconds (cut by a spreadsheet?); use the original file")
    epoch = parse_time(text, day_first)
    if not EPOCH_YEARS[0] <= epoch.year <= EPOCH_YEARS[1]:
        raise ValueError(f"EPOCH {text!r} is outside the years {EPOCH_YEARS[0]} to {EPOCH_YEARS[1]}")
    return epoch
