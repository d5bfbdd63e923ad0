"""From the points as a file has them to points that can be replayed, with a warning for each change."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from simulator.core.errors import InputError, log
from simulator.core.types import Floats
from simulator.inputs.gps_time import WEEK_S
from simulator.inputs.tracks.choice import Choice
from simulator.inputs.tracks.stamps import DATED_S, DAY_S
from simulator.inputs.tracks.track import Reading, Track, joined, steps_m

FASTEST_MPS = 3000.0
FASTEST_AIS_MPS = 300.0  # rescue aircraft report too
HIGHEST_M = 100_000.0
ROLLOVER_S = 1024 * WEEK_S
_DEGREE_M = 111e3
_SAME_PLACE_M = 10.0


def lacks_fix(latitude_deg: Floats, longitude_deg: Floats) -> NDArray[np.bool_]:
    """Points at 91, 181, as AIS marks no position, and at 0, 0 unless the track really passes there."""
    unknown = (latitude_deg == 91) & (longitude_deg == 181)
    is_zero = (latitude_deg == 0) & (longitude_deg == 0)
    others = (
        np.clip(np.stack([latitude_deg, longitude_deg], axis=1)[~is_zero & ~unknown], -360, 360) * _DEGREE_M
    )
    if not (is_zero.any() and len(others)):
        return unknown
    usual_m = np.median(steps_m(others)) if len(others) > 1 else 1e4
    return unknown | (is_zero & (np.linalg.norm(others, axis=1).min() > np.clip(10 * usual_m, 1e3, 5e5)))


class Cleaner:
    """Cleans the tracks of one file, and warns once for them all."""

    def __init__(self, reading: Reading, source: str, choice: Choice) -> None:
        self._reading, self._source, self._choice = reading, source, choice
        self._changed: dict[str, list[int]] = defaultdict(list)  # lines, by what befell them

    def tracks(self) -> list[Track]:
        tracks = [track for track in self._with_a_fix(self._reading.tracks) if len(track)]
        for track in tracks:
            self._check_places(track)
        tracks = [self._in_order(track) if track.is_timed else track for track in tracks]
        for what, lines in self._changed.items():
            if lines:
                where = f"{self._reading.counted_in} {min(lines)}"
                log.warning("%s: %d points %s, the first on %s", self._source, len(lines), what, where)
        return tracks

    def _with_a_fix(self, tracks: list[Track]) -> list[Track]:
        whole = joined(tracks)
        lacking = np.split(lacks_fix(whole.latitude_deg, whole.longitude_deg), np.cumsum([*map(len, tracks)]))
        return [
            self._without(track, each, "have no fix") for track, each in zip(tracks, lacking, strict=False)
        ]

    def _without(self, track: Track, which: NDArray[np.bool_], why: str) -> Track:
        self._changed[f"{why} and are left out"] += track.lines[which].tolist()
        return track.part(~which)

    def _refusal(self, track: Track, point: int, fault: str) -> InputError:
        return InputError(f"{self._source}, {self._reading.counted_in} {track.lines[point]}: {fault}")

    def _check_places(self, track: Track) -> None:
        latitude, longitude = track.latitude_deg, track.longitude_deg
        for point in np.flatnonzero(~is_place(latitude, longitude))[:1]:
            raise self._refusal(
                track,
                point,
                f"latitude {latitude[point]} and longitude {longitude[point]} are not a place; "
                "give decimal degrees, and check that the two are not swapped",
            )
        for point in np.flatnonzero(abs(track.time_s) > 1e12)[:1]:
            raise self._refusal(
                track, point, f"a time of {track.time_s[point]:g} s is too large; check its unit"
            )
        for point in np.flatnonzero(abs(track.height_m) > HIGHEST_M)[:1]:
            cure = f"; if it is in mm, {self._choice.cure(height_unit='mm')}" if self._reading.taken else ""
            raise self._refusal(
                track, point, f"a height of {track.height_m[point]} m is not near the ground{cure}"
            )

    def _in_order(self, track: Track) -> Track:
        track = self._across_rollovers(self._without(track, np.isnan(track.time_s), "have no time"))
        if np.median(track.time_s) > DATED_S[0] + 1e8:
            track = self._without(
                track, track.time_s < DATED_S[0] + WEEK_S, "are dated before the clock was set"
            )
        _, kept, which = np.unique(
            np.round(track.time_s - track.time_s[0], 6), return_index=True, return_inverse=True
        )
        if len(kept) < len(track):
            self._check_repeats(track, kept, which)
            self._changed["repeat an earlier time and are left out"] += np.delete(track.lines, kept).tolist()
        self._changed["are not in order of time, and were sorted"] += track.lines[
            kept[:-1][np.diff(kept) < 0]
        ].tolist()
        track = track.part(kept)
        if self._reading.is_ais and len(track) > 2:
            jumps = steps_m(track.surface_m) > FASTEST_AIS_MPS * np.diff(track.time_s)
            is_stray = np.r_[not jumps[1], jumps] & np.r_[jumps, not jumps[-2]]
            track = (
                track if is_stray.all() else self._without(track, is_stray, "lie far off their ship's course")
            )
        self._check_speed(track)
        return track

    def _across_rollovers(self, track: Track) -> Track:
        steps_s = np.diff(track.time_s, prepend=track.time_s[0])
        turns = np.cumsum(np.sign(steps_s) * (abs(abs(steps_s) - ROLLOVER_S) < DAY_S))
        self._changed["are dated 1,024 GPS weeks off, and were mended"] += track.lines[turns != 0].tolist()
        return replace(track, time_s=track.time_s - ROLLOVER_S * turns)

    def _check_repeats(self, track: Track, kept: NDArray[np.intp], which: NDArray[np.intp]) -> None:
        """Refuse repeated times that are rounded beyond use, or that belong to another vehicle."""
        if len(kept) < len(track) / 20:
            raise InputError(
                f"{self._source}: {len(track)} points share {len(kept)} times (rounded by a spreadsheet?); "
                "save the times in full"
            )
        place_m, repeats = track.surface_m, np.delete(np.arange(len(track)), kept)
        apart_m = np.linalg.norm(place_m[repeats] - place_m[kept[which[repeats]]], axis=1)
        if self._reading.is_ais or len(repeats) < max(3, len(track) / 5) or len(kept) < 2:
            return
        if np.median(apart_m) > 2 * np.quantile(steps_m(place_m[kept]), 0.9) + _SAME_PLACE_M:
            cure = (
                f", or name the column of ids: {self._choice.cure(vehicle='NAME')}"
                if self._reading.taken
                else ""
            )
            raise self._refusal(
                track,
                repeats[np.argmax(apart_m >= np.median(apart_m))],
                f"{len(repeats)} points lie some {np.median(apart_m):,.0f} m from another point of the same "
                f"time, as those of several vehicles do; give each vehicle a file of its own{cure}",
            )

    def _check_speed(self, track: Track) -> None:
        jumps_m, spans_s = steps_m(track.position_m), np.diff(track.time_s)
        for step in np.flatnonzero(jumps_m > FASTEST_MPS * spans_s)[:1]:
            cure = " (users.track_columns.time_unit sets it)" if self._reading.taken else ""
            raise self._refusal(
                track,
                step + 1,
                f"{track.time_s[step] - track.time_s[0]:g} s into the track {track.name or 'it':.60} jumps "
                f"{jumps_m[step]:,.0f} m in {spans_s[step]:g} s; remove the stray point, "
                f"or check the unit of time{cure}",
            )


def is_place(latitude_deg: Floats, longitude_deg: Floats) -> NDArray[np.bool_]:
    return (abs(latitude_deg) <= 90) & (longitude_deg >= -180) & (longitude_deg <= 360)
