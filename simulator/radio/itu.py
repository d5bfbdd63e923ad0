"""ITU-R rain (P.618) and gas (P.676) loss at a site, through the optional `itur` package."""

import warnings
from types import ModuleType

import numpy as np

from simulator.core.errors import InputError
from simulator.core.types import Floats
from simulator.scenario.site import Site

LEVEL_LIMIT = 4.5
LEVELS = np.linspace(-LEVEL_LIMIT, LEVEL_LIMIT, 181)
ELEVATIONS_DEG = np.linspace(0, 90, 91)
PERCENT_RANGE = (0.001, 5.0)  # where P.618 holds
CARRIER_RANGE_GHZ = (1.0, 55.0)
CIRCULAR_TILT_DEG = 45.0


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
        rain_db = {
            percent: itur.rain_attenuation(*place, carrier_ghz, elevations_deg, p=percent, tau=tilt_deg).value
            for percent in set(percents)
        }
        height = itur.topographic_altitude(*place)
        air = (
            itur.surface_water_vapour_density(*place, 50, height),
            itur.standard_pressure(height),
            itur.surface_mean_temperature(*place),
        )
        zenith_gas_db = float(itur.gaseous_attenuation_slant_path(carrier_ghz, 90, *air).value)
    wet = -ndtri(commonest / 100)
    dry = min(-ndtri(max(raining_percent, 1e-6) / 100), wet - 0.2)
    taper = np.clip((LEVELS - dry) / (wet - dry), 0, 1)
    table_db = np.nan_to_num(np.stack([rain_db[percent] for percent in percents], axis=1)) * taper
    return np.ascontiguousarray(table_db + zenith_gas_db / np.sin(np.radians(elevations_deg))[:, None])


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
