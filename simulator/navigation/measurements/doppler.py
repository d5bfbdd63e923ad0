"""The range rate, from the Doppler shift: the derivative of the pseudo-range by the time of reception.

With u the direction to the satellite, η its velocity, ηᵢ that in inertial axes and γ the receiver's,

    ṙ = uᵀ(η − γ) / (1 + uᵀηᵢ/c)

The denominator is the light-time term: while the range grows, the signal leaves ever earlier.
"""

import numpy as np

from simulator.core.constants import LIGHT_SPEED_MPS
from simulator.core.types import Floats, Integers
from simulator.navigation.error_budget import DrawnErrors
from simulator.navigation.measurements.errors import LinkErrors, Variances
from simulator.navigation.measurements.sight import LineOfSight, acceleration_mps2
from simulator.navigation.state import BIAS, DRIFT, POSITION, STATES, VELOCITY, dot

NAME, DETERMINES, IS_DELAY = "doppler", "velocity", False


def predict(sight: LineOfSight) -> Floats:
    drift_mps = sight.receiver[DRIFT] * sight.ephemerides.drift_estimated
    return sight.receding_mps / sight.light_time_factor + drift_mps


def jacobian(sight: LineOfSight) -> Floats:
    turning = (sight.relative_mps - sight.toward * sight.receding_mps) / sight.range_m
    rows = np.zeros((STATES, *sight.range_m.shape))
    rows[POSITION], rows[VELOCITY] = -turning, sight.toward / -sight.light_time_factor
    rows[DRIFT] = sight.ephemerides.drift_estimated
    if sight.ephemerides.by_own_clock:
        pull_mps2 = dot(sight.toward, acceleration_mps2(sight.satellite))
        rows[BIAS] = -(pull_mps2 + dot(turning, sight.satellite[3:])) / LIGHT_SPEED_MPS
    return rows


def curvature(rows: Floats, sight: LineOfSight, position_m2: Floats, velocity_m2ps2: Floats) -> Floats:
    turning2 = dot(rows[POSITION], rows[POSITION])
    return position_m2 * (position_m2 * turning2 + velocity_m2ps2) / sight.range_m**2


def variances(links: LinkErrors) -> Variances:
    sizes, noise = links.sizes, links.noise.rate_m2ps2
    terms = links.atmosphere_terms(sizes.troposphere_mps, sizes.ionosphere_mps)
    return Variances(noise, noise + sizes.rate_m2ps2, noise + sizes.white_rate_m2ps2, terms)


def error(drawn: DrawnErrors, link_keys: Integers) -> Floats:
    return drawn.rate_mps
