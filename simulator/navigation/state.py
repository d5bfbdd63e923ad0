"""A receiver's state, and the vectors of the measurements and the estimators.

There a vector's components come first, as in [xyz, frame, link, ue]. So a number for each link multiplies a
vector for each link as it stands.
"""

import numpy as np

from simulator.core.earth import EQUATORIAL_RADIUS_M, FLATTENING
from simulator.core.types import Floats

# The parts of a receiver's state [8, frame, ue]. The clock's bias and drift are times the speed of light.
POSITION, VELOCITY, BIAS, DRIFT, STATES = slice(0, 3), slice(3, 6), 6, 7, 8


def dot(a: Floats, b: Floats) -> Floats:
    """The dot products of vectors [xyz, ...]."""
    return np.asarray(np.add.reduce(a * b))


def length(vectors: Floats) -> Floats:
    """The lengths of vectors [xyz, ...]."""
    return np.sqrt(dot(vectors, vectors))


def off_ground_m(state: Floats) -> Floats:
    """Roughly how far each state is above or below the ellipsoid."""
    x, y, z = state[POSITION]
    return np.abs(np.sqrt(x * x + y * y + (z / (1 - FLATTENING)) ** 2) - EQUATORIAL_RADIUS_M)
