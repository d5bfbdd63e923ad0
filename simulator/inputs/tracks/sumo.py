"""SUMO's floating-car data (`--fcd-output`), as XML or CSV."""

import re
from itertools import compress

import numpy as np

from simulator.core.errors import InputError
from simulator.core.types import Floats
from simulator.inputs.tracks.choice import Choice
from simulator.inputs.tracks.cleaning import is_place
from simulator.inputs.tracks.column import Column
from simulator.inputs.tracks.fleets import rows_by_id
from simulator.inputs.tracks.markup import gathered, parse_xml, root_name
from simulator.inputs.tracks.stamps import DAY_S, second_of_day
from simulator.inputs.tracks.table.arrangement import under_a_header
from simulator.inputs.tracks.track import Reading, Track, steps_m

_KINDS = ("vehicle", "person", "container")
_FIELDS = ("id", "x", "y", "z")
_FASTEST_MPS = 350.0


def recognises(text: str) -> bool:
    header = text[:2000].lstrip().partition("\n")[0].lower()
    is_table = "timestep_time" in header and any(f"{kind}_x" in header for kind in _KINDS)
    return is_table or root_name(text) == "fcd-export"


def read(text: str, source: str, choice: Choice) -> Reading:
    """Each vehicle, person and container is one track."""
    columns = _from_xml(text, source) if root_name(text) else _from_table(text, source)
    if not (lines := columns["x"].lines):
        return Reading([])
    x, y, z = (columns[axis].numbers() for axis in "xyz")
    whole = Track(np.array(lines), columns["time"].numbers(_readable_time), y, x, z)
    ids = rows_by_id(
        f"{name}\n{kind}" for name, kind in zip(columns["id"].cells, columns["kind"].cells, strict=True)
    )
    tracks = [whole.part(rows).named(key.rpartition("\n")[0]) for key, rows in ids.items()]
    is_fine = any(re.search(r"\.\d{3}", cell) for cell in [*columns["x"].cells, *columns["y"].cells])
    is_declared = bool(re.search(r'fcd-output\.geo value="(true|1)"', text[:20_000]))
    if not (is_place(y, x).all() and (is_fine or is_declared) and _usual_speed_mps(tracks) < _FASTEST_MPS):
        raise InputError(
            f"{source}, line {lines[0]}: x and y are metres from an origin that the trace does not state; "
            "run SUMO again with --fcd-output.geo true, on a network that has a projection"
        )
    return Reading(tracks)


def _usual_speed_mps(tracks: list[Track]) -> float:
    """Of what moves, if x and y are degrees. Metres near the origin would give 111 km/s for each m/s."""
    speeds: Floats = np.concatenate(
        [steps_m(each.surface_m) / np.fmax(np.diff(each.time_s), 1e-3) for each in tracks]
    )
    return float(np.median(speeds[speeds > 0])) if speeds.any() else 0.0


def _readable_time(cell: str) -> float:
    """As `--human-readable-time` writes it, with or without days."""
    days, clock = cell.split(":", 1) if cell.count(":") == 3 else ("0", cell)
    return DAY_S * int(days[:6]) + second_of_day(clock)


def _from_xml(text: str, source: str) -> dict[str, Column]:
    steps = parse_xml(text, source, "SUMO trace").findall("timestep")
    pairs = [(step, mover) for step in steps for mover in step if mover.tag in _KINDS]
    columns = {name: gathered([mover for _, mover in pairs], f"@{name}", source) for name in _FIELDS}
    kinds = columns["id"].with_cells([mover.tag for _, mover in pairs])
    return columns | {"time": gathered([step for step, _ in pairs], "@time", source), "kind": kinds}


def _from_table(text: str, source: str) -> dict[str, Column]:
    found = under_a_header(text, source, lambda names: any(each.plain == "timesteptime" for each in names))
    table = {column.plain: column for column in found or []}
    if "timesteptime" not in table:
        raise InputError(
            f"{source}: has the header of a SUMO trace, but its rows do not fit it; export it again"
        )
    time = table["timesteptime"]
    cells: dict[str, list[str]] = {name: [] for name in (*_FIELDS, "time", "kind")}
    lines: list[int] = []
    for kind in (kind for kind in _KINDS if f"{kind}x" in table):
        is_present = table[f"{kind}x"].cells
        own = {
            name: table[kind + name].cells if kind + name in table else [""] * len(is_present)
            for name in _FIELDS
        }
        for name, each in (own | {"time": time.cells, "kind": [kind] * len(is_present)}).items():
            cells[name] += compress(each, is_present)
        lines += compress(time.lines, is_present)
    order = np.argsort(lines, kind="stable").tolist()
    return {
        name: Column(name, [each[row] for row in order], sorted(lines), source)
        for name, each in cells.items()
    }
