"""Telling the vehicles of a file apart."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from simulator.core.types import Floats, Integers
from simulator.inputs.tracks.track import Track, joined

_APART_M = 2.0  # further than two copies of one recording


def rows_by_id(ids: Iterable[str]) -> dict[str, Integers]:
    """The rows of each id, in order of first appearance."""
    rows: dict[str, list[int]] = {}
    for row, name in enumerate(ids):
        rows.setdefault(name, []).append(row)
    return {name: np.array(each) for name, each in rows.items()}


def are_concurrent(tracks: Iterable[Track]) -> bool:
    """Whether two of them are in different places at one time, as one vehicle cannot be."""
    paths = sorted(map(_path, (track for track in tracks if track.is_timed)), key=lambda path: path[0][0])
    if not paths:
        return False
    longest = paths[0]
    for path in paths[1:]:
        if _are_apart(longest, path):
            return True
        longest = max(longest, path, key=lambda each: each[0][-1])
    return False


def _path(track: Track) -> tuple[Floats, Floats]:
    track = track.part(~np.isnan(track.time_s))
    times_s, firsts = np.unique(track.time_s, return_index=True)
    return times_s, track.surface_m[firsts].T.copy()


def _are_apart(earlier: tuple[Floats, Floats], later: tuple[Floats, Floats]) -> bool:
    start_s, end_s = later[0][0], min(earlier[0][-1], later[0][-1])
    if start_s >= end_s:
        return False
    times_s = later[0][later[0] <= end_s]
    distances_m = np.linalg.norm(_at(times_s, *earlier) - _at(times_s, *later), axis=0)
    if np.median(distances_m) <= _APART_M:
        return False
    # A thinned copy cuts corners, but its own points lie on the full recording.
    first = np.searchsorted(earlier[0], start_s)
    times_s = earlier[0][first : min(np.searchsorted(earlier[0], end_s, side="right"), first + 100)]
    distances_m = np.linalg.norm(_at(times_s, *earlier) - _at(times_s, *later), axis=0)
    return not len(times_s) or bool(np.median(distances_m) > _APART_M)


def _at(times_s: Floats, known_s: Floats, axes_m: Floats) -> Floats:
    return np.array([np.interp(times_s, known_s, axis_m) for axis_m in axes_m])


def one_each(tracks: Sequence[Track], kind: str) -> list[Track]:
    """A vehicle for each track, under a name of its own. Legs that share a name and follow in time join."""
    named = [track.named(track.name or f"{kind} {number}") for number, track in enumerate(tracks, start=1)]
    vehicles: list[Track] = []
    for rows in rows_by_id(track.name for track in named).values():
        alike = [named[row] for row in rows]
        are_legs = all(track.is_timed for track in alike) and not are_concurrent(alike)
        vehicles += [joined(alike)] if are_legs else alike
    seen: Counter[str] = Counter()
    for index, track in enumerate(vehicles):
        seen[track.name] += 1
        if seen[track.name] > 1:
            vehicles[index] = track.named(f"{track.name} ({seen[track.name]})")
    return vehicles
