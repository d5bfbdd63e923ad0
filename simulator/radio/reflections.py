"""The path on which a receiver tracks each link: the strongest of a direct, a mirrored and a diffuse one.

Whatever is random is a smooth function of the satellite, the place and the time, so it has no state.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.constants import LIGHT_SPEED_MPS
from simulator.core.draws import blend, normal_pair, stream, subkey
from simulator.core.types import Flags, Floats, Integers, indices
from simulator.core.vectors import Vector, cell, cross, dot, length, minus, moved, scaled
from simulator.radio.surroundings import Surroundings
from simulator.scenario.schema import Scenario

SHADOWING_DB, DIRECT_SHADOWING_DB = 4.0, 2.0  # RMS; the second with walls all round
CORRELATION_M, CORRELATION_S = 50.0, 60.0
DIFFUSE_LENGTH = 0.6  # the diffuse path's mean extra length, over wall distance × cos(elevation)
DIFFUSE_SPREAD_RAD = math.radians(30)  # RMS azimuth between the diffuse path and the satellite
CORRELATOR_SPACING = 0.1  # from early to late, in chips
GNSS_CHIP_M = LIGHT_SPEED_MPS / 1.023e6
LEO_FADE_MARGIN_DB = 12.0  # as that of GNSS by default

NONE, DIRECT, WALL, DIFFUSE = range(4)


class Reflections(NamedTuple):
    """How one kind of signal fares in the street."""

    key: int
    wall_loss_db: float
    diffuse_loss_db: float
    clutter_share: float
    fade_margin_db: float  # a path that loses more is not tracked
    chip_m: float


class Paths(NamedTuple):
    """Each [frame, link, ue], against a clear line of sight."""

    kind: Integers  # NONE, DIRECT, WALL or DIFFUSE
    loss_db: Floats
    offsets: Floats  # [frame, link, ue, 2]: what the path adds to the range and to its rate


def build_reflections(scenario: Scenario, is_gnss: bool) -> Reflections | None:
    city, gnss = scenario.city, scenario.gnss
    if not city.reflections:
        return None
    return Reflections(
        key=stream(scenario.seed, "reflections", "gnss" if is_gnss else "leo"),
        wall_loss_db=city.wall_loss_db,
        diffuse_loss_db=city.diffuse_loss_db,
        clutter_share=city.clutter_share,
        fade_margin_db=gnss.cn0_dbhz - gnss.min_cn0_dbhz if is_gnss else LEO_FADE_MARGIN_DB,
        chip_m=GNSS_CHIP_M if is_gnss else LIGHT_SPEED_MPS / (scenario.link.bandwidth_mhz * 1e6),
    )


def direct_paths(in_sight: Flags) -> Paths:
    return Paths(in_sight.astype(np.int8), np.zeros(in_sight.shape), np.zeros((*in_sight.shape, 2)))


class LinkGeometry(NamedTuple):
    """The geometry that the paths rest on."""

    ids: Integers  # [link]
    state: Floats  # [frame, link, 6]
    toward: Floats  # [frame, link, ue, xyz]
    distance_m: Floats  # [frame, link, ue]
    velocity_mps: Floats  # [frame, ue, xyz]
    elapsed_s: Floats  # [frame]


@kernel
def choose_paths(
    paths: Paths,
    model: Reflections,
    around: Surroundings,
    links: LinkGeometry,
    axes: Floats,
    street: Floats,
    risen: Flags,
) -> None:
    """Change `direct_paths` into those that are tracked. With no wall near, nothing changes."""
    losses_db, extra_m, extra_mps = np.empty(4), np.zeros(4), np.zeros(4)  # by kind
    for f, k, m in indices(risen.shape):
        enclosure, mirror_m = around.enclosure[f, m], cell(around.mirror_m[f], k, m)
        if not risen[f, k, m] or (enclosure == 0 and math.isnan(mirror_m[0])):
            continue
        key, toward, up = subkey(model.key, links.ids[k]), cell(links.toward[f], k, m), cell(axes[f], m, 2)
        where = (
            street[f, m, 0] / CORRELATION_M,
            street[f, m, 1] / CORRELATION_M,
            links.elapsed_s[f] / CORRELATION_S,
        )
        direct, wall = _fading(subkey(key, 0), where), _fading(subkey(key, 1), where)
        diffuse, turns = _fading(subkey(key, 2), where), _fading(subkey(key, 3), where)
        velocity_mps, level = cell(links.velocity_mps, f, m), moved(toward, up, -dot(toward, up))

        is_clear = paths.kind[f, k, m] == DIRECT and _uniform(direct.imag) >= model.clutter_share * enclosure
        losses_db[NONE] = losses_db[WALL] = math.inf
        losses_db[DIRECT] = DIRECT_SHADOWING_DB * enclosure * direct.real if is_clear else math.inf
        if not math.isnan(mirror_m[0]):
            losses_db[WALL] = model.wall_loss_db + SHADOWING_DB * wall.real
            motion_mps = minus(
                (links.state[f, k, 3], links.state[f, k, 4], links.state[f, k, 5]), velocity_mps
            )
            turning = scaled(
                moved(motion_mps, toward, -dot(motion_mps, toward)), 1 / links.distance_m[f, k, m]
            )
            extra_m[WALL], extra_mps[WALL] = mirror_excess(mirror_m, toward, turning, velocity_mps)
        losses_db[DIFFUSE] = model.diffuse_loss_db - 10 * np.log10(enclosure) + SHADOWING_DB * diffuse.real
        mean_m = DIFFUSE_LENGTH * around.wall_distance_m[f, m] * length(level)
        turn_rad = DIFFUSE_SPREAD_RAD * turns.real
        swing = moved(scaled(level, math.cos(turn_rad) - 1), cross(up, level), math.sin(turn_rad))
        extra_m[DIFFUSE], extra_mps[DIFFUSE] = (
            -mean_m * math.log(_uniform(diffuse.imag)),
            -dot(velocity_mps, swing),
        )

        best, second = _two_strongest(losses_db)
        if losses_db[best] > model.fade_margin_db:
            paths.kind[f, k, m] = NONE
            continue
        ratio = 10 ** ((losses_db[best] - losses_db[second]) / 20) * math.cos(math.pi * turns.imag)
        bias_m = (
            correlator_error_m(extra_m[second] - extra_m[best], ratio, model.chip_m)
            if best == DIRECT
            else 0.0
        )
        paths.kind[f, k, m], paths.loss_db[f, k, m] = best, losses_db[best]
        paths.offsets[f, k, m, 0], paths.offsets[f, k, m, 1] = extra_m[best] + bias_m, extra_mps[best]


@kernel
def mirror_excess(
    mirror_m: Vector, toward: Vector, turning: Vector, velocity_mps: Vector
) -> tuple[float, float]:
    """A bounce's extra length 2·D·nᵀu, for a wall at distance D with normal n, and its rate of change."""
    cosine_per_m = dot(mirror_m, toward) / dot(mirror_m, mirror_m)
    return 2 * dot(mirror_m, toward), 2 * (
        dot(mirror_m, velocity_mps) * cosine_per_m + dot(mirror_m, turning)
    )


@kernel
def correlator_error_m(delay_m: float, ratio: float, chip_m: float) -> float:
    """Where an early-minus-late correlator settles beside an echo. `ratio` is its amplitude in phase."""
    half_m = CORRELATOR_SPACING * chip_m / 2
    fading_m = max(chip_m + half_m - delay_m, 0.0) / (2 - ratio)
    return ratio * min(delay_m / (1 + ratio), half_m, fading_m)


@kernel
def _two_strongest(losses_db: Floats) -> tuple[int, int]:
    best, second = 0, 0
    for path in range(1, len(losses_db)):
        if losses_db[path] < losses_db[best]:
            best, second = path, best
        elif losses_db[path] < losses_db[second]:
            second = path
    return best, second


@kernel
def _fading(key: int, where: Vector) -> complex:
    """Two independent standard normal fields, smooth in three coordinates."""
    shift = (key & 1023) / 1024  # so that the fields' knots do not fall together
    x, y, t = where[0] + shift, where[1] + shift, where[2] + shift
    total, along_x, along_y, along_t = 0j, blend(x % 1), blend(y % 1), blend(t % 1)
    for i, j, n in indices(2, 2, 2):
        real, imaginary = normal_pair(
            subkey(subkey(key, math.floor(x) + i), math.floor(y) + j), math.floor(t) + n
        )
        total += along_x[i] * along_y[j] * along_t[n] * complex(real, imaginary)
    return total


@kernel
def _uniform(normal: float) -> float:
    return math.erfc(normal / math.sqrt(2)) / 2
