"""RTKLIB's solution files (.pos), in each of its forms of time and position."""

import re

import numpy as np

from simulator.core.earth import Place
from simulator.core.errors import InputError
from simulator.core.types import Floats
from simulator.inputs.gps_time import WEEK_S
from simulator.inputs.tracks.choice import Choice
from simulator.inputs.tracks.column import Column, side_by_side, without
from simulator.inputs.tracks.grids import ECEF, from_grid
from simulator.inputs.tracks.stamps import GPS_EPOCH_S, from_gps_time, written_times
from simulator.inputs.tracks.table.arrangement import columns_of, spaced_rows
from simulator.inputs.tracks.table.coordinates import signed_angle
from simulator.inputs.tracks.track import Reading, Track

_HEADER = re.compile(
    r"^% {0,9}(GPST|UTC|JST)[ \t,;]{1,80}(latitude\(deg\)|latitude\(d'\"\)|x-ecef\(m\)|e-baseline\(m\))(.*)",
    re.MULTILINE,
)
_JST_S = 9 * 3600


def recognises(text: str) -> bool:
    return bool(_HEADER.search(text, endpos=50_000))


def read(text: str, source: str, choice: Choice) -> Reading:
    header = next(_HEADER.finditer(text))
    scale, form, remarks = header[1], header[2], text[: header.start()]
    names = [form, *re.sub("[,;]", " ", header[3]).split(), "", ""]
    fields = 3 if form == "latitude(d'\")" else 1
    labels = [scale] * 2 + names[:1] * fields + names[1:2] * fields + names[2:3]
    rows = spaced_rows(re.sub("[,;]", " ", text[header.end() :]), remarks.count("\n"))
    is_cut = [len(cells) < max(len(labels), len(rows[0][1])) for _, cells in rows]
    columns = columns_of(labels, [(line, cells[: len(labels)]) for line, cells in rows], source)
    day, time, *place = without(columns, is_cut, "are cut short")
    if not day.cells:
        return Reading([])
    if ":" in time.first:
        times_s = written_times(side_by_side([day, time]), choice)
    else:
        times_s = GPS_EPOCH_S + day.numbers() * WEEK_S + time.numbers()
    times_s = from_gps_time(times_s) if scale == "GPST" else times_s - _JST_S * (scale == "JST")
    above = "sea" if "/geodetic" in remarks else "ellipsoid"
    track = Track(np.array(day.lines), times_s, *_places(place, form, remarks), height_above=above)
    taken = {"time": scale, "latitude": names[0], "longitude": names[1], "height": names[2]}
    return Reading([track], {role: {"columns": [taken[role]]} for role in taken}, [*filter(None, names[3:])])


def _places(columns: list[Column], form: str, remarks: str) -> tuple[Floats, Floats, Floats]:
    source = columns[0].source
    if form.startswith("latitude"):
        north, east, up = _geodetic(columns)
        return (
            from_grid(east, north, up, "EPSG:4301", source)
            if "height=Tokyo" in remarks
            else (north, east, up)
        )
    position_m = np.stack([column.numbers() for column in columns], axis=1)
    if form.startswith("e-baseline"):
        base = _base(remarks, source)
        position_m = base.position_m + position_m @ base.axes
    return from_grid(position_m[:, 0], position_m[:, 1], position_m[:, 2], ECEF, source)


def _geodetic(columns: list[Column]) -> tuple[Floats, Floats, Floats]:
    north, east = columns[: len(columns) // 2], columns[len(columns) // 2 : -1]
    return signed_angle(north, "latitude"), signed_angle(east, "longitude"), columns[-1].numbers()


def _base(remarks: str, source: str) -> Place:
    stated = re.search(r"^% ref pos *:(.*)", remarks, flags=re.MULTILINE)
    if not stated or len(fields := stated[1].replace(",", " ").split()) not in (3, 7):
        raise InputError(
            f'{source}: holds a baseline from a base that no "% ref pos" line states; '
            "write the solution again with out-solformat = llh"
        )
    line = remarks.count("\n", 0, stated.start()) + 1
    place = np.concatenate(_geodetic([Column("ref pos", [each], [line], source) for each in fields]))
    return Place.at(place) if abs(place[0]) > 90 else Place.from_degrees(*place)
