"""SUMO's floating-car data (`--fcd-output`), as XML or CSV."""

import re

import numpy as np

from simulator.core.errors import InputError
from simulator.inputs.tracks.choice import Choice
from simulator.inputs.tracks.cleaning import is_place
from simulator.inputs.tracks.fleets import rows_by_id
from simulator.inputs.tracks.markup import line_of, parse_xml, root_name
from simulator.inputs.tracks.stamps import DAY_S, second_of_day
from simulator.inputs.tracks.table.arrangement import Rows, columns_of, under_a_header
from simulator.inputs.tracks.table.counters import FASTEST_MPS
from simulator.inputs.tracks.table.names import named
from simulator.inputs.tracks.track import Reading, Track, steps_m

_KINDS = ("vehicle", "person", "container")
_FIELDS = ("id", "x", "y", "z")


def recognises(text: str) -> bool:
    header = text[:2000].lstrip().partition("\n")[0].lower()
    is_table = "timestep_time" in header and any(f"{kind}_x" in header for kind in _KINDS)
    return is_table or root_name(text) == "fcd-export"


def read(text: str, source: str, choice: Choice) -> Reading:
    """Each vehicle, person and container is one track."""
    if not (rows := _from_xml(text, source) if root_name(text) else _from_table(text, source)):
        return Reading([])
    time, kind, name, x, y, z = columns_of(["time", "kind", *_FIELDS], rows, source)
    whole = Track(np.array(x.lines), time.numbers(_readable_time), y.numbers(), x.numbers(), z.numbers())
    ids = rows_by_id(map("\n".join, zip(kind.cells, name.cells, strict=True)))
    tracks = [whole.part(each).named(name.cells[each[0]]) for each in ids.values()]
    is_fine = any(re.search(r"\.\d{3}", cell) for cell in [*x.cells, *y.cells])
    is_declared = re.search(r'fcd-output\.geo value="(true|1)"', text[:20_000])
    if (is_fine or is_declared) and is_place(whole.latitude_deg, whole.longitude_deg).all():
        # Metres near the origin, taken for degrees, would give 111 km/s for each m/s.
        speeds = np.concatenate(
            [steps_m(each.surface_m) / np.fmax(np.diff(each.time_s), 1e-3) for each in tracks]
        )
        if not speeds.any() or np.median(speeds[speeds > 0]) < FASTEST_MPS:
            return Reading(tracks)
    raise InputError(
        f"{source}, line {x.lines[0]}: x and y are metres from an origin that the trace does not state; "
        "run SUMO again with --fcd-output.geo true, on a network that has a projection"
    )


def _readable_time(cell: str) -> float:
    """As `--human-readable-time` writes it, with or without days."""
    days, clock = cell.split(":", 1) if cell.count(":") == 3 else ("0", cell)
    return DAY_S * int(days[:6]) + second_of_day(clock)


def _from_xml(text: str, source: str) -> Rows:
    return [
        (line_of(mover), [step.get("time", ""), mover.tag, *(mover.get(name, "") for name in _FIELDS)])
        for step in parse_xml(text, source, "SUMO trace").findall("timestep")
        for mover in step
        if mover.tag in _KINDS
    ]


def _from_table(text: str, source: str) -> Rows:
    columns = under_a_header(text, source, lambda names: bool(named(names, "timesteptime"))) or []
    cells = {column.plain: column.cells for column in columns}
    if "timesteptime" not in cells:
        raise InputError(f"{source}: has a SUMO trace's header, but its rows do not fit it; export it again")
    blank = [""] * len(columns[0].lines)
    return [
        (line, [cells["timesteptime"][row], kind, *(cells.get(kind + name, blank)[row] for name in _FIELDS)])
        for row, line in enumerate(columns[0].lines)
        for kind in _KINDS
        if cells.get(f"{kind}x", blank)[row]
    ]
