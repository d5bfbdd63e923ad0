"""The formats of track files, told apart by content."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from simulator.core.errors import InputError
from simulator.core.limits import MAX_UES
from simulator.inputs.text import decode, refuse_archive
from simulator.inputs.tracks import gpx, nmea
from simulator.inputs.tracks.choice import Choice
from simulator.inputs.tracks.cleaning import Cleaner
from simulator.inputs.tracks.markup import root_name
from simulator.inputs.tracks.table import reader as table
from simulator.inputs.tracks.track import Reading, Track


class Format(NamedTuple):
    name: str
    recognises: Callable[[str], bool]
    read: Callable[[str, str, Choice], Reading]  # from the text, its source and the user's choice


# The first that recognises a text and finds a point in it is taken. What none recognises is a table.
FORMATS = [
    Format("GPX", gpx.recognises, gpx.read),
    Format("NMEA", nmea.recognises, nmea.read),
]
_TABLE = Format("table", lambda text: True, table.read)


def read_tracks(data: bytes, source: str, choice: Choice | None = None) -> Reading:
    """A file's vehicles in order of first appearance, each with its points in order of time."""
    choice = choice or Choice()
    refuse_archive(data, source)
    text = nmea.among_binary(data) or decode(data, source)
    formats = [each for each in FORMATS if each.recognises(text)]
    if not formats and (root := root_name(text)):
        raise InputError(
            f"{source}: is XML (<{root:.40}>) but not GPX, KML, TCX or SUMO's fcd-export; convert it to one, or to CSV"
        )
    for each in formats or [_TABLE]:
        reading = each.read(text, source, choice)
        if reading.tracks:
            reading = replace(reading, tracks=_wanted(reading.tracks, source, choice), format=each.name)
            if tracks := Cleaner(reading, source, choice).tracks():
                return replace(reading, tracks=tracks)
    raise InputError(f"{source}: holds no track point with a position")


def _wanted(tracks: list[Track], source: str, choice: Choice) -> list[Track]:
    """The vehicles to keep. The only one of a file loses its name, so that it goes by the file's."""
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
            f"{source}: holds {len(tracks):,} vehicles, over the limit of {MAX_UES:,} UEs. Cut the file down, "
            f"or list those to keep: {choice.cure(only=names[:2])}"
        )
    return tracks if len(names) > 1 else [tracks[0].named("")]
