"""Positions that are not a latitude and a longitude column: in one cell, or ECEF."""

import re
from dataclasses import replace

import numpy as np

from simulator.core.errors import log
from simulator.inputs.tracks.choice import Choice
from simulator.inputs.tracks.column import Column, listed
from simulator.inputs.tracks.grids import ECEF, ecef_unit_m
from simulator.inputs.tracks.table.names import named

EARTH_FIXED = ".*(ecef|ecf|itr[fs]|geocentric|wgs84).*"
_INERTIAL = ".*(eci|teme|j2000|gcr[fs]|inertial).*"
_PAIRED = r"position|lat(itude)?(lon|lng|long|longitude)|location|coord(inate)?s|(the)?geom(etry)?|wkt"
_NUMBER = r"([-+]?\d+(?:\.\d+)?)"
_POINT = re.compile(rf"POINT ?Z? ?\({_NUMBER} {_NUMBER}(?: {_NUMBER})?\)", re.IGNORECASE)
_PAIR = re.compile(rf"\(?{_NUMBER}, ?{_NUMBER}\)?")
_FLIGHTRADAR = ["timestamp", "utc", "callsign", "position", "altitude"]  # its altitudes are feet


def with_pair_split(columns: list[Column]) -> list[Column]:
    """The columns, and one for each coordinate in cells such as `POINT (120.16 30.27)` or `30.27,120.16`."""
    if [each.plain for each in columns[:5]] == _FLIGHTRADAR:
        columns = [*columns[:4], replace(columns[4], unit="ft"), *columns[5:]]
    for column in named(columns, _PAIRED):
        if _POINT.fullmatch(column.first):
            pattern, axes = _POINT, ["longitude", "latitude", "height"]
        elif _PAIR.fullmatch(column.first):
            pattern, axes = _PAIR, ["latitude", "longitude"]
            log.warning(
                "%s: %s is taken to hold the latitude, then the longitude", column.source, column.label
            )
        else:
            continue
        rows = [
            match.groups("") if (match := pattern.fullmatch(cell)) else [cell] * 3 for cell in column.cells
        ]
        return columns + [
            replace(column, name=f"{column.name}: {axis}", cells=cells, number=len(columns) + index + 1)
            for index, axis in enumerate(axes)
            if any(cells := [row[index] for row in rows])
        ]
    return columns


def are_ecef(axes: list[Column]) -> bool:
    """Whether three columns are near the Earth's surface.

    Unless their names say so, Z must be no height: on a map grid at 57° N, the northing is an Earth's radius.
    """
    sample = [each.cells[:: len(each.cells) // 200 + 1] for each in axes]
    points = np.array([[_roughly(cell) for cell in cells] for cells in sample]).T
    unit_m = ecef_unit_m(points) or 0
    return bool(unit_m and named(axes, EARTH_FIXED)) or bool((abs(points[:, 2]) * unit_m > 3e4).any())


def _roughly(cell: str) -> float:
    """A bad cell is left for the reading proper to refuse."""
    is_number = re.fullmatch(r"[-+]?\d{1,12}([.,]\d*)?([eE]\+?0?\d)?", cell)
    return float(cell.replace(",", ".")) if is_number else np.nan


def with_ecef(columns: list[Column], choice: Choice) -> Choice:
    """The choice, with columns X, Y and Z that are ECEF, if any are. A base that stands still comes last."""
    by_name = {column.plain: column for column in reversed(columns[:500])}
    xs = [(each.plain, x.start()) for each in columns[:500] for x in re.finditer("x", each.plain)]
    names = [[name[:at] + axis + name[at + 1 :] for axis in "xyz"] for name, at in xs]
    triples = [[by_name[name] for name in each] for each in names if by_name.keys() >= {*each}]
    fitting = [axes for axes in triples if not named(axes, _INERTIAL) and are_ecef(axes)]
    fitting.sort(key=lambda axes: (len({*axes[0].cells}) < 2, not named(axes, EARTH_FIXED)))
    for axes in fitting or [axes for axes in triples if named(axes, ".*ecef.*")]:  # those are refused later
        if not named(axes, EARTH_FIXED):
            log.warning("%s: %s are taken to be ECEF, by their size", axes[0].source, listed(axes))
        x, y, z = ((each.key,) for each in axes)
        return replace(choice, longitude=x, latitude=y, height=z, crs=ECEF)
    return choice
