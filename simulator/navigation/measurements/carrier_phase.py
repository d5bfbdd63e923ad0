"""The carrier's phase, as a distance: the pseudo-range's prediction, plus an unknown constant for each arc.

It is the ionosphere-free combination of two frequencies. A filter estimates each constant as a float
ambiguity, and starts a new one after any frame without the phase, as after a blockage or a handover.
"""

import math

import numpy as np

from simulator.core.types import Floats, Integers
from simulator.navigation.error_budget import CARRIER_MULTIPATH, DUAL_FREQUENCY_GAIN, DrawnErrors
from simulator.navigation.measurements import pseudorange
from simulator.navigation.measurements.errors import ErrorTerm, LinkErrors, Variances

predict, jacobian, curvature = pseudorange.predict, pseudorange.jacobian, pseudorange.curvature
NAME, DETERMINES, IS_DELAY = "phase", "nothing", True
AMBIGUITY_M = 50.0  # RMS; a receiver sets its phase near its range when it locks
GNSS_PER_RATE_S = 0.1  # the RMS noise of the phase over that of the range rate: 2 mm beside 2 cm/s
LEAST_NOISE_M = 0.002 * DUAL_FREQUENCY_GAIN  # of antennas and the like, however strong the signal
_AMBIGUITY_KEY = 0x5A5A5A5A  # tells a link's ambiguity from its other errors


def variances(links: LinkErrors) -> Variances:
    sizes, per_rate_s = links.sizes, links.by_system(links.window_s / math.sqrt(12), GNSS_PER_RATE_S)
    noise_m2 = np.where(links.is_locked, links.noise.rate_m2ps2 * per_rate_s**2 + LEAST_NOISE_M**2, np.inf)
    ambiguity = ErrorTerm(links.keys ^ _AMBIGUITY_KEY, np.full(noise_m2.shape, AMBIGUITY_M), math.inf)
    atmosphere = links.atmosphere_terms(sizes.troposphere_m, -sizes.ionosphere_m)
    terms = [links.satellite_term(), ambiguity, *atmosphere]
    white_m2 = noise_m2 + CARRIER_MULTIPATH**2 * (sizes.multipath_m**2 + sizes.fading_m**2)
    return Variances(noise_m2, white_m2 + sizes.range_m2 + AMBIGUITY_M**2, white_m2, terms)


def error(drawn: DrawnErrors, link_keys: Integers) -> Floats:
    """A filter forgets an ambiguity when its arc ends, so the true one need not change between arcs."""
    ambiguity_m = AMBIGUITY_M * math.sqrt(12) * ((link_keys & 0xFFFF) / 0xFFFF - 0.5)
    return drawn.carrier_m + ambiguity_m
