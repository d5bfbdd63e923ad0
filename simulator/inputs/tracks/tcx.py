"""Garmin's Training Center XML, which sports watches export."""

import numpy as np

from simulator.inputs.tracks.choice import Choice
from simulator.inputs.tracks.markup import gathered, parse_xml, root_name
from simulator.inputs.tracks.stamps import written_times
from simulator.inputs.tracks.track import Reading, Track


def recognises(text: str) -> bool:
    return root_name(text) == "trainingcenterdatabase"


def read(text: str, source: str, choice: Choice) -> Reading:
    """A point with only a heart rate has no position, and is passed over."""
    points = parse_xml(text, source, "TCX").findall(".//Trackpoint[Position]")
    times = gathered(points, "Time", source)
    track = Track(
        lines=np.array(times.lines),
        time_s=written_times(times, choice),
        latitude_deg=gathered(points, "Position/LatitudeDegrees", source).numbers(),
        longitude_deg=gathered(points, "Position/LongitudeDegrees", source).numbers(),
        height_m=gathered(points, "AltitudeMeters", source).numbers(),
        height_above="sea",
    )
    return Reading([track] if points else [])
