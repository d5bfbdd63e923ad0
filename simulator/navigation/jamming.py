"""How far jammers raise the noise of the UEs' GNSS receivers."""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.constants import BOLTZMANN_J_PER_K, LIGHT_SPEED_MPS, from_db, watts
from simulator.core.earth import MEAN_RADIUS_M, Place, to_geodetic
from simulator.core.types import Floats
from simulator.radio.blockage import Blockage, Terminals
from simulator.scenario.schema import Scenario

L1_WAVELENGTH_M = LIGHT_SPEED_MPS / 1575.42e6
JAMMED_BAND_HZ = 2.046e6  # the main lobe of GPS C/A
NOISE_W_PER_HZ = BOLTZMANN_J_PER_K * 290


class Jammer(NamedTuple):
    place: Place
    over_noise_m2: float  # its noise density over the receiver's, times the square of the distance
    horizon_m: float
    blocked_gain: float  # behind a building
    start_s: float
    end_s: float


def build_jammers(scenario: Scenario) -> tuple[Jammer, ...]:
    spreading_m2 = (L1_WAVELENGTH_M / (4 * math.pi)) ** 2
    return tuple(
        Jammer(
            place=Place.from_degrees(
                each.latitude_deg, each.longitude_deg, scenario.site.height_m + each.height_m
            ),
            over_noise_m2=watts(each.power_dbm) * spreading_m2 / (JAMMED_BAND_HZ * NOISE_W_PER_HZ),
            horizon_m=float(_horizon_m(each.height_m)),
            blocked_gain=from_db(-scenario.city.diffuse_loss_db),
            start_s=each.start_s,
            end_s=math.inf if each.duration_s is None else each.start_s + each.duration_s,
        )
        for each in scenario.gnss.jammers
    )


def noise_rise_db(
    jammers: tuple[Jammer, ...], ues: Terminals, elapsed_s: Floats, blockage: Blockage, ground_m: float
) -> Floats:
    """[frame, ue], in free space up to the radio horizon. `ground_m` is the site's height."""
    rise = np.ones(ues.position_m.shape[:2])
    for jammer in jammers:
        is_on = (jammer.start_s <= elapsed_s) & (elapsed_s < jammer.end_s)
        if is_on.any():
            line_m = jammer.place.position_m - ues.position_m
            distance_m = np.maximum(np.linalg.norm(line_m, axis=2), 1.0)
            is_heard = distance_m < jammer.horizon_m + _horizon_m(to_geodetic(ues.position_m)[2] - ground_m)
            is_clear = blockage.is_clear(ues, line_m / distance_m[..., None], distance_m)
            gain = np.where(is_clear, 1.0, jammer.blocked_gain) * is_heard * is_on[:, None]
            rise += gain * jammer.over_noise_m2 / distance_m**2
    return 10 * np.log10(rise)


def _horizon_m(height_m: float | Floats) -> Floats:
    """With refraction, as an Earth 4/3 as large. No antenna counts as lower than a metre."""
    return np.sqrt(2 * 4 / 3 * MEAN_RADIUS_M * np.maximum(height_m, 1.0))
