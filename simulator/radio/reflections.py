"""The path on which a receiver tracks each link: the strongest of a direct, a mirrored and a diffuse one.

Whatever is random is a smooth function of the satellite, the place and the time, so it has no state. Whether
that path is strong enough to be tracked is for the link budget to say.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.constants import LIGHT_SPEED_MPS
from simulator.core.draws import blend, normal_pair, stream, subkey
from simulator.core.types import Flags, Floats, Integers, indices
from simulator.radio.sky_paths import SkyPaths, Terminals, along
from simulator.scenario.city import City
from simulator.scenario.schema import Scenario

SHADOWING_DB, DIRECT_SHADOWING_DB = 4.0, 2.0  # RMS; the second with walls all round
DIRECT_LOSS_DB = 8.0  # to trees, signs and traffic, with walls all round
CORRELATION_M, CORRELATION_S = 50.0, 60.0
DIFFUSE_LENGTH = 1.3  # the diffuse path's mean extra length, over wall distance × cos(elevation)
DIFFUSE_SPREAD_RAD = math.radians(30)  # RMS azimuth between the diffuse path and the satellite
CORRELATOR_SPACING = 0.1  # from early to late, in chips
GNSS_CHIP_M = LIGHT_SPEED_MPS / 1.023e6

NONE, DIRECT, WALL, DIFFUSE, LOGGED = range(5)  # the last is a real signal, whose path is not known


class Reflections(NamedTuple):
    """How one kind of signal fares in the street."""

    key: int
    city: City
    chip_m: float


class Paths(NamedTuple):
    """Each [frame, link, ue], against a clear line of sight."""

    kind: Integers  # NONE, DIRECT, WALL or DIFFUSE
    loss_db: Floats
    offsets: Floats  # [frame, link, ue, 2]: what the path adds to the range and to its rate


class Surroundings(NamedTuple):
    """The walls around the UEs. A fan of rays finds how enclosed each is."""

    enclosure: Floats  # [frame, ue]: the share of those rays that meet a wall within reach
    wall_distance_m: Floats  # [frame, ue]: the median of theirs, on the map
    mirror_m: Floats  # [frame, link, ue, xyz]: from the plane of a link's reflecting wall to the UE, or NaN


def build_reflections(scenario: Scenario, is_gnss: bool) -> Reflections | None:
    key = stream(scenario.seed, "reflections", "gnss" if is_gnss else "leo")
    chip_m = GNSS_CHIP_M if is_gnss else LIGHT_SPEED_MPS / (scenario.link.bandwidth_mhz * 1e6)
    return Reflections(key, scenario.city, chip_m) if scenario.city.reflections else None


def direct_paths(in_sight: Flags) -> Paths:
    return Paths(in_sight.astype(np.int8), np.zeros(in_sight.shape), np.zeros((*in_sight.shape, 2)))


@np.errstate(divide="ignore", invalid="ignore")
def choose_paths(
    model: Reflections, around: Surroundings, sky: SkyPaths, ues: Terminals, in_sight: Flags, risen: Flags
) -> Paths:
    """The tracked paths of the links that have `risen` above the mask. With no wall near, they are direct."""
    enclosure, has_mirror = around.enclosure[:, None], ~np.isnan(around.mirror_m[..., 0])
    is_disturbed = risen & ((enclosure > 0) | has_mirror)
    if not is_disturbed.any():
        return direct_paths(in_sight)
    elapsed_s = np.broadcast_to(ues.elapsed_s[:, None], around.enclosure.shape)
    where = np.dstack([ues.street[..., :2] / CORRELATION_M, elapsed_s / CORRELATION_S])
    fields = _random_fields(model.key, sky.ids, where, is_disturbed)
    direct_fading, hidden_draw, wall_fading, _, diffuse_fading, length_draw, turn_draw, phase_draw = fields
    up, velocity_mps = ues.up[:, None], ues.velocity_mps[:, None]
    level = sky.toward - up * along(sky.toward, up)[..., None]

    loss_db = np.full((4, *risen.shape), np.inf)  # by kind
    is_clear = in_sight & (_uniform(hidden_draw) >= model.city.clutter_share * enclosure)
    direct_db = enclosure * (DIRECT_LOSS_DB + DIRECT_SHADOWING_DB * direct_fading)
    loss_db[DIRECT] = np.where(is_clear, direct_db, np.inf)
    loss_db[WALL] = np.where(has_mirror, model.city.wall_loss_db + SHADOWING_DB * wall_fading, np.inf)
    loss_db[DIFFUSE] = model.city.diffuse_loss_db - 10 * np.log10(enclosure) + SHADOWING_DB * diffuse_fading

    extra_m, extra_mps = np.zeros((2, *loss_db.shape))
    extra_m[WALL], extra_mps[WALL] = np.nan_to_num(mirror_excess(around.mirror_m, sky, velocity_mps))
    mean_m = DIFFUSE_LENGTH * around.wall_distance_m[:, None] * np.sqrt(along(level, level))
    extra_m[DIFFUSE], turn_rad = -mean_m * np.log(_uniform(length_draw)), DIFFUSE_SPREAD_RAD * turn_draw
    extra_mps[DIFFUSE] = (1 - np.cos(turn_rad)) * along(velocity_mps, level)
    extra_mps[DIFFUSE] -= np.sin(turn_rad) * along(velocity_mps, np.cross(up, level))

    kinds = np.argsort(loss_db, axis=0, kind="stable")[:2]  # the strongest path, and the next
    (best_db, next_db), (best_m, next_m), (best_mps, _) = (
        np.take_along_axis(each, kinds, axis=0) for each in (loss_db, extra_m, extra_mps)
    )
    ratio = 10 ** ((best_db - next_db) / 20) * np.cos(np.pi * phase_draw)
    bias_m = np.where(kinds[0] == DIRECT, correlator_error_m(next_m - best_m, ratio, model.chip_m), 0.0)
    is_changed = is_disturbed & (kinds[0] != NONE)
    return Paths(
        kind=np.where(is_disturbed, kinds[0], in_sight).astype(np.int8),
        loss_db=np.where(is_changed, best_db, 0.0),
        offsets=np.where(is_changed[..., None], np.stack([best_m + bias_m, best_mps], axis=-1), 0.0),
    )


def mirror_excess(mirror_m: Floats, sky: SkyPaths, velocity_mps: Floats) -> Floats:
    """A bounce's extra length 2·D·nᵀu, for a wall at distance D with normal n, and its rate of change."""
    half_m = along(mirror_m, sky.toward)
    receding_mps = along(mirror_m, velocity_mps) * half_m / along(mirror_m, mirror_m)
    return 2 * np.array([half_m, receding_mps + along(mirror_m, sky.turning)])


def correlator_error_m(delay_m: Floats, ratio: Floats, chip_m: float) -> Floats:
    """Where an early-minus-late correlator settles beside an echo. `ratio` is its amplitude in phase."""
    half_m = CORRELATOR_SPACING * chip_m / 2
    fading_m = np.maximum(chip_m + half_m - delay_m, 0.0) / (2 - ratio)
    return ratio * np.minimum(np.minimum(delay_m / (1 + ratio), half_m), fading_m)


def _uniform(normal: Floats) -> Floats:
    from scipy.special import ndtr  # slow to import

    return ndtr(-normal)


@kernel
def _random_fields(key: int, ids: Integers, where: Floats, is_wanted: Flags) -> Floats:
    """Each satellite's standard normal fields [8, frame, link, ue], smooth in `where` [frame, ue, 3]."""
    fields = np.zeros((8, *is_wanted.shape))
    for f, k, m in indices(is_wanted.shape):
        for pair in range(4 * is_wanted[f, k, m]):
            own = subkey(subkey(key, ids[f, k]), pair)
            shift = (own & 1023) / 1024  # so that the fields' knots do not fall together
            x, y, t = where[f, m, 0] + shift, where[f, m, 1] + shift, where[f, m, 2] + shift
            along_x, along_y, along_t = blend(x % 1), blend(y % 1), blend(t % 1)
            for i, j, n in indices(2, 2, 2):
                knot = subkey(subkey(own, math.floor(x) + i), math.floor(y) + j)
                for index, value in enumerate(normal_pair(knot, math.floor(t) + n)):
                    fields[2 * pair + index, f, k, m] += along_x[i] * along_y[j] * along_t[n] * value
    return fields
