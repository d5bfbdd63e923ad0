"""ArduPilot's DataFlash log as text (.log): `GPS` lines, whose fields an `FMT` line names."""

import re

from simulator.core.errors import InputError
from simulator.inputs.tracks.choice import Choice
from simulator.inputs.tracks.column import without
from simulator.inputs.tracks.table.arrangement import columns_of, tagged_rows
from simulator.inputs.tracks.table.table_file import from_columns
from simulator.inputs.tracks.track import Reading

_FORMAT = re.compile(r"^FMT, ?\d+, ?\d+, ?GPS, ?\w+,(.*)", re.MULTILINE)


def recognises(text: str) -> bool:
    return text.lstrip().startswith("FMT,") and bool(_FORMAT.search(text))


def read(text: str, source: str, choice: Choice) -> Reading:
    """The three-dimensional fixes of the first receiver."""
    names = ["GPS", *(name.strip() for name in next(_FORMAT.finditer(text))[1].split(","))][:100]
    if not {"Status", "Lat", "Lng", "Alt"} <= set(names):
        raise InputError(
            f"{source}: its FMT line for GPS lacks Status, Lat, Lng or Alt; convert the log again"
        )
    rows = tagged_rows(text, "GPS")
    if "I" in names:
        rows = [(line, cells) for line, cells in rows if cells[names.index("I") :][:1] == ["0"]]
    columns = columns_of(names, rows, source, is_cut=not text.endswith("\n"))
    columns = without(columns, columns[names.index("Status")].numbers() < 3, "have no fix")
    time = next(((name,) for name in ("TimeUS", "TimeMS") if name in names), None)
    return from_columns(
        columns, Choice(time, ("Lat",), ("Lng",), ("Alt",), (), height_unit="m", height_above="sea")
    )
