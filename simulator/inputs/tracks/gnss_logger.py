"""Android's GnssLogger: `Fix` lines among raw measurements and sensors, with their header in a comment."""

import re

from simulator.core.errors import InputError
from simulator.inputs.tracks.choice import Choice
from simulator.inputs.tracks.table.arrangement import columns_of, tagged_rows
from simulator.inputs.tracks.table.names import candidates
from simulator.inputs.tracks.table.table_file import from_columns
from simulator.inputs.tracks.track import Reading

_HEADER = re.compile(r"^# ?(Fix,Provider,Latitude.*)", re.MULTILINE | re.IGNORECASE)


def recognises(text: str) -> bool:
    return bool(_HEADER.search(text, endpos=50_000))


def read(text: str, source: str, choice: Choice) -> Reading:
    """Version 1 and later versions name and order the fields differently, so the header is followed."""
    names = [name.strip() for name in next(_HEADER.finditer(text))[1].split(",")][:100]
    rows = [(line, cells[: len(names)]) for line, cells in tagged_rows(text, "Fix")]
    columns = columns_of(names, rows, source, is_cut=not text.endswith("\n"))
    if not (rows and candidates(columns, "longitude")):
        raise InputError(
            f"{source}: is a GnssLogger file with no Fix line; log again with Location switched on"
        )
    times = [each.name for each in columns if each.plain in ("unixtimemillis", "utctimeinms")]
    return from_columns(
        columns, Choice(time=tuple(times[:1]) or None, height_unit="m", height_above="ellipsoid")
    )
