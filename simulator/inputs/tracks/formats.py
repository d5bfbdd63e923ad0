"""The formats of track files, told apart by content."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from simulator.core.errors import InputError, log
from simulator.core.limits import MAX_UES
from simulator.inputs.text import decode, refuse_archive
from simulator.inputs.tracks import (
    ardupilot,
    geojson_lines,
    gnss_logger,
    gpx,
    kml_lines,
    nmea,
    rtklib,
    sumo,
    tcx,
)
from simulator.inputs.tracks.choice import Choice
from simulator.inputs.tracks.cleaning import Cleaner
from simulator.inputs.tracks.markup import root_name
from simulator.inputs.tracks.table import table_file as table
from simulator.inputs.tracks.track import Reading, Track


class Format(NamedTuple):
    name: str
    recognises: Callable[[str], bool]
    read: Callable[[str, str, Choice], Reading]  # from the text, its source and the user's choice


# The first that recognises a text and finds a point in it is taken. What none recognises is a table.
FORMATS = [
    Format("GPX", gpx.recognises, gpx.read),
    Format("KML", kml_lines.recognises, kml_lines.read),
    Format("TCX", tcx.recognises, tcx.read),
    Format("SUMO", sumo.recognises, sumo.read),
    Format("NMEA", nmea.recognises, nmea.read),
    Format("GeoJSON", geojson_lines.recognises, geojson_lines.read),
    Format("RTKLIB", rtklib.recognises, rtklib.read),
    Format("GnssLogger", gnss_logger.recognises, gnss_logger.read),
    Format("ArduPilot", ardupilot.recognises, ardupilot.read),
]
_TABLE = Format("table", lambda text: True, table.read)


def format_of(data: bytes, source: str) -> str | None:
    """The name of the format that a file has the marks of. A table has none."""
    with suppress(InputError):
        text = _text(data, source)
        return next((each.name for each in FORMATS if each.recognises(text)), None)
    return None


def read_tracks(data: bytes, source: str, choice: Choice | None = None) -> Reading:
    """A file's vehicles in order of first appearance, each with its points in order of time."""
    choice, text = choice or Choice(), _text(data, source)
    for each in [each for each in FORMATS if each.recognises(text)] or _as_a_table(text, source):
        reading = each.read(text, source, choice)
        if reading.tracks:
            reading = replace(reading, tracks=_wanted(reading.tracks, source, choice), format=each.name)
            if tracks := Cleaner(reading, source, choice).tracks():
                _warn_of_idle_choice(each, source, choice)
                return replace(reading, tracks=tracks)
    raise InputError(f"{source}: holds no track point with a position")


def _text(data: bytes, source: str) -> str:
    refuse_archive(data, source)
    return nmea.among_binary(data) or decode(data, source)


def _as_a_table(text: str, source: str) -> list[Format]:
    if root := root_name(text):
        raise InputError(
            f"{source}: is XML (<{root:.40}>) but not GPX, KML, TCX or SUMO's fcd-export; "
            "convert it to one of them, or to CSV"
        )
    if "!AIVDM," in text[:2000]:
        raise InputError(f"{source}: holds AIS messages as they were sent (!AIVDM); decode them to CSV")
    return [_TABLE]


def _warn_of_idle_choice(kind: Format, source: str, choice: Choice) -> None:
    if kind.name not in ("table", "GeoJSON") and choice != Choice(only=choice.only, is_own=choice.is_own):
        log.warning("%s is %s, not a table: it is read by its own columns and units", source, kind.name)


def _wanted(tracks: list[Track], source: str, choice: Choice) -> list[Track]:
    """The vehicles to keep. The only one of a file loses its name, so that it goes by the file's."""
    tracks = [
        track.named("".join(each if each.isprintable() else " " for each in track.name)) for track in tracks
    ]
    names = [track.name for track in tracks]
    if choice.only and any(names):
        if missing := sorted({*choice.only} - {*names}):
            raise InputError(
                f"{source}: has no vehicle {missing[0]!r:.60}, which only = [...] asks for; "
                f"its ids start {', '.join(names[:10]):.300}"
            )
        wanted = set(choice.only)
        tracks = [track for track in tracks if track.name in wanted]
    if len(tracks) > MAX_UES:
        raise InputError(
            f"{source}: holds {len(tracks):,} vehicles, over the limit of {MAX_UES:,} UEs. Cut the file "
            f"down, or list those to keep: {choice.cure(only=names[:2])}"
        )
    return tracks if len(names) > 1 else [tracks[0].named("")]
