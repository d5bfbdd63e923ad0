"""Taking a frame's measurements into a filter."""

import math

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.types import Integers, indices
from simulator.core.vectors import (
    row,
    scaled,
)
from simulator.navigation.filter_equations import (
    GNSS_IONOSPHERE_KEY,
    Decays,
    Equations,
    FilterInput,
    linearise,
)
from simulator.navigation.kalman import (
    AT_DRIFT,
    MOTION_STATES,
    Filter,
    drop_state,
    fold_in,
    update,
)
from simulator.navigation.screening import outlier_variances

KNOWN_DRIFT_M2PS2 = 1e-8


@kernel
def forget_lost_links(own: Filter, link_keys: Integers, m: int) -> None:
    """A link that is only blocked keeps its states, as its errors will still be there when it is back."""
    for n in range(own.size[0] - 1, MOTION_STATES - 1, -1):
        key = max(own.keys[n], ~own.keys[n])
        is_kept = key <= GNSS_IONOSPHERE_KEY
        for k in range(len(link_keys)):
            is_kept |= link_keys[k, m] == key
        if not is_kept:
            drop_state(own, n)


@kernel
def take_measurements(
    own: Filter,
    inputs: FilterInput,
    f: int,
    m: int,
    decays: Decays,
    first_system: int,
    position_m2: float,
    velocity_m2ps2: float,
) -> int:
    """Returns the number of links. GNSS rates, which say little of position, go in as four equations."""
    links = np.flatnonzero(inputs.observed.weighting.ranges[f, :, m])
    count = 2 * len(links)
    equations = Equations(np.zeros((count, len(own.mean))), np.empty(count), np.empty(count))
    for n, k in enumerate(links):
        linearise(
            own, inputs, f, int(k), m, decays, first_system, position_m2, velocity_m2ps2, equations, 2 * n
        )
    gain, slopes = np.empty(len(own.mean)), np.zeros(len(own.mean))
    if not math.isnan(inputs.drift_mps[f, m]):
        slopes[AT_DRIFT] = 1.0
        update(own, slopes, inputs.drift_mps[f, m], KNOWN_DRIFT_M2PS2, gain)
    if inputs.is_robust:
        _screen(own, equations)

    triangle, equation = np.zeros((4, 5)), np.empty(5)
    for n in range(count):
        line, value, variance = equations.slopes[n], equations.values[n], equations.variances[n]
        if n % 2 and inputs.observed.systems[links[n // 2]]:
            scale = 1 / math.sqrt(variance)
            equation[0], equation[1], equation[2] = scaled((line[3], line[4], line[5]), scale)
            equation[3], equation[4] = line[AT_DRIFT] * scale, value * scale
            fold_in(triangle, equation)
        else:
            update(own, line, value, variance, gain)
    for i in range(4):
        if triangle[i, i]:
            slopes[3], slopes[4], slopes[5] = row(triangle, i)
            slopes[AT_DRIFT] = triangle[i, 3]
            update(own, slopes, triangle[i, 4], 1.0, gain)
    return len(links)


@kernel
def _screen(own: Filter, equations: Equations) -> None:
    """Raise the variances of the equations that disagree with the prediction and with the rest."""
    (slopes, values, variances), size = equations, own.size[0]
    innovations, covariance = values.copy(), np.diag(variances)
    spread = np.zeros((size, len(values)))  # P·Hᵀ
    for n, i in indices(len(values), size):
        if slopes[n, i] != 0:
            innovations[n] -= slopes[n, i] * own.mean[i]
            for j in range(size):
                spread[j, n] += slopes[n, i] * own.covariance[i, j]
    for n, i in indices(len(values), size):
        if slopes[n, i] != 0:
            for other in range(len(values)):
                covariance[n, other] += slopes[n, i] * spread[i, other]
    is_range = np.arange(len(values)) % 2 == 0
    for n, added in enumerate(outlier_variances(covariance, innovations, is_range, len(values))):
        variances[n] += added
