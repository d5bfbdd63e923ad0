"""SGP4 for a whole constellation: every satellite coarsely, and finely those that can be in view.

The fine states come from SGP4 at ten Chebyshev nodes across a block of frames. Over the few minutes of a
block the polynomial through them stays within a millimetre of SGP4 itself. A satellite from a RINEX or SP3
file follows that file's own orbit instead, wherever it reaches.
"""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from sgp4.api import SatrecArray
from sgp4.earth_gravity import wgs72

from simulator.core.earth import EARTH_RATE_RAD_PER_S, EQUATORIAL_RADIUS_M, Place
from simulator.core.gps_time import gps_seconds
from simulator.core.types import Flags, Floats, Integers
from simulator.ephemerides.element_set import ElementSet

NODES = chebyshev.chebpts1(10)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(NODES, len(NODES) - 1))
_TO_RATES = chebyshev.chebvander(NODES, len(NODES) - 2) @ chebyshev.chebder(_TO_COEFFICIENTS)
_PAST_SAMPLES = 48
_PAST_STEP_S = 21_600
J2000_JULIAN_DAY = 2_451_545.0
_J2000 = datetime(2000, 1, 1, 12, tzinfo=UTC)


class Sky(NamedTuple):
    """The satellites that come into view during a block of frames."""

    ids: Integers  # [satellite]
    state: Floats  # [frame, instant, satellite, 6]: ECEF position and velocity
    sin_elevation: Floats  # [frame, satellite], from the site at each frame's first instant
    range_m: Floats  # [frame, satellite]


class Propagator:
    """All satellites of a run. `dead` marks those that SGP4 has given up on; they never return.

    One that SGP4 cannot carry back from a later epoch is only absent, for as long as that lasts.
    """

    def __init__(self, sets: Sequence[ElementSet], start: datetime, ut1_minus_utc_s: float = 0.0) -> None:
        self.ids = np.array([elements.satellite_id for elements in sets])
        self.dead = np.zeros(len(sets), dtype=bool)
        self._start, self._ut1_minus_utc_s = start, ut1_minus_utc_s
        self._records = [elements.satrec() for elements in sets]
        self._all = SatrecArray(self._records)
        # A decayed satellite can come back with no error code, far above any orbit that it had.
        self._ceiling_m = np.array([1.1e3 * wgs72.radiusearthkm * (1 + each.alta) for each in self._records])
        self._epochs_s = np.array([(elements.epoch - start).total_seconds() for elements in sets])
        self._ephemerides = {row: each.ephemeris for row, each in enumerate(sets) if each.ephemeris}
        self._mark_earlier_decays()

    def states(self, elapsed_s: Floats, rows: Integers | None = None) -> tuple[Floats, Flags]:
        """ECEF states [satellite, time, 6] at any times, and which of them are sound."""
        array = self._all if rows is None else SatrecArray([self._records[index] for index in rows])
        day, fraction = julian_date(self._start, elapsed_s)
        error, position_km, velocity_kmps = array.sgp4(day, fraction)
        angle_rad = sidereal_angle_rad(day, fraction + self._ut1_minus_utc_s / 86_400)
        state = teme_to_ecef(1e3 * position_km, 1e3 * velocity_kmps, angle_rad)
        ceiling_m = self._ceiling_m if rows is None else self._ceiling_m[rows]
        sound = (error == 0) & (1e3 * _lengths(position_km) < ceiling_m[:, None])
        return state, sound | self._follow_ephemerides(state, elapsed_s, rows)

    def sky(self, elapsed_s: Floats, site: Place, mask_rad: float) -> Sky:
        """The sky over a site at the instants [frame, instant] of one block."""
        middle_s, half_s = _span_s(elapsed_s)
        coarse, sound = self.states(np.array([middle_s]))
        self.dead |= ~sound[:, 0] & (middle_s >= self._epochs_s)
        is_near = can_be_seen(coarse[:, 0], half_s, site.position_m, mask_rad)
        rows = np.flatnonzero(sound[:, 0] & ~self.dead & is_near)
        nodes, whole, weights = self._fit(elapsed_s, rows)
        rows, nodes = rows[whole], nodes[whole]
        position_m = _interpolate(weights[:, 0], nodes[..., :3])
        sin_elevation, range_m = look(position_m, site)
        seen = np.flatnonzero((sin_elevation >= np.sin(mask_rad)).any(axis=0))
        state = _interpolate(weights, nodes[seen])
        self._follow_ephemerides(np.moveaxis(state, 2, 0), elapsed_s, rows[seen])
        return Sky(self.ids[rows[seen]], state, sin_elevation.take(seen, axis=1), range_m.take(seen, axis=1))

    def everywhere(self, elapsed_s: Floats) -> tuple[Floats, Flags]:
        """All states [frame, satellite, 6] at the first instants that `sky` takes, and who is in orbit."""
        nodes, whole, weights = self._fit(elapsed_s, None)
        state = _interpolate(weights[:, 0], nodes)
        self._follow_ephemerides(state.swapaxes(0, 1), elapsed_s[:, 0], None)
        return state, whole & ~self.dead

    def _follow_ephemerides(self, state: Floats, elapsed_s: Floats, rows: Integers | None) -> Flags:
        """Overwrite states [satellite, time..., 6] wherever a real orbit gives them, and return where."""
        is_real = np.zeros(state.shape[:-1], dtype=bool)
        if not self._ephemerides:
            return is_real
        for index, row in enumerate(range(len(state)) if rows is None else rows.tolist()):
            if ephemeris := self._ephemerides.get(row):
                real = ephemeris.states(gps_seconds(self._start) + elapsed_s.ravel()).reshape(state.shape[1:])
                is_real[index] = np.isfinite(real[..., 0])
                state[index, is_real[index]] = real[is_real[index]]
        return is_real

    def _fit(self, elapsed_s: Floats, rows: Integers | None) -> tuple[Floats, Flags, Floats]:
        """States at a block's nodes, which satellites are sound at them all, and each instant's weights."""
        middle_s, half_s = _span_s(elapsed_s)
        nodes_s = middle_s + half_s * NODES
        nodes, sound = self.states(nodes_s, rows)
        # SGP4's own velocity is up to some cm/s from the rate of change of its position.
        nodes[..., 3:] = _TO_RATES @ (nodes[..., :3] - nodes[:, :1, :3]) / half_s
        self._mark_decays(np.arange(len(self.ids)) if rows is None else rows, nodes_s, sound)
        weights = chebyshev.chebvander((elapsed_s - middle_s) / half_s, len(NODES) - 1) @ _TO_COEFFICIENTS
        return nodes, np.asarray(sound.all(axis=1)), weights

    def _mark_decays(self, rows: Integers, elapsed_s: Floats, sound: Flags) -> None:
        """A failure before a set's epoch is no decay: the satellite was there to be measured later."""
        self.dead[rows] |= (~sound & (elapsed_s >= self._epochs_s[rows, None])).any(axis=1)

    def _mark_earlier_decays(self) -> None:
        """Look back from the start to each epoch. Sets of like age go together, so none slows the rest."""
        older = np.flatnonzero(self._epochs_s < 0)
        octaves = np.ceil(np.log2(np.maximum(-self._epochs_s[older] / _PAST_STEP_S, 1)))
        for octave in set(octaves.tolist()):
            group = older[octaves == octave]
            oldest_s = self._epochs_s[group].min()
            steps = min(_PAST_SAMPLES, int(-oldest_s // _PAST_STEP_S) + 1)
            elapsed_s = np.linspace(oldest_s, 0, steps + 1)[1:]
            for rows in np.array_split(group, len(group) // 2000 + 1):  # to bound the memory
                self._mark_decays(rows, elapsed_s, self.states(elapsed_s, rows)[1])


def _span_s(elapsed_s: Floats) -> tuple[float, float]:
    """The middle of a block, and half its length."""
    return (elapsed_s.max() + elapsed_s.min()) / 2, max(float(np.ptp(elapsed_s)) / 2, 1.0)


def _lengths(vectors: Floats) -> Floats:
    return np.sqrt(np.einsum("...i,...i", vectors, vectors))


def _interpolate(weights: Floats, nodes: Floats) -> Floats:
    """[..., satellite, component] from weights [..., node] and values [satellite, node, component]."""
    return np.tensordot(weights, nodes, axes=(-1, 1))


def reach_rad(state: Floats, within_s: float, ground_radius_m: float, mask_rad: float) -> Floats:
    """The angle at Earth's centre beyond which a place cannot see a satellite above the mask, within some
    time of its state [satellite, 6]."""
    position_m, velocity_mps = state[:, :3], state[:, 3:]
    radius_m = _lengths(position_m)
    with np.errstate(invalid="ignore"):  # dead satellites
        rising_mps = np.abs(np.einsum("si,si->s", position_m, velocity_mps)) / radius_m
        climb_m = rising_mps * within_s + 2 * within_s**2
        lowest_rad = mask_rad - np.radians(0.3)  # the vertical is up to 0.2° from the radial
        view_rad = np.arccos(ground_radius_m * np.cos(lowest_rad) / (radius_m + climb_m)) - lowest_rad
        travel_m = 1.05 * _lengths(velocity_mps) * within_s
        return view_rad + travel_m / np.maximum(radius_m - climb_m, ground_radius_m)


def can_be_seen(state: Floats, within_s: float, places_m: Floats, mask_rad: float) -> Flags:
    """Whether each satellite could rise above the mask of places [..., xyz] within some time of its state
    [satellite, 6], as [..., satellite]."""
    radii_m = np.linalg.norm(places_m, axis=-1, keepdims=True)
    reach = reach_rad(state, within_s, radii_m.min(initial=EQUATORIAL_RADIUS_M), mask_rad)
    with np.errstate(invalid="ignore"):  # dead satellites
        return places_m / radii_m @ state[:, :3].T >= np.cos(np.minimum(reach, np.pi)) * _lengths(
            state[:, :3]
        )


def look(position_m: Floats, site: Place) -> tuple[Floats, Floats]:
    """The sine of the elevation, and the range, of positions [..., xyz]."""
    line_m = position_m - site.position_m
    range_m = _lengths(line_m)
    return line_m @ site.axes[2] / range_m, range_m


def julian_date(start: datetime, elapsed_s: Floats) -> tuple[Floats, Floats]:
    """Whole Julian days and their fractions, kept apart for precision."""
    since = start - _J2000
    days, seconds = np.divmod(since.seconds + since.microseconds / 1e6 + elapsed_s, 86_400)
    return J2000_JULIAN_DAY + since.days + days, seconds / 86_400


def sidereal_angle_rad(day: Floats, fraction: Floats) -> Floats:
    """Greenwich mean sidereal time (IAU 1982) of a UT1 Julian date split at noon."""
    centuries = (day - J2000_JULIAN_DAY + fraction) / 36_525
    seconds = 67_310.54841 + centuries * (8_640_184.812866 + centuries * (0.093104 - centuries * 6.2e-6))
    return 2 * np.pi * ((fraction + seconds / 86_400) % 1)


def teme_to_ecef(position_m: Floats, velocity_mps: Floats, angle_rad: Floats) -> Floats:
    """States [..., time, 6] from TEME vectors [..., time, xyz]. Velocities lose Earth's rotation.

    Polar motion is left out.
    """
    cos, sin = np.cos(angle_rad), np.sin(angle_rad)
    x, y, z = np.moveaxis(position_m, -1, 0)
    vx, vy, vz = np.moveaxis(velocity_mps, -1, 0)
    x, y = cos * x + sin * y, cos * y - sin * x
    vx, vy = cos * vx + sin * vy + EARTH_RATE_RAD_PER_S * y, cos * vy - sin * vx - EARTH_RATE_RAD_PER_S * x
    return np.stack([x, y, z, vx, vy, vz], axis=-1)
