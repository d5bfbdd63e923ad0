"""What KML and GeoJSON share: lines, with or without times, beside points that have times."""

import numpy as np

from simulator.inputs.tracks.fleets import one_each
from simulator.inputs.tracks.track import Track


def are_a_recording(points: int, lines: list[Track]) -> bool:
    """Whether a file's timed points are a track, and not a few pins along its lines."""
    return points >= max(2, sum(map(len, lines)) / 2) and not any(line.is_timed for line in lines)


def vehicles_of(lines: list[Track], recorded: list[Track]) -> list[Track]:
    """A vehicle for each line, but for one that only draws a timed track again."""
    timed = {_ends(track) for track in [*lines, *recorded] if track.is_timed}
    return [
        *recorded,
        *one_each([line for line in lines if line.is_timed or _ends(line) not in timed], "line"),
    ]


def _ends(track: Track) -> tuple[float, ...]:
    ends_deg = np.r_[track.latitude_deg[[0, -1]], track.longitude_deg[[0, -1]]]
    return tuple(np.round(np.clip(ends_deg, -360, 360), 5))
