"""ITU-R rain (P.618) and gas (P.676) loss at a site, through the optional `itur` package.

Cloud (P.840) and scintillation are left out.
"""

import warnings
from types import ModuleType

import numpy as np

from simulator.core.errors import InputError, log
from simulator.core.types import Floats
from simulator.scenario.site import Site

LEVEL_LIMIT = 4.5
LEVELS = np.linspace(-LEVEL_LIMIT, LEVEL_LIMIT, 181)
ELEVATIONS_DEG = np.linspace(0, 90, 91)
PERCENT_RANGE = (0.001, 5.0)  # where P.618 holds
CARRIER_RANGE_GHZ = (1.0, 55.0)
CIRCULAR_TILT_DEG = 45.0
VAPOUR_LATITUDES_DEG = (-89.99, 86.5)  # itur's map of P.836 has holes nearer the poles
HIGH_GROUND_KM = 0.3


def itu_loss_table(site: Site, carrier_ghz: float, tilt_deg: float = CIRCULAR_TILT_DEG) -> Floats:
    """Gas plus rain loss in dB, [elevation, level].

    A standard normal level stands for the rain loss that is exceeded as often as the level is, so a long
    time series has P.618's distribution. Rain falls for P.837's share of the time; between that share and
    the commonest rain that P.618 covers, the loss tapers to zero.
    """
    if not CARRIER_RANGE_GHZ[0] <= carrier_ghz <= CARRIER_RANGE_GHZ[1]:
        raise InputError(
            f'weather.model = "itu" holds for link.carrier_ghz from 1 to 55 GHz, not {carrier_ghz}'
        )
    from scipy.special import ndtr, ndtri  # slow to import

    itur = _import_itur()
    place = site.latitude_deg, (site.longitude_deg + 180) % 360 - 180
    elevations_deg = np.maximum(ELEVATIONS_DEG, 5.0)
    with warnings.catch_warnings(action="ignore"):  # itur warns at exactly 90°
        raining_percent = float(itur.models.itu837.rainfall_probability(*place).value)
        commonest = float(np.clip(raining_percent, *PERCENT_RANGE))
        percents = np.clip(100 * ndtr(-LEVELS), PERCENT_RANGE[0], commonest)
        height_km = _height_km(itur, place, site.height_m)
        rain_db = {
            percent: itur.rain_attenuation(
                *place, carrier_ghz, elevations_deg, hs=height_km, p=percent, tau=tilt_deg
            ).value
            for percent in set(percents)
        }
        zenith_gas_db = _zenith_gas_db(itur, place, height_km, carrier_ghz)
    wet = -ndtri(commonest / 100)
    dry = min(-ndtri(max(raining_percent, 1e-6) / 100), wet - 0.2)
    taper = np.clip((LEVELS - dry) / (wet - dry), 0, 1)
    table_db = np.nan_to_num(np.stack([rain_db[percent] for percent in percents], axis=1)) * taper
    return np.ascontiguousarray(table_db + zenith_gas_db / np.sin(np.radians(elevations_deg))[:, None])


def _height_km(itur: ModuleType, place: tuple[float, float], height_m: float) -> float:
    """The site's height, taken as above sea level. The default of 0 stands for the ground of P.1511's map."""
    if height_m != 0:
        return height_m / 1e3
    ground_km = float(itur.topographic_altitude(*place).value)
    if ground_km > HIGH_GROUND_KM:
        log.warning(
            "site.height_m is 0, so the ITU loss is that of the ground on ITU's map, at %.0f m; "
            "set site.height_m to put the UEs there too, or to 1 for sea level",
            1e3 * ground_km,
        )
    return ground_km


def _zenith_gas_db(
    itur: ModuleType, place: tuple[float, float], height_km: float, carrier_ghz: float
) -> float:
    """With the site's median water vapour and mean temperature, and the standard pressure at its height."""
    latitude_deg, longitude_deg = place
    mapped_deg = float(np.clip(latitude_deg, *VAPOUR_LATITUDES_DEG))
    loss = itur.gaseous_attenuation_slant_path(
        f=carrier_ghz,
        el=90,
        rho=itur.surface_water_vapour_density(mapped_deg, longitude_deg, p=50, alt=height_km),
        P=itur.standard_pressure(max(height_km, 0.0)),  # the standard atmosphere begins at sea level
        T=itur.surface_mean_temperature(latitude_deg, longitude_deg),
    )
    return float(loss.value)


def _import_itur() -> ModuleType:
    try:
        with np.errstate():  # importing itur changes numpy's error handling
            import itur
    except ImportError:
        raise InputError(
            'weather.model = "itu" needs the itur package; install it with: pip install itur '
            '(in a checkout: .venv/bin/pip install -e ".[itu]")'
        ) from None
    return itur
