"""What a service is judged by: the errors made, their predicted uncertainty, and protection levels."""

import numpy as np

from simulator.core.constants import LIGHT_SPEED_MPS
from simulator.core.types import Floats
from simulator.navigation.state import BIAS, POSITION, VELOCITY, dot, length

HORIZONTAL_FACTOR, VERTICAL_FACTOR = 6.0, 5.33  # as SBAS has them


def fix_errors(miss: Floats, axes: Floats) -> Floats:
    """The errors [part, frame, ue], in the order of `core.parts`, of states that are off by `miss`.

    `axes` are the UEs' east, north and up, [frame, ue, 3, xyz].
    """
    east_m, north_m, up_m = dot(axes.transpose(3, 2, 0, 1), miss[POSITION, None])
    sizes = length(miss[POSITION]), length(miss[VELOCITY]), abs(miss[BIAS]) / LIGHT_SPEED_MPS
    return np.array([*sizes, np.sqrt(east_m**2 + north_m**2), abs(up_m)])


def uncertainties(covariance: Floats, axes: Floats) -> Floats:
    """The σs and the protection levels [part, frame, ue], in the order of `core.parts`."""
    local = (axes @ covariance.transpose(2, 3, 0, 1).copy() @ axes.mT).transpose(2, 3, 0, 1)
    east_m2, north_m2, up_m2, mixed_m2 = local[0, 0], local[1, 1], local[2, 2], local[0, 1]
    major_m2 = (east_m2 + north_m2) / 2 + np.sqrt((east_m2 - north_m2) ** 2 / 4 + mixed_m2**2)
    with np.errstate(invalid="ignore"):  # a variance that rounds to under 0 makes it no fix
        level_m, up_m, major_m = np.sqrt([east_m2 + north_m2, up_m2, major_m2])
    return np.array([level_m, up_m, HORIZONTAL_FACTOR * major_m, VERTICAL_FACTOR * up_m])
