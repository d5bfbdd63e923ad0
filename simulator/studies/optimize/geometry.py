"""Walker patterns judged on geometry alone, by kernels that give up on a poor one early.

Over a day or more, what a Walker pattern gives a place depends on its latitude and not on its longitude. So
places are reduced to a few latitudes, and the cost does not grow with their number. Orbits are circles here,
in a frame that turns with their planes.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.earth import EARTH_RATE_RAD_PER_S
from simulator.core.types import Floats, Integers
from simulator.core.vectors import Symmetric, Vector, dot, inverted, minus, phasor, unit
from simulator.engine.forecast import fix_geometry
from simulator.studies.network.booking import find_options
from simulator.studies.network.skies import PlanSky
from simulator.studies.network.visit_rules import VisitRules

LONGITUDES = 64  # places that are judged at each instant
MERIDIANS = 8  # at which the targets are tried, one after another
RECEIVERS = 2  # that are tried for a target
GOLDEN_TURN = 0.6180339887498949  # steps of this part of a turn spread evenly, and never repeat


class WalkerOrbits(NamedTuple):
    """What all patterns with one number of satellites share."""

    radius_m: float
    inclination_rad: float
    spread_rad: float  # of the planes: a whole turn, or half of one for a Walker star
    rate_rad_per_s: float
    phases: Floats  # [2, satellite]: the cosine and sine of evenly spaced angles


class FixRule(NamedTuple):
    """How a sky gives a fix and its error."""

    sin_mask: float
    least_links: int  # 0 with GNSS
    most_links: int
    first_sender: int  # 1 if the highest satellite only listens
    range_m2: float  # the variance of a range from the zenith; 0 if any fix will do
    gnss_per_m2: float  # the information that GNSS adds along each axis
    horizontal_m: float
    vertical_m: float


@kernel
def _plane_axes(orbits: WalkerOrbits, planes: int, phasing: int) -> Floats:
    """Each satellite's position [axis, satellite] now, in rows 0 to 2, and a quarter orbit later."""
    count = orbits.phases.shape[1]
    axes = np.empty((6, count), np.float32)
    cos_i, sin_i = math.cos(orbits.inclination_rad), math.sin(orbits.inclination_rad)
    for plane in range(planes):
        node_rad = orbits.spread_rad * plane / planes
        x, y = orbits.radius_m * math.cos(node_rad), orbits.radius_m * math.sin(node_rad)
        for slot in range(count // planes):
            each, phase = plane + planes * slot, (slot * planes + phasing * plane) % count
            cos, sin = orbits.phases[0, phase], orbits.phases[1, phase]
            for first in (0, 3):
                axes[first, each] = cos * x - sin * cos_i * y
                axes[first + 1, each] = cos * y + sin * cos_i * x
                axes[first + 2, each] = sin * sin_i * orbits.radius_m
                cos, sin = -sin, cos
    return axes


@kernel
def _advance(axes: Floats, angle_rad: float, position_m: Floats) -> None:
    """Write the positions [xyz, satellite] after the satellites have gone this far round their orbits."""
    cos, sin = np.float32(math.cos(angle_rad)), np.float32(math.sin(angle_rad))
    for n in range(3):
        for each in range(axes.shape[1]):
            position_m[n, each] = cos * axes[n, each] + sin * axes[n + 3, each]


@kernel
def _in_view(position_m: Floats, place_m: Vector, up: Vector, sin_mask: float, flags: Integers) -> int:
    """Count the satellites above the mask, and flag them. It has no branch, and so runs on vectors."""
    single, count = np.float32, np.int32(0)
    x0, y0, z0, least = single(place_m[0]), single(place_m[1]), single(place_m[2]), single(sin_mask**2)
    ux, uy, uz = single(up[0]), single(up[1]), single(up[2])
    for each in range(position_m.shape[1]):
        x, y, z = position_m[0, each] - x0, position_m[1, each] - y0, position_m[2, each] - z0
        height = x * ux + y * uy + z * uz
        flags[each] = np.int32(height * abs(height) >= least * (x * x + y * y + z * z))
        count = np.int32(count + flags[each])
    return int(count)


@kernel
def fix_covariance(toward: Floats, rule: FixRule) -> Symmetric:
    """The covariance in east, north and up of a fix from links in these directions [link, east north up].

    A range's variance grows as the sine of its elevation falls. Of more links than a group has, the policy
    keeps the better ones, and so loses only the root of their surplus.
    """
    xx, xy, xz, yy, yz, zz = fix_geometry(toward, toward[:, 2], range(len(toward))).scatter
    per_m2, gnss = (
        math.sqrt(min(rule.most_links / max(len(toward), 1), 1.0)) / rule.range_m2,
        rule.gnss_per_m2,
    )
    xx, yy, zz = xx * per_m2 + gnss, yy * per_m2 + gnss, zz * per_m2 + gnss
    return inverted((xx, xy * per_m2, xz * per_m2, yy, yz * per_m2, zz))


@kernel
def miss_probability(covariance: Symmetric, rule: FixRule) -> float:
    """The chance that a Gaussian error is beyond the limits. It lies between a line's and a circle's."""
    xx, xy, _, yy, _, zz = covariance
    if not (xx > 0 and yy > 0 and 0 < zz < 1e12):
        return 1.0
    roundness, x = (xx + yy) ** 2 / (xx**2 + 2 * xy**2 + yy**2) - 1, rule.horizontal_m**2 / (xx + yy)
    horizontal = roundness * math.exp(-x) + (1 - roundness) * math.erfc(math.sqrt(x / 2))
    return 1 - (1 - horizontal) * math.erf(rule.vertical_m / math.sqrt(2 * zz))


@kernel
def _at_longitude(vector: Floats, cos: float, sin: float) -> Vector:
    """A vector in the plane of the zero meridian, turned to another longitude."""
    return cos * vector[0], sin * vector[0], vector[2]


@kernel
def missed_shares(
    orbits: WalkerOrbits,
    patterns: Integers,
    places: Floats,
    rule: FixRule,
    instants: int,
    enough: float,
    good: float,
    wanted: int,
) -> Floats:
    """The share of the time that each pattern [planes phasing] misses the service, [pattern, latitude].

    `places` [latitude, position or vertical, xyz] lie on the zero meridian. A pattern is given up once one
    latitude has had `enough` misses, or all of them thrice that, as its shares are then known well enough.
    Once `wanted` patterns have no share above `good`, the rest are left out, with shares of 1.
    """
    shares, samples = np.ones((len(patterns), len(places))), np.zeros(len(places))
    count, step = orbits.phases.shape[1], phasor(math.tau / LONGITUDES)
    position_m, toward = np.empty((3, count), np.float32), np.empty((count, 3))
    flags = np.empty(count, np.int32)
    for pattern, misses in enumerate(shares):
        axes, band, worst = _plane_axes(orbits, patterns[pattern, 0], patterns[pattern, 1]), 0, 0.0
        samples[:], misses[:] = 0, 0
        for instant in range(instants):
            _advance(axes, math.tau * GOLDEN_TURN * instant, position_m)
            meridian = phasor(instant)
            for _ in range(LONGITUDES):
                meridian, band = meridian * step, (band + 1) % len(places)
                cos, sin = meridian.real, meridian.imag
                place_m, up = (
                    _at_longitude(places[band, 0], cos, sin),
                    _at_longitude(places[band, 1], cos, sin),
                )
                links = max(_in_view(position_m, place_m, up, rule.sin_mask, flags) - rule.first_sender, 0)
                if links < rule.least_links:
                    misses[band] += 1
                elif rule.range_m2 > 0:
                    north = -cos * up[2], -sin * up[2], places[band, 1, 0]
                    _directions(position_m, flags, place_m, ((-sin, cos, 0.0), north, up), toward)
                    senders = toward[rule.first_sender : rule.first_sender + links]
                    misses[band] += miss_probability(fix_covariance(senders, rule), rule)
                samples[band], worst = samples[band] + 1, max(worst, misses[band])
            if worst >= enough or misses.sum() >= 3 * enough:
                break
        for band in range(len(places)):
            misses[band] /= max(samples[band], 1)
        wanted -= misses.max() <= good
        if wanted == 0:
            break
    return shares


@kernel
def _directions(
    position_m: Floats, flags: Integers, place_m: Vector, axes: tuple[Vector, Vector, Vector], toward: Floats
) -> None:
    """Write the unit vectors to the flagged satellites along some axes, with the highest first."""
    k = 0
    for each in range(len(flags)):
        if flags[each]:
            line = unit(minus((position_m[0, each], position_m[1, each], position_m[2, each]), place_m))
            is_highest = k > 0 and dot(line, axes[2]) > toward[0, 2]
            for n in range(3):
                toward[k, n] = toward[0, n]
                toward[0 if is_highest else k, n] = dot(line, axes[n])
            k += 1


class RadarDemand(NamedTuple):
    """What the targets of a few latitudes want, in steps of time."""

    places: Floats  # [latitude, position or vertical, xyz], on the zero meridian
    wanted: Floats  # [latitude]: the revisit
    busy: Floats  # [latitude]: the time that it takes to visit all the targets that share one's sky
    step_s: float
    steps: int
    spare_w: float  # that a satellite can give to visits
    slots: int


def revisit_load(
    orbits: WalkerOrbits, pattern: Integers, demand: RadarDemand, rules: VisitRules, enough: float
) -> float:
    """The longest time in which some latitude's targets cannot all be visited, over the revisit they want.

    It stops once that is over `enough`. If no visit is ever possible, the decades of power lacking are added.
    """
    count, bands = orbits.phases.shape[1], len(demand.places)
    state, working, no_site = np.empty((count, 6)), np.ones(count, bool), np.full((bands, 1), -1)
    nearby, firsts = np.empty(bands * count + 1, np.int64), np.zeros(bands + 1, np.int64)
    sky = PlanSky(0, state, state, working, nearby, firsts, np.empty((bands, 3)), no_site.ravel(), no_site)
    return _follow_visits(orbits, _plane_axes(orbits, *pattern.tolist()), demand, rules, sky, enough)


@kernel
def _follow_visits(
    orbits: WalkerOrbits, axes: Floats, demand: RadarDemand, rules: VisitRules, sky: PlanSky, enough: float
) -> float:
    """The load of `revisit_load`. It moves a `sky` with one target for each latitude from step to step."""
    count, bands = len(sky.state), len(demand.places)
    motion, flags = np.empty((6, count), np.float32), np.empty(count, np.int32)
    groups = np.empty((bands, RECEIVERS, demand.slots), np.int32)
    shares = np.empty((bands, RECEIVERS), np.float32)
    capacity, oldest, held = np.zeros((bands, demand.steps)), np.zeros(bands, np.int64), np.zeros(bands)
    spare_w, load, least_share = np.full(count, demand.spare_w), 0.0, 1e3
    for step in range(demand.steps):
        angle_rad = step * demand.step_s * orbits.rate_rad_per_s
        _advance(axes, angle_rad, motion[:3])
        _advance(axes, angle_rad + math.pi / 2, motion[3:])
        longitude_rad = step * demand.step_s * EARTH_RATE_RAD_PER_S
        longitude_rad += math.tau * GOLDEN_TURN * (step * MERIDIANS // demand.steps)
        for band, place in enumerate(demand.places):
            cos, sin, end = math.cos(longitude_rad + band), math.sin(longitude_rad + band), sky.firsts[band]
            place_m = _at_longitude(place[0], cos, sin)
            sky.targets_m[band, 0], sky.targets_m[band, 1], sky.targets_m[band, 2] = place_m
            _in_view(motion, place_m, _at_longitude(place[1], cos, sin), rules.sin_mask, flags)
            for each in range(count):
                for n in range(6 * flags[each]):
                    sky.state[each, n] = motion[n, each] * (1.0 if n < 3 else orbits.rate_rad_per_s)
                sky.nearby[end], end = each, end + flags[each]
            sky.firsts[band + 1] = end
        shares[:] = np.inf
        find_options(sky, rules, spare_w, groups, shares)
        for band in range(bands):
            share, receivers = np.inf, 0
            for each_share in shares[band]:
                share, receivers = min(share, each_share), receivers + (each_share <= 1)
            capacity[band, step], least_share = min(receivers, 1 / share), min(least_share, share)
            held[band] += capacity[band, step]
            while held[band] >= demand.busy[band]:
                held[band] -= capacity[band, oldest[band]]
                oldest[band] += 1
            load = max(load, (step + 2 - oldest[band]) / demand.wanted[band])
        if load > enough:
            break
    return load + math.log10(max(least_share, 1.0))
