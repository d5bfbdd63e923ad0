"""What a track file holds."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from simulator.core.earth import to_geodetic
from simulator.inputs.tracks.formats import read_tracks
from simulator.inputs.tracks.stamps import DATED_S
from simulator.inputs.tracks.track import Track, steps_m
from simulator.scenario.schema import Scenario
from simulator.users.datum import on_datum
from simulator.users.replay import Course, choice_of, courses_of


def describe(data: bytes, source: str, scenario: Scenario) -> dict[str, Any]:
    """The file as a run of the scenario would replay it."""
    reading = read_tracks(data, source, choice_of(scenario.users))
    reading.tracks = on_datum(reading.tracks, source, scenario.site, "none")
    courses = courses_of(reading, source, scenario.users, scenario.site.height_m)
    return {
        "kind": "track",
        "format": reading.format,
        "columns": reading.taken,
        "heights_above": reading.tracks[0].height_above or None,
        "ignored": reading.ignored,
        "vehicles": [_vehicle(*each, source) for each in zip(reading.tracks, courses, strict=True)],
    }


def _vehicle(track: Track, course: Course, source: str) -> dict[str, Any]:
    """Its top speed is the highest mean between two points. What the file does not state is None."""
    speeds_mps = steps_m(course.position_m) / np.diff(course.times_s)
    heights_m, has_heights = to_geodetic(course.position_m)[2], not np.isnan(track.height_m).all()
    return {
        "name": track.name or Path(source).name,
        "points": len(track),
        "start": _written(track.time_s[0]),
        "start_s": round(float(course.times_s[0]), 3),
        "duration_s": round(float(course.times_s[-1] - course.times_s[0]), 3),
        "top_speed_mps": round(float(speeds_mps.max(initial=0)), 2),
        "lowest_m": round(float(heights_m.min()), 2) + 0 if has_heights else None,
        "highest_m": round(float(heights_m.max()), 2) + 0 if has_heights else None,
        "latitude_deg": round(float(track.latitude_deg[0]), 6),
        "longitude_deg": round(float(track.longitude_deg[0]), 6),
    }


def _written(time_s: float) -> str | None:
    if not DATED_S[0] < time_s < DATED_S[1]:
        return None
    moment = datetime.fromtimestamp(round(time_s, 3), UTC)
    return moment.isoformat(timespec="milliseconds" if moment.microsecond else "seconds").replace(
        "+00:00", "Z"
    )
