"""KML: lines as people draw them, tracks with times, and placemarks with time stamps."""

import re
from dataclasses import replace
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from simulator.core.errors import InputError, log
from simulator.inputs.tracks.choice import Choice
from simulator.inputs.tracks.column import Column
from simulator.inputs.tracks.fleets import are_a_recording, are_concurrent, of_a_drawing, rows_by_id
from simulator.inputs.tracks.markup import line_of, parse_xml, root_name, text_of
from simulator.inputs.tracks.stamps import written_times
from simulator.inputs.tracks.track import Reading, Track


class _Point(NamedTuple):
    line: int
    when: str
    numbers: list[str]  # longitude, latitude and perhaps altitude


def recognises(text: str) -> bool:
    return root_name(text) in ("kml", "document", "folder", "placemark")


def read(text: str, source: str, choice: Choice) -> Reading:
    """Each placemark with a line is a vehicle."""
    placemarks = [
        each for each in parse_xml(text, source, "KML").iter("Placemark") if each.find(".//Placemark") is None
    ]
    lines, modes = [], []
    for placemark in placemarks:
        parts = [_recorded(each, source) for each in placemark.iter("Track")]
        parts = parts or [_drawn(each) for each in placemark.iter("LineString")]
        if points := [point for part in parts for point in part]:
            lines.append(_track(points, source, choice).named(text_of(placemark, "name")))
            modes.append(text_of(placemark, ".//altitudeMode"))
    stamped = [
        each for each in placemarks if text_of(each, "TimeStamp/when") and text_of(each, "Point/coordinates")
    ]
    recorded = _stamped(stamped, source, choice) if are_a_recording(len(stamped), lines) else []
    if not (lines or recorded):
        raise InputError(
            f"{source}: is KML with no LineString, gx:Track or timed points; draw the route as a path"
        )
    modes += [text_of(each, ".//altitudeMode") for each in stamped[:1]] * len(recorded)
    tracks = _with_altitude_modes([*lines, *recorded], modes, source)
    return Reading(of_a_drawing(tracks[: len(lines)], tracks[len(lines) :]), is_drawn=True)


def _drawn(shape: Element) -> list[_Point]:
    if (element := shape.find("coordinates")) is None:
        return []
    return [
        _Point(line_of(element) + below, "", position.split(","))
        for below, line in enumerate((element.text or "").split("\n"))
        for position in re.sub(" ?, ?", ",", " ".join(line.split())).split()
    ]


def _recorded(track: Element, source: str) -> list[_Point]:
    whens, places = [(each.text or "").strip() for each in track.findall("when")], track.findall("coord")
    if whens and len(whens) != len(places):
        raise InputError(
            f"{source}, line {line_of(track)}: a track has {len(whens)} <when> and {len(places)} <gx:coord>; "
            "give one of each for every point"
        )
    numbers = [(place.text or "").replace(",", " ").split() for place in places]
    points = map(_Point, map(line_of, places), whens or [""] * len(places), numbers)
    return [point for point in points if point.numbers]


def _stamped(placemarks: list[Element], source: str, choice: Choice) -> list[Track]:
    """One vehicle, unless points of several names are in different places at one time."""
    points = [
        _Point(line_of(each), text_of(each, "TimeStamp/when"), text_of(each, "Point/coordinates").split(","))
        for each in placemarks
    ]
    whole = _track(points, source, choice)
    rows = rows_by_id(text_of(each, "name") for each in placemarks)
    named = [whole.part(each).named(name) for name, each in rows.items()]
    return named if are_concurrent(named) else [whole]


def _track(points: list[_Point], source: str, choice: Choice) -> Track:
    lines = [point.line for point in points]
    for point in points:
        if len(point.numbers) not in (2, 3):
            raise InputError(
                f"{source}, line {point.line}: {','.join(point.numbers)!r:.60} is "
                "not longitude,latitude,altitude"
            )
    axes = zip(*([*point.numbers, ""][:3] for point in points), strict=True)
    longitude, latitude, altitude = (Column("coordinates", cells, lines, source).numbers() for cells in axes)
    times_s = written_times(Column("when", [point.when for point in points], lines, source), choice)
    return Track(np.array(lines), times_s, latitude, longitude, altitude)


def _with_altitude_modes(tracks: list[Track], modes: list[str], source: str) -> list[Track]:
    """A line that is clamped to the ground, or whose altitudes are all 0, has no heights."""
    result, remarks = [], set()
    for track, mode in zip(tracks, modes, strict=True):
        has_heights, is_clamped = np.nan_to_num(track.height_m).any(), mode.lower().startswith("clamp")
        if has_heights and is_clamped:
            remarks.add(
                "its altitudes are not used, as its altitudeMode is clampToGround; write absolute to use them"
            )
        if has_heights and not mode:
            remarks.add("it has altitudes but no altitudeMode, and they are taken as absolute")
        if is_clamped or not (has_heights or mode.lower() == "absolute"):
            track = replace(track, height_m=np.full(len(track), np.nan))
        result.append(replace(track, height_above="ground" if mode.lower().startswith("relative") else "sea"))
    for remark in sorted(remarks):
        log.warning("%s: %s", source, remark)
    return result
