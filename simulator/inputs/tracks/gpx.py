"""GPX 1.0 and 1.1."""

from xml.etree.ElementTree import Element

import numpy as np

from simulator.inputs.tracks.choice import Choice
from simulator.inputs.tracks.fleets import are_concurrent, one_each
from simulator.inputs.tracks.markup import gathered, parse_xml, root_name, text_of
from simulator.inputs.tracks.stamps import written_times
from simulator.inputs.tracks.track import Reading, Track, joined


def recognises(text: str) -> bool:
    return root_name(text) == "gpx"


def read(text: str, source: str, choice: Choice) -> Reading:
    """Its tracks or, if it has none, its routes. They are one journey, unless they run at the same time."""
    root = parse_xml(text, source, "GPX")
    for kind, path in [("trk", "trkseg/trkpt"), ("rte", "rtept")]:
        parts = [(text_of(part, "name"), part.findall(path)) for part in root.findall(kind)]
        if tracks := [_track(points, source, choice).named(name) for name, points in parts if points]:
            return Reading(
                one_each(tracks, "track") if are_concurrent(tracks) else [joined(tracks).named("")]
            )
    return Reading([])


def _track(points: list[Element], source: str, choice: Choice) -> Track:
    heights = gathered(points, "ele", source)
    return Track(
        lines=np.array(heights.lines),
        time_s=written_times(gathered(points, "time", source), choice),
        latitude_deg=gathered(points, "@lat", source).numbers(),
        longitude_deg=gathered(points, "@lon", source).numbers(),
        height_m=heights.with_cells(
            "" if cell.lower() == "nan" else cell for cell in heights.cells
        ).numbers(),
        height_above="sea",
    )
