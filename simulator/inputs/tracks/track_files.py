"""Reading GPX, NMEA and CSV tracks, told apart by content."""

import math
import re
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

from simulator.core.errors import InputError, log
from simulator.inputs.text import decode, safe_xml
from simulator.inputs.times import as_utc
from simulator.inputs.tracks.track_table import Point, read_track_table

_SENTENCE = re.compile(r"\$[A-Z]{2}(?:GGA|RMC|GLL|GNS|ZDA),[^$*\n\"]*(?:\*[0-9A-F]{0,2})?", re.IGNORECASE)
_STAMPED_POINT = re.compile(r"<trkpt[^>]*>\s*(?:<ele>[^<]*</ele>\s*)?<time>\s*[^<\s]")
_DAY_S = 86_400


def read_track(data: bytes, source: str) -> list[Point]:
    """The points of a track file, in the file's order."""
    text = decode(data, source)
    if re.match(r"\s*<", text):
        points = _read_gpx(safe_xml(text, source), source)
    elif _SENTENCE.search(text):
        points = _read_nmea(text, source)
    else:
        points = read_track_table(text, source)
    if not points:
        raise InputError(f"{source}: holds no track point with a position")
    for point in points:
        if not (abs(point.latitude_deg) <= 90 and -180 <= point.longitude_deg <= 360):
            raise InputError(
                f"{source}, {point.where}: latitude {point.latitude_deg} and longitude {point.longitude_deg} "
                "are not a place; give decimal degrees, and check that the two are not swapped"
            )
        if abs(point.height_m) > 100_000:
            raise InputError(
                f"{source}, {point.where}: a height of {point.height_m} m is not near the ground"
            )
    return points


def _read_gpx(text: str, source: str) -> list[Point]:
    import gpxpy.gpx

    if not re.search(r"<gpx[\s>]", text):
        raise InputError(f"{source}: is XML but not GPX; convert it to GPX, NMEA or CSV")
    try:
        gpx = gpxpy.parse(text)
    except (gpxpy.gpx.GPXException, ValueError) as error:
        raise InputError(f"{source}: damaged GPX ({error}); mend it or export it again") from None
    tracked = [point for track in gpx.tracks for segment in track.segments for point in segment.points]
    routed = [point for route in gpx.routes for point in route.points]
    points: Sequence[gpxpy.gpx.GPXTrackPoint | gpxpy.gpx.GPXRoutePoint] = tracked or routed
    stamped = len(_STAMPED_POINT.findall(text)) if tracked else 0
    if stamped > sum(point.time is not None for point in tracked):  # gpxpy drops them silently
        raise InputError(f"{source}: some <time> values cannot be read; write them as 2026-01-31T12:00:00Z")
    return [
        Point(
            f"point {number}",
            as_utc(point.time).timestamp() if point.time else math.nan,
            point.latitude,
            point.longitude,
            math.nan if point.elevation is None else point.elevation,
        )
        for number, point in enumerate(points, start=1)
    ]


class _Sentence(NamedTuple):
    point: Point | None  # its time is the second of the day
    second_of_day: float
    day: int | None


def _read_nmea(text: str, source: str) -> list[Point]:
    """Sentences of one instant merge. Dates count where given; without them midnight is a jump backwards."""
    points: dict[float, Point] = {}
    day, previous_s, day_zero = 0, 0.0, None
    for sentence in _sentences(text, source):
        day += sentence.second_of_day < previous_s - _DAY_S / 2
        previous_s = sentence.second_of_day
        if sentence.day is not None:
            day_zero = sentence.day - day if day_zero is None else day_zero
            day = sentence.day - day_zero
        time_s = day * _DAY_S + sentence.second_of_day
        if sentence.point and (time_s not in points or math.isnan(points[time_s].height_m)):
            points[time_s] = sentence.point._replace(time_s=time_s)
    return list(points.values())


def _sentences(text: str, source: str) -> Iterator[_Sentence]:
    damaged = []
    for number, line in enumerate(text.split("\n"), start=1):
        for match in _SENTENCE.finditer(line):
            try:
                if sentence := _parse_sentence(match[0].strip(), f"line {number}"):
                    yield sentence
            except (ValueError, TypeError, AttributeError):
                damaged.append(number)
    if damaged:
        log.warning(
            "%s: %d damaged NMEA sentences skipped, the first on line %d", source, len(damaged), damaged[0]
        )


def _parse_sentence(text: str, where: str) -> _Sentence | None:
    import pynmea2

    message = pynmea2.parse(text.upper())
    kind = message.sentence_type
    if not message.timestamp:
        return None
    clock = message.timestamp
    second = clock.hour * 3600 + clock.minute * 60 + clock.second + clock.microsecond / 1e6
    if kind == "ZDA":
        day = datetime(message.year, message.month, message.day).toordinal() if message.year else None
        return _Sentence(None, second, day)
    has_fix = message.mode_indicator.strip("N") if kind == "GNS" else message.is_valid
    if not (has_fix and message.lat and message.lon):
        return None
    if message.lat_dir not in ("N", "S") or message.lon_dir not in ("E", "W"):
        raise ValueError("no hemisphere")
    height_m = math.nan
    if kind in ("GGA", "GNS") and message.altitude not in (None, ""):
        height_m = float(message.altitude) + float(message.geo_sep or 0)
    day = message.datestamp.toordinal() if kind == "RMC" and message.datestamp else None
    return _Sentence(Point(where, second, message.latitude, message.longitude, height_m), second, day)
