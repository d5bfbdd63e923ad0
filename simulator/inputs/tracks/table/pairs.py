"""A position in one cell: `POINT (120.16 30.27)` from a GIS, or `30.27,120.16` from a flight tracker."""

import re
from dataclasses import replace

from simulator.core.errors import log
from simulator.inputs.tracks.column import Column

_NAME = re.compile(
    r"position|lat(itude)?(lon|lng|long|longitude)|location|coord(inate)?s|(the)?geom(etry)?|wkt"
)
_NUMBER = r"([-+]?\d+(?:\.\d+)?)"
_POINT = re.compile(rf"POINT ?Z? ?\({_NUMBER} {_NUMBER}(?: {_NUMBER})?\)", re.IGNORECASE)
_PAIR = re.compile(rf"\(?{_NUMBER}, ?{_NUMBER}\)?")
_FLIGHTRADAR = ["timestamp", "utc", "callsign", "position", "altitude"]  # its altitudes are feet


def with_pair_split(columns: list[Column]) -> list[Column]:
    """The columns, then one more for each coordinate in such a cell, if the table has any."""
    for column in (each for each in columns if _NAME.fullmatch(each.plain)):
        for pattern, axes in [
            (_POINT, ["longitude", "latitude", "height"]),
            (_PAIR, ["latitude", "longitude"]),
        ]:
            if not pattern.fullmatch(column.first):
                continue
            if pattern is _PAIR:
                log.warning(
                    "%s: %s is taken to hold the latitude, then the longitude", column.source, column.label
                )
            if [each.plain for each in columns[:5]] == _FLIGHTRADAR:
                columns = [*columns[:4], replace(columns[4], unit="ft"), *columns[5:]]
            rows = [
                match.groups("") if (match := pattern.fullmatch(cell)) else [cell] * 3
                for cell in column.cells
            ]
            return columns + [
                replace(column, name=f"{column.name}: {axis}", cells=cells, number=len(columns) + index + 1)
                for index, axis in enumerate(axes)
                if any(cells := [row[index] for row in rows])
            ]
    return columns
