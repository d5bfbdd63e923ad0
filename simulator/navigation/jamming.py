"""How far jammers raise the noise of the signals in their bands, LEO and GNSS alike."""

import math

import numpy as np

from simulator.core.constants import BOLTZMANN_J_PER_K, LIGHT_SPEED_MPS, from_db, watts
from simulator.core.earth import MEAN_RADIUS_M, Place, to_geodetic
from simulator.core.types import Floats
from simulator.orbits.gnss_systems import BANDS, L5, Band
from simulator.radio.blockage import Blockage
from simulator.radio.sky_paths import Terminals
from simulator.scenario.gnss import Jammer
from simulator.scenario.schema import Scenario

GNSS_NOISE_K = 290.0


def noise_rise_db(scenario: Scenario, ues: Terminals, blockage: Blockage) -> Floats:
    """The rise of the noise, [frame, system, ue]. LEO is system 0."""
    elapsed_s = ues.elapsed_s
    rise = np.ones((len(elapsed_s), 1 + len(BANDS), ues.position_m.shape[1]))
    for jammer in scenario.gnss.jammers:
        is_on = (jammer.start_s <= elapsed_s) & (elapsed_s < jammer.start_s + (jammer.duration_s or math.inf))
        if is_on.any():
            gain = _path_gain(jammer, scenario, ues, blockage) * is_on[:, None]
            rise += gain[:, None] * _over_noise(jammer, scenario)[:, None]
    return 10 * np.log10(rise) if scenario.gnss.jammers else rise - 1


def _over_noise(jammer: Jammer, scenario: Scenario) -> Floats:
    """The density that a jammer adds to each system's signal, over the noise's, with no path loss.

    A signal gets the jammer's power that falls in its main lobe, spread over that lobe.
    """
    link, band = scenario.link, Band(jammer.frequency_mhz, jammer.bandwidth_mhz)
    leo = Band(1e3 * link.carrier_ghz, link.bandwidth_mhz)
    second = [L5] * ("phase" in scenario.navigation.observables)  # losing either frequency loses the pair
    shares = [band.share_in(leo) / leo.width_mhz / link.noise_temperature_k]
    for own in BANDS.values():
        shares.append(max(band.share_in(each) / each.width_mhz for each in [own, *second]) / GNSS_NOISE_K)
    return watts(jammer.power_dbm) * np.array(shares) / (1e6 * BOLTZMANN_J_PER_K)


def _path_gain(jammer: Jammer, scenario: Scenario, ues: Terminals, blockage: Blockage) -> Floats:
    """The share of a jammer's power that reaches each UE, [frame, ue].

    The path is free space out to where the ground's reflection starts to cancel it, 4π·h₁·h₂/λ. From there
    it falls as the fourth power of the distance, and it ends at the radio horizon.
    """
    ground_m, wavelength_m = scenario.site.height_m, LIGHT_SPEED_MPS / (1e6 * jammer.frequency_mhz)
    place = Place.from_degrees(jammer.latitude_deg, jammer.longitude_deg, ground_m + jammer.height_m)
    line_m = place.position_m - ues.position_m
    distance_m = np.maximum(np.linalg.norm(line_m, axis=2), 1.0)
    # No antenna counts as lower than a metre. Refraction makes the Earth seem 4/3 as large.
    own_m, ue_m = max(jammer.height_m, 1.0), np.maximum(to_geodetic(ues.position_m)[2] - ground_m, 1.0)
    is_heard = distance_m < math.sqrt(8 / 3 * MEAN_RADIUS_M) * (math.sqrt(own_m) + np.sqrt(ue_m))
    amplitude = np.minimum(wavelength_m / (4 * math.pi), own_m * ue_m / distance_m) / distance_m
    is_clear = blockage.is_clear(ues, (line_m / distance_m[..., None])[:, None], distance_m[:, None].copy())
    through_walls = np.where(is_clear[:, 0], 1.0, from_db(-scenario.city.diffuse_loss_db))
    return np.asarray(amplitude**2 * through_walls * is_heard)
