"""Telling the vehicles of a file apart, where it has no column of ids."""

from collections.abc import Iterable, Sequence

import numpy as np

from simulator.core.types import Floats, Integers
from simulator.inputs.tracks.track import Track, joined

_APART_M = 2.0  # further than two copies of one recording
Path = tuple[Floats, Floats]  # rising times, and ECEF [xyz, time]


def rows_by_id(ids: Iterable[str]) -> dict[str, Integers]:
    """The rows of each id, in order of first appearance."""
    rows: dict[str, list[int]] = {}
    for row, name in enumerate(ids):
        rows.setdefault(name, []).append(row)
    return {name: np.array(each) for name, each in rows.items()}


def are_concurrent(tracks: Iterable[Track]) -> bool:
    """Whether two of them are in different places at one time, as one vehicle cannot be."""
    paths = sorted((_path(track) for track in tracks if track.is_timed), key=lambda path: path[0][0])
    longest = paths[:1]
    for path in paths[1:]:
        # A thinned copy cuts corners, but its own points lie on the full recording.
        if path[0][0] < longest[0][0][-1] and _is_off(path, longest[0]) and _is_off(longest[0], path):
            return True
        longest = [max(*longest, path, key=lambda each: each[0][-1])]
    return False


def _path(track: Track) -> Path:
    track = track.part(~np.isnan(track.time_s))
    times_s, firsts = np.unique(track.time_s, return_index=True)
    return times_s, track.surface_m[firsts].T.copy()


def _is_off(path: Path, other: Path) -> bool:
    shared = slice(np.searchsorted(path[0], other[0][0]), np.searchsorted(path[0], other[0][-1], "right"))
    off_m = path[1][:, shared] - [np.interp(path[0][shared], other[0], axis_m) for axis_m in other[1]]
    return not off_m.size or bool(np.median(np.linalg.norm(off_m, axis=0)) > _APART_M)


def one_each(tracks: Sequence[Track], kind: str) -> list[Track]:
    """A vehicle for each track, under a name of its own. Legs that share a name and follow in time join."""
    named = [track.named(track.name or f"{kind} {number}") for number, track in enumerate(tracks, start=1)]
    vehicles = []
    for name, rows in rows_by_id(track.name for track in named).items():
        alike = [named[row] for row in rows]
        are_legs = all(track.is_timed for track in alike) and not are_concurrent(alike)
        others = [track.named(f"{name} ({number})") for number, track in enumerate(alike[1:], start=2)]
        vehicles += [joined(alike)] if are_legs else [alike[0], *others]
    return vehicles


def are_a_recording(points: int, lines: list[Track]) -> bool:
    """Whether a drawing's timed points are a track, and not a few pins along its lines."""
    return points >= max(2, sum(map(len, lines)) / 2) and not any(line.is_timed for line in lines)


def of_a_drawing(lines: list[Track], recorded: list[Track]) -> list[Track]:
    """A vehicle for each line, but for one that only draws a timed track again."""

    def ends(track: Track) -> tuple[float, ...]:
        return tuple(np.r_[track.latitude_deg[[0, -1]], track.longitude_deg[[0, -1]]].round(5))

    timed = {ends(track) for track in [*lines, *recorded] if track.is_timed}
    return recorded + one_each([line for line in lines if line.is_timed or ends(line) not in timed], "line")
