"""Orbit Mean-Elements Messages as CSV, JSON, XML and KVN. Each form yields the same named fields."""

import json
import re
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from xml.parsers import expat

from simulator.inputs.elements.element_set import ElementSet, Record
from simulator.inputs.tables import Table, named_cells, parse_number, plain_name, uses_decimal_comma
from simulator.inputs.times import day_comes_first, parse_time

Message = tuple[int, dict[str, str] | str]  # its line, and its fields or its fault

KVN_LINE = re.compile(r"^\s*MEAN_MOTION\s*=", re.MULTILINE | re.IGNORECASE)
_ACCEPTED = {
    "MEAN_ELEMENT_THEORY": ("SGP4", "SGP/SGP4", "SGP", "SDP4", "TLE"),
    "REF_FRAME": ("TEME",),
    "TIME_SYSTEM": ("UTC",),
    "CENTER_NAME": ("EARTH",),
    "EPHEMERIS_TYPE": ("0", "0.0", "0,0", "1", "2", "3", "SGP4", "SGP"),
}
_key = lru_cache(maxsize=512)(plain_name)


def is_omm_header(header: list[str]) -> bool:
    return len({"epoch", "meanmotion", "eccentricity", "noradcatid"}.intersection(header)) >= 2


def csv_messages(table: Table) -> Iterator[Message]:
    for line, cells in table.rows:
        try:
            if len(cells) < len(table.header) - table.header.count(""):
                raise ValueError(f"the row is cut short: {len(cells)} of {len(table.header)} cells")
            yield line, named_cells(table.header, cells)
        except ValueError as error:
            yield line, str(error)


def json_messages(text: str) -> Iterator[Message]:
    """Objects are decoded one by one, so that a damaged one costs only itself."""
    decoder, line_of = json.JSONDecoder(), _line_counter(text)
    start = text.find("{")
    while start >= 0:
        end = start + 1
        try:
            value, value_end = decoder.raw_decode(text, start)
        except (ValueError, RecursionError) as error:
            yield line_of(start), f"broken JSON: {getattr(error, 'msg', error)}"
        else:
            fields = {_key(name): "" if item is None else str(item).strip() for name, item in value.items()}
            is_wrapper = "epoch" not in fields and any(isinstance(v, list | dict) for v in value.values())
            if not is_wrapper:
                end = value_end
                yield line_of(start), fields
        start = text.find("{", end)


def xml_messages(text: str) -> Iterator[Message]:
    """Segments are parsed one by one, so that a damaged one costs only itself."""
    line_of = _line_counter(text)
    text = re.sub(r"<!--.*?-->", lambda comment: re.sub(r"[^\n]", " ", comment[0]), text, flags=re.DOTALL)
    starts = list(re.finditer(r"<((?:\w+:)?(?:segment|item))[\s>]", text, flags=re.IGNORECASE))
    for index, start in enumerate(starts):
        limit = starts[index + 1].start() if index + 1 < len(starts) else len(text)
        end = text.find(f"</{start[1]}>", start.start(), limit)
        try:
            yield line_of(start.start()), _leaves(text[start.start() : end + len(start[1]) + 3])
        except expat.ExpatError as error:
            fault = "the segment is not closed" if end < 0 else expat.ErrorString(error.code)
            yield line_of(start.start()), f"broken XML: {fault}"


def _leaves(segment: str) -> dict[str, str]:
    fields: dict[str, str] = {}
    pieces: list[str] = []
    parser = expat.ParserCreate()
    parser.StartElementHandler = lambda name, attributes: pieces.clear()
    parser.CharacterDataHandler = pieces.append
    parser.EndElementHandler = lambda name: fields.setdefault(
        _key(name.split(":")[-1]), "".join(pieces).strip()
    )
    parser.Parse(segment, True)
    return fields


def kvn_messages(text: str) -> Iterator[Message]:
    """A message ends where a version line or a repeated key begins the next."""
    fields: dict[str, str] = {}
    first = 0
    for number, line in enumerate(text.split("\n"), start=1):
        name, equals, value = line.partition("=")
        key = _key(name)
        if not equals or key.startswith("comment") or name.lstrip().startswith("#"):
            continue
        if fields and (key in fields or key == "ccsdsommvers"):
            yield first, fields
            fields = {}
        first = first if fields else number
        fields[key] = value.strip() if key == "objectname" else value.partition("[")[0].strip()
    if fields:
        yield first, fields


def _line_counter(text: str) -> Callable[[int], int]:
    """Line numbers of rising offsets, in one pass over the text."""
    reached, line = 0, 1

    def line_of(offset: int) -> int:
        nonlocal reached, line
        reached, line = offset, line + text.count("\n", reached, offset)
        return line

    return line_of


def read_omm(messages: Iterable[Message]) -> Iterator[Record]:
    listed = list(messages)
    whole = [fields for _, fields in listed if isinstance(fields, dict)]
    decimal_comma = uses_decimal_comma(fields.get("meanmotion", "") for fields in whole)
    day_first = day_comes_first(fields.get("epoch", "") for fields in whole)
    for line, fields in listed:
        try:
            yield line, fields if isinstance(fields, str) else _elements(fields, decimal_comma, day_first)
        except ValueError as error:
            yield line, str(error)


def _elements(fields: dict[str, str], decimal_comma: bool, day_first: bool | None) -> ElementSet:
    def text(name: str) -> str:
        if not fields.get(_key(name)):
            raise ValueError(f"{name} is missing")
        return fields[_key(name)]

    def number(name: str) -> float:
        cell = text(name)
        try:
            # Only an id can hold thousands. A spreadsheet converts some cells and leaves others as text.
            return parse_number(cell, decimal_comma if name == "NORAD_CAT_ID" else "," in cell)
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None

    for name, accepted in _ACCEPTED.items():
        if (given := fields.get(_key(name))) and given.upper() not in accepted:
            raise ValueError(f"{name} is {given}, where SGP4 needs {accepted[0]}")
    if not re.search(r":\d\d:\d\d|T\d{6}", text("EPOCH")):
        raise ValueError(
            f"EPOCH {text('EPOCH')!r} has no seconds (cut by a spreadsheet?); use the original file"
        )
    if not (satellite_id := number("NORAD_CAT_ID")).is_integer():
        raise ValueError(f"NORAD_CAT_ID {satellite_id} is not a whole number")
    return ElementSet(
        satellite_id=int(satellite_id),
        name=fields.get("objectname", ""),
        epoch=parse_time(text("EPOCH"), day_first),
        revolutions_per_day=number("MEAN_MOTION"),
        eccentricity=number("ECCENTRICITY"),
        inclination_deg=number("INCLINATION"),
        node_deg=number("RA_OF_ASC_NODE"),
        perigee_deg=number("ARG_OF_PERICENTER"),
        anomaly_deg=number("MEAN_ANOMALY"),
        bstar=number("BSTAR"),
    )
