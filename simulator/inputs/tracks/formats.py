"""The formats of track files, told apart by content."""

from contextlib import suppress
from dataclasses import replace

from simulator.core.errors import InputError, log
from simulator.core.limits import MAX_UES
from simulator.inputs.text import decode, refuse_archive
from simulator.inputs.tracks import ardupilot, gnss_logger, gpx, kml_lines, nmea, rtklib, sumo, tcx
from simulator.inputs.tracks import geojson_lines as geojson
from simulator.inputs.tracks.choice import Choice
from simulator.inputs.tracks.cleaning import Cleaner
from simulator.inputs.tracks.markup import root_name
from simulator.inputs.tracks.table import table_file
from simulator.inputs.tracks.track import Reading, Track

# Each has `recognises(text)` and `read(text, source, choice)`. The first that finds a point is taken.
FORMATS = {
    "GPX": gpx,
    "KML": kml_lines,
    "TCX": tcx,
    "SUMO": sumo,
    "NMEA": nmea,
    "GeoJSON": geojson,
    "RTKLIB": rtklib,
    "GnssLogger": gnss_logger,
    "ArduPilot": ardupilot,
}
_WITH_COLUMNS = ("table", "GeoJSON")


def format_of(data: bytes, source: str) -> str | None:
    """The name of the format that a file has the marks of. A table has none."""
    with suppress(InputError):
        text = _text(data, source)
        return next((name for name, each in FORMATS.items() if each.recognises(text)), None)
    return None


def read_tracks(data: bytes, source: str, choice: Choice | None = None) -> Reading:
    """A file's vehicles in order of first appearance, each with its points in order of time."""
    choice, text = choice or Choice(), _text(data, source)
    for name in [name for name, each in FORMATS.items() if each.recognises(text)] or _a_table(text, source):
        reading = FORMATS.get(name, table_file).read(text, source, choice)
        reading = replace(reading, tracks=_wanted(reading.tracks, source, choice), format=name)
        if reading.tracks and (tracks := Cleaner(reading, source, choice).tracks()):
            return replace(
                reading, tracks=tracks if name in _WITH_COLUMNS else _as_told(tracks, name, source, choice)
            )
    raise InputError(f"{source}: holds no track point with a position")


def _text(data: bytes, source: str) -> str:
    refuse_archive(data, source)
    return nmea.among_binary(data) or decode(data, source)


def _a_table(text: str, source: str) -> list[str]:
    if root := root_name(text):
        raise InputError(
            f"{source}: is XML (<{root:.40}>) but not GPX, KML, TCX or SUMO's fcd-export; "
            "convert it to one of them, or to CSV"
        )
    if "!AIVDM," in text[:2000]:
        raise InputError(f"{source}: holds AIS messages as they were sent (!AIVDM); decode them to CSV")
    return ["table"]


def _as_told(tracks: list[Track], name: str, source: str, choice: Choice) -> list[Track]:
    """A format with columns of its own takes only a datum, and that unless it states the geoid's height."""
    datum = None if choice.height_above == "ground" else choice.height_above
    if choice != Choice(only=choice.only, height_above=datum, is_own=choice.is_own):
        log.warning("%s is %s, not a table: it is read by its own columns and units", source, name)
    return [replace(each, height_above=datum) if datum and each.geoid_m is None else each for each in tracks]


def _wanted(tracks: list[Track], source: str, choice: Choice) -> list[Track]:
    """The vehicles to keep. The only one of a file loses its name, so that it goes by the file's."""
    names = ["".join(each if each.isprintable() else " " for each in track.name) for track in tracks]
    tracks = list(map(Track.named, tracks, names))
    if choice.only and any(names):
        if missing := sorted({*choice.only} - {*names}):
            raise InputError(
                f"{source}: has no vehicle {missing[0]!r:.60}, which only = [...] asks for; "
                f"its ids start {', '.join(names[:10]):.300}"
            )
        tracks = [track for track in tracks if track.name in choice.only]
    if len(tracks) > MAX_UES:
        raise InputError(
            f"{source}: holds {len(tracks):,} vehicles, over the limit of {MAX_UES:,} UEs. Cut the file "
            f"down, or list those to keep: {choice.cure(only=names[:2])}"
        )
    return [tracks[0].named("")] if len(names) == 1 else tracks
