"""Replaying a track: a smooth motion through its points."""

from pathlib import Path

import numpy as np

from simulator.core.earth import Place, to_ecef
from simulator.core.errors import InputError, log
from simulator.core.types import Floats, Integers
from simulator.inputs.tracks.track_files import read_track
from simulator.inputs.tracks.track_table import Point
from simulator.scenario.schema import Scenario
from simulator.scenario.site import check_near_site
from simulator.scenario.users import SingleUe, Users
from simulator.users.motion import ANTENNA_HEIGHT_M, Motion, standing_at, through

FASTEST_MPS = 3000.0


def replay_file(data: bytes, settings: SingleUe, scenario: Scenario) -> list[tuple[str, Motion]]:
    """The name and motion of each UE in the file `settings.track`."""
    path = str(settings.track)
    motion, points_m = replay(read_track(data, path), path, scenario.users, scenario.site.height_m)
    check_near_site(points_m, path, scenario.site)
    return [(settings.name or Path(path).name, motion)]


def replay(points: list[Point], source: str, users: Users, ground_m: float) -> tuple[Motion, Floats]:
    """The motion from the run's start, and the track's ECEF points.

    A shape-preserving cubic joins the points, so velocity is continuous and a stop stays still. The UE is
    at rest on both sides of a gap and at the last point, where it stays.
    """
    from scipy.interpolate import PchipInterpolator  # slow to import

    values = np.array([point[1:] for point in points])
    values = values[_in_order(values[:, 0], source)]
    times_s, latitude_deg, longitude_deg, height_m = values.T
    known = np.flatnonzero(~np.isnan(height_m))
    if len(known):
        height_m = np.interp(np.arange(len(values)), known, height_m[known])
    else:
        height_m = np.full(len(values), ground_m + ANTENNA_HEIGHT_M["pedestrian"])
    position_m = to_ecef(np.radians(latitude_deg), np.radians(longitude_deg), height_m)
    steps_m = np.linalg.norm(np.diff(position_m, axis=0), axis=1)

    if is_timed := not np.isnan(times_s[0]):
        times_s = np.round(times_s - times_s[0], 6)
        _check_speed(steps_m, times_s, source)
    else:
        log.warning(
            "%s has no times; it is followed at users.track_speed_mps = %g", source, users.track_speed_mps
        )
        position_m, steps_m = position_m[np.r_[True, steps_m > 1e-3]], steps_m[steps_m > 1e-3]
        times_s = np.r_[0, np.cumsum(steps_m)] / users.track_speed_mps
    if len(position_m) == 1:
        return standing_at(position_m[0]), position_m

    origin = Place.at(position_m[0])
    velocity_mps = PchipInterpolator(times_s, origin.local(position_m))(times_s, 1) @ origin.axes
    gaps = np.flatnonzero(is_timed & (np.diff(times_s) > users.track_gap_s))
    velocity_mps[[*gaps, *(gaps + 1), -1]] = 0
    path = through(times_s, position_m, velocity_mps)

    def motion(elapsed_s: Floats) -> tuple[Floats, Floats]:
        place_m, moving_mps = path(np.minimum(elapsed_s, times_s[-1]))
        return place_m, moving_mps * (elapsed_s < times_s[-1])[:, None]

    return motion, position_m


def _in_order(times_s: Floats, source: str) -> Integers:
    """The points to keep, by rising time; all of them, as they are, if none has a time."""
    timed = np.flatnonzero(~np.isnan(times_s))
    if not len(timed):
        return np.arange(len(times_s))
    if untimed := len(times_s) - len(timed):
        log.warning("%s: %d points have no time and are left out", source, untimed)
    kept = timed[np.unique(np.round(times_s[timed] - times_s[timed[0]], 6), return_index=True)[1]]
    if len(kept) < len(timed) / 20:
        raise InputError(
            f"{source}: {len(timed)} points share {len(kept)} times (rounded by a spreadsheet?); "
            "save the times in full"
        )
    if repeated := len(timed) - len(kept):
        log.warning("%s: %d points repeat an earlier time and are left out", source, repeated)
    if (np.diff(kept) < 0).any():
        log.warning("%s: its points are not in order of time, and were sorted", source)
    return kept


def _check_speed(steps_m: Floats, times_s: Floats, source: str) -> None:
    if len(jumps := np.flatnonzero(steps_m > FASTEST_MPS * np.diff(times_s))):
        first = jumps[0]
        raise InputError(
            f"{source}: {times_s[first]:g} s into the track it jumps {steps_m[first]:,.0f} m in "
            f"{times_s[first + 1] - times_s[first]:g} s; remove the stray point, or check the unit of time"
        )
