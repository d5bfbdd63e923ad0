"""RTKLIB's solution files (.pos), in each of its forms of time and position."""

import re
from dataclasses import replace

import numpy as np

from simulator.core.earth import Place, to_geodetic
from simulator.core.errors import InputError, log
from simulator.core.types import Floats
from simulator.inputs.gps_time import WEEK_S
from simulator.inputs.tracks.choice import Choice
from simulator.inputs.tracks.column import Column, side_by_side
from simulator.inputs.tracks.grids import from_grid
from simulator.inputs.tracks.stamps import GPS_EPOCH_S, from_gps_time, written_times
from simulator.inputs.tracks.table.arrangement import columns_of, spaced_rows
from simulator.inputs.tracks.table.coordinates import signed_angle
from simulator.inputs.tracks.track import Reading, Track

_HEADER = re.compile(
    r"^% {0,9}(GPST|UTC|JST)[ \t,;]{1,80}(latitude\(deg\)|latitude\(d'\"\)|x-ecef\(m\)|e-baseline\(m\))(.*)",
    re.MULTILINE,
)
_HEAD_CHARACTERS = 50_000
_JST_S = 9 * 3600


def recognises(text: str) -> bool:
    return bool(_HEADER.search(text, endpos=_HEAD_CHARACTERS))


def read(text: str, source: str, choice: Choice) -> Reading:
    header = next(_HEADER.finditer(text, endpos=_HEAD_CHARACTERS))
    scale, form = header[1], header[2]
    names = [form, *re.sub("[,;]", " ", header[3]).split(), "", ""]
    has_minutes = form == "latitude(d'\")"
    width = 9 if has_minutes else 5
    rows = spaced_rows(re.sub("[,;]", " ", text[header.end() :]), text.count("\n", 0, header.end()))
    if not rows:
        return Reading([])
    whole_rows = [
        (line, fields[:width]) for line, fields in rows if len(fields) >= max(width, len(rows[0][1]))
    ]
    if len(whole_rows) < len(rows):
        first = next(line for line, fields in rows if len(fields) < max(width, len(rows[0][1])))
        log.warning(
            "%s: %d rows are cut short and are left out, the first on line %d",
            source,
            len(rows) - len(whole_rows),
            first,
        )
    if not whole_rows:
        return Reading([])
    labels = [scale, scale, *(name for name in names[:2] for _ in range(3 if has_minutes else 1)), names[2]]
    day, time, *place = columns_of(labels, whole_rows, source)
    latitude, longitude, height_m = _places(place, form, text[: header.start()], source)
    track = Track(np.array(day.lines), _times_s(day, time, scale, choice), latitude, longitude, height_m)
    taken = {"time": scale, "latitude": names[0], "longitude": names[1], "height": names[2]}
    return Reading(
        [track], {role: {"columns": [name]} for role, name in taken.items()}, [*filter(None, names[3:])]
    )


def _times_s(day: Column, time: Column, scale: str, choice: Choice) -> Floats:
    if ":" in time.first:
        times_s = written_times(side_by_side([day, time]), choice)
    else:
        times_s = GPS_EPOCH_S + day.numbers() * WEEK_S + time.numbers()
    return from_gps_time(times_s) if scale == "GPST" else times_s - _JST_S * (scale == "JST")


def _places(columns: list[Column], form: str, remarks: str, source: str) -> tuple[Floats, Floats, Floats]:
    if form.startswith("latitude"):
        latitude, longitude, height_m = _geodetic(columns)
        is_tokyo = "height=Tokyo" in remarks
        return (
            from_grid(longitude, latitude, height_m, "EPSG:4301", source)
            if is_tokyo
            else (latitude, longitude, height_m)
        )
    position_m = np.stack([column.numbers() for column in columns], axis=1)
    if form.startswith("e-baseline"):
        base = _base(remarks, columns[0])
        position_m = base.position_m + position_m @ base.axes
    latitude_rad, longitude_rad, height_m = to_geodetic(position_m)
    return np.degrees(latitude_rad), np.degrees(longitude_rad), height_m


def _geodetic(columns: list[Column]) -> tuple[Floats, Floats, Floats]:
    half = len(columns) // 2
    return (
        signed_angle(columns[:half], "latitude"),
        signed_angle(columns[half:-1], "longitude"),
        columns[-1].numbers(),
    )


def _base(remarks: str, like: Column) -> Place:
    stated = re.search(r"^% ref pos *:(.*)", remarks, flags=re.MULTILINE)
    fields = stated[1].replace(",", " ").split() if stated else []
    if not stated or len(fields) not in (3, 7):
        raise InputError(
            f'{like.source}: holds a baseline from a base that no "% ref pos" line states; '
            "write the solution again with out-solformat = llh"
        )
    line = remarks.count("\n", 0, stated.start()) + 1
    latitude, longitude, height_m = _geodetic(
        [replace(like, name="ref pos", cells=[each], lines=[line]) for each in fields]
    )
    if abs(latitude[0]) > 90:
        return Place.at(np.r_[latitude, longitude, height_m])
    return Place.from_degrees(latitude[0], longitude[0], height_m[0])
