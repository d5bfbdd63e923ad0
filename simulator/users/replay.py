"""Replaying tracks: a smooth motion through the points of each vehicle."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simulator.core.earth import Place, to_ecef
from simulator.core.errors import InputError, log
from simulator.core.readings import read_once
from simulator.core.types import Floats
from simulator.inputs.settings import TrackSettings
from simulator.inputs.tracks.track import Track, TrackFile, steps_m
from simulator.scenario.schema import Scenario
from simulator.scenario.site import ElsewhereError, Site, check_near_site
from simulator.scenario.users import SingleUe, TrackColumns, Users
from simulator.users.datum import Roofs, on_datum
from simulator.users.motion import ANTENNA_HEIGHT_M, Motion, hermite_path, standing_at

AIS_GAP_FACTOR = 10  # a ship under way may report only every few minutes
GAP_STEPS = 3  # a gap is also longer than this many of a track's usual steps
ROUNDING_S = 1e-6  # of a Unix time, by which a frame at a track's first point may seem to come before it
CORNER_M = 1.0  # how near to its corners a drawn line bends


class Course(NamedTuple):
    """The points that one UE passes through."""

    times_s: Floats  # since the run's start, rising
    position_m: Floats  # ECEF [point, xyz]
    gap_s: float  # a longer step is a gap


Replay = tuple[str, Motion, Track]  # a vehicle's name, its motion and its points


def replays(data: bytes, settings: SingleUe, scenario: Scenario, roofs: Roofs = "none") -> list[Replay]:
    """Each vehicle in the file `settings.track`."""
    from simulator.inputs.tracks.formats import read_tracks  # pandas and PROJ are slow to import

    path = str(settings.track)
    file = read_once(read_tracks, data, path, track_settings(scenario.users, settings.columns))
    file = replace(file, tracks=on_datum(file.tracks, path, scenario.site, roofs))
    courses = courses_of(file, path, scenario.users, scenario.site.height_m)
    _check_near_site(file.tracks, courses, path, scenario.site)
    return [
        (" ".join(filter(None, [settings.name, track.name])) or Path(path).name, replay(course), track)
        for track, course in zip(file.tracks, courses, strict=True)
    ]


def track_settings(users: Users, own: TrackColumns | None = None) -> TrackSettings:
    columns = users.track_columns if own is None else own
    return TrackSettings(**(columns.model_dump() if columns else {}), is_own=own is not None)


def courses_of(file: TrackFile, source: str, users: Users, ground_m: float) -> list[Course]:
    """The course of each vehicle. The run starts with the file's earliest point."""
    start_s = min((track.time_s[0] for track in file.tracks if track.is_timed), default=0.0)
    gap_s = users.track_gap_s * (AIS_GAP_FACTOR if file.is_ais else 1)
    courses = []
    for track in file.tracks:
        places = np.c_[track.latitude_deg, track.longitude_deg, _heights_m(track, ground_m)]
        if track.is_timed:
            times_s, firsts = np.unique(np.round(track.time_s - start_s, 6), return_index=True)
            usual_s = float(np.median(np.diff(times_s))) if len(times_s) > 2 else 0.0
            courses.append(Course(times_s, _ecef(places[firsts]), max(gap_s, GAP_STEPS * usual_s)))
        else:
            position_m = _ecef(_along_straight_legs(places) if file.is_drawn else places)
            lengths_m = steps_m(position_m)
            moves = lengths_m > 1e-3
            times_s = np.r_[0, np.cumsum(lengths_m[moves])] / users.track_speed_mps
            courses.append(Course(times_s, position_m[np.r_[True, moves]], np.inf))
    if untimed := [track.name for track in file.tracks if not track.is_timed]:
        what = source if len(untimed) == len(courses) else f"{source}: {untimed[0]}"
        log.warning("%s has no times, and goes at users.track_speed_mps = %g", what, users.track_speed_mps)
    return courses


def _ecef(places: Floats) -> Floats:
    return to_ecef(np.radians(places[:, 0]), np.radians(places[:, 1]), places[:, 2])


def _along_straight_legs(places: Floats) -> Floats:
    """More places [point, latitude longitude height], so that the cubic bends only close to each corner."""
    legs = np.diff(places, axis=0)
    legs[:, 1] = (legs[:, 1] + 180) % 360 - 180
    corner = CORNER_M / np.maximum(steps_m(_ecef(places)), 10 * CORNER_M)
    shares = np.c_[np.zeros(len(legs)), np.linspace(corner, 1 - corner, 8, axis=1)]
    return np.r_[(places[:-1, None] + shares[..., None] * legs[:, None]).reshape(-1, 3), places[-1:]]


def _heights_m(track: Track, ground_m: float) -> Floats:
    if np.isnan(track.height_m).all():
        return np.full(len(track), ground_m + ANTENNA_HEIGHT_M["pedestrian"])
    return track.filled_height_m + ground_m * (track.height_above == "ground")


def _check_near_site(tracks: list[Track], courses: list[Course], source: str, site: Site) -> None:
    """Check that a file's vehicles come near the site, with one message about the farthest."""
    distances_m = (np.linalg.norm(each.position_m - site.place.position_m, axis=1) for each in courses)
    away_m = np.array([each.min() for each in distances_m])
    farthest, outside = int(away_m.argmax()), int((away_m > site.radius_km * 1e3).sum())
    of_many = f"{source}: {tracks[farthest].name}, the farthest of {outside} vehicles outside site.radius_km,"
    try:
        check_near_site(courses[farthest].position_m, of_many if tracks[1:] else source, site)
    except InputError as error:
        if len(tracks) == 1 or isinstance(error, ElsewhereError):
            raise
        cure = "raise site.radius_km, or list the vehicles to keep in users.track_columns.only"
        raise InputError(f"{error}, {cure}") from None


def replay(course: Course) -> Motion:
    """The motion along a course, from the run's start.

    A shape-preserving cubic joins the points, so velocity is continuous and a stop stays still. The UE is
    at rest on both sides of a gap and at the last point, where it stays. Before its time it waits at the
    first.
    """
    from scipy.interpolate import PchipInterpolator  # slow to import

    times_s, position_m = course.times_s, course.position_m
    if len(position_m) == 1:
        return standing_at(position_m[0])
    origin = Place.at(position_m[0])
    velocity_mps = PchipInterpolator(times_s, origin.local(position_m))(times_s, 1) @ origin.axes
    gaps = np.flatnonzero(np.diff(times_s) > course.gap_s)
    velocity_mps[[*gaps, *(gaps + 1), -1]] = 0
    path = hermite_path(times_s, position_m, velocity_mps)

    def motion(elapsed_s: Floats) -> tuple[Floats, Floats]:
        place_m, moving_mps = path(np.clip(elapsed_s, times_s[0], times_s[-1]))
        is_under_way = (times_s[0] - ROUNDING_S <= elapsed_s) & (elapsed_s < times_s[-1])
        return place_m, moving_mps * is_under_way[:, None]

    return motion
