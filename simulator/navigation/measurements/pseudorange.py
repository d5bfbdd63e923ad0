"""The pseudo-range: the distance that a signal's code has travelled, plus the receiver's clock bias."""

import numpy as np

from simulator.core.types import Floats, Integers
from simulator.navigation.error_budget import DrawnErrors
from simulator.navigation.measurements.errors import AS_NOISE, ErrorTerm, LinkErrors, Variances
from simulator.navigation.measurements.sight import LineOfSight
from simulator.navigation.state import BIAS, POSITION, STATES

NAME, DETERMINES, IS_DELAY = "range", "position", True
FADING_S = 30.0, 10.0  # how long a reflection's error lasts, for LEO and for GNSS


def predict(sight: LineOfSight) -> Floats:
    return sight.range_m + sight.receiver[BIAS]


def jacobian(sight: LineOfSight) -> Floats:
    rows = np.zeros((STATES, *sight.range_m.shape))
    rows[POSITION], rows[BIAS] = -sight.toward, 1.0
    return rows


def curvature(rows: Floats, sight: LineOfSight, position_m2: Floats, velocity_m2ps2: Floats) -> Floats:
    return position_m2**2 / (2 * sight.range_m**2)


def variances(links: LinkErrors) -> Variances:
    """GNSS multipath is small beside the noise, so a filter counts it as noise and saves the states.

    The allowance for reflections is noise too. Its size follows a noisy C/N₀, so as a state's coefficient
    it would seem to tell that state from the position.
    """
    (leo, gnss), sizes, noise_m2 = links.budgets, links.sizes, links.noise.range_m2
    multipath_keys = np.where(links.systems[:, None] == 0, ~links.keys, AS_NOISE)
    multipath_s = links.by_system(leo.multipath.correlation_s, gnss.multipath.correlation_s)
    terms = [
        links.satellite_term(),
        ErrorTerm(multipath_keys, sizes.multipath_m, multipath_s),
        ErrorTerm(AS_NOISE, sizes.fading_m, links.by_system(*FADING_S)),
        *links.atmosphere_terms(sizes.troposphere_m, sizes.ionosphere_m),
    ]
    return Variances(noise_m2, noise_m2 + sizes.range_m2, noise_m2, terms)


def error(drawn: DrawnErrors, link_keys: Integers) -> Floats:
    return drawn.range_m
