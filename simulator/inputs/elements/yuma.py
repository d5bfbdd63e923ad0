"""GNSS almanacs in the YUMA format: a block of `name: value` lines for each satellite."""

import re
from collections.abc import Iterator

from simulator.inputs.elements.almanac_records import Entry, read_entries
from simulator.inputs.elements.element_set import Reading, Record
from simulator.inputs.tables import parse_number, plain_name

# How each field's name begins, in the order of `Entry`. The node is "at Week" or "at TOA", to one effect.
_FIELDS = (
    "ID",
    "Health",
    "week",
    "Time of Applicability",
    "Eccentricity",
    "SQRT(A)",
    "Orbital Inclination",
    "Rate of Right Ascen",
    "Right Ascen at",
    "Argument of Perigee",
    "Mean Anom",
    "Af0",
    "Af1",
)
_BY_PREFIX = {plain_name(name): name for name in _FIELDS}
_PREFIX = re.compile("|".join(_BY_PREFIX))
_MARK = re.compile(r"^[ \t]*+SQRT ?\(A\)[^:\n]{0,30}:", re.MULTILINE | re.IGNORECASE)


def is_yuma(text: str) -> bool:
    return _MARK.search(text[:20_000]) is not None


def read_yuma(text: str, reading: Reading) -> Iterator[Record]:
    entries = []
    for line, block in _blocks(text):
        try:
            entries.append(_entry(line, block))
        except ValueError as error:
            yield line, str(error)
    yield from read_entries(entries, reading)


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


def _entry(line: int, block: dict[str, str]) -> Entry:
    if not re.fullmatch(r"(0x)?[\da-f]{1,16}", code := block.get("Health", "").lower()):
        raise ValueError(f"Health is {code!r:.40}, not a code such as 000")
    health = int(code, 10 if code.isdigit() else 16)
    prn, week, *others = (_number(block, field, health) for field in _FIELDS if field != "Health")
    return Entry._make([line, int(prn), health, int(week), *others])


def _number(block: dict[str, str], field: str, health: int) -> float:
    """A satellite with every health bit set may have no numbers."""
    cell = block.get(field, "").upper().replace("D", "E")  # Fortran's exponent
    try:
        return parse_number(cell, decimal_comma="," in cell)
    except ValueError as error:
        if health >= 0b111111:
            return 0.0
        raise ValueError(f"{field}: {error}" if field in block else f"{field} is missing") from None
