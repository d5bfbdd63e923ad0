"""The Kalman filter's prediction and update, for states that come and go.

The first eight states are the receiver's. Each of the others is a first-order Gauss-Markov error of unit
variance, known by a key. Nothing here knows a kind of measurement.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.types import Flags, Floats, Integers, indices
from simulator.navigation.measurements.errors import AS_NOISE, LAST_SHARED
from simulator.navigation.screening import outlier_variances
from simulator.navigation.state import BIAS, DRIFT, STATES


class FilterStates(NamedTuple):
    """Every UE's filter, in arrays of full capacity that are changed in place."""

    mean: Floats  # [ue, state]
    covariance: Floats  # [ue, state, state]
    keys: Integers  # [ue, state]
    decay: Floats  # [ue, state]: the factor from one frame to the next
    size: Integers  # [ue]: the states in use, which are none before the start
    coasted: Integers  # [ue]: frames since the last measurement


class Equations(NamedTuple):
    """One frame's measurements: residual = jacobianᵀ·(the change of the eight) + Σ size·error + noise."""

    jacobian: Floats  # [8, row, ue]
    residual: Floats  # [row, ue]: NaN where there is no measurement
    variance: Floats  # [row, ue]: of the noise
    lasting: Floats  # [row, ue]: what is added to that, because some of the noise lasts for many frames
    keys: Integers  # [term, row, ue]: of the errors
    sizes: Floats  # [term, row, ue]
    decays: Floats  # [term, row]
    is_delay: Flags  # [row]


@kernel
def predict(filters: FilterStates, step_s: float, densities: Floats) -> None:
    """Constant velocity under white acceleration, and a clock under white and random-walk frequency noise.

    `densities` [ue, 3] are those three noises'.
    """
    for m, size in enumerate(filters.size):
        mean, covariance, decay = filters.mean[m], filters.covariance[m], filters.decay[m]
        for level, rate in ((0, 3), (1, 4), (2, 5), (BIAS, DRIFT)):
            mean[level] += step_s * mean[rate]
            for n in range(size):
                covariance[level, n] += step_s * covariance[rate, n]
            for n in range(size):
                covariance[n, level] += step_s * covariance[n, rate]
            density = densities[m, 2 if level == BIAS else 0]
            covariance[level, level] += density * step_s**3 / 3
            covariance[level, rate] += density * step_s**2 / 2
            covariance[rate, level] += density * step_s**2 / 2
            covariance[rate, rate] += density * step_s
        covariance[BIAS, BIAS] += densities[m, 1] * step_s
        for i in range(size):
            mean[i] *= decay[i]
            for j in range(size):
                covariance[i, j] *= decay[i] * decay[j]
            covariance[i, i] += 1 - decay[i] ** 2


@kernel
def update(filters: FilterStates, equations: Equations, is_robust: bool) -> None:
    """Take a frame's equations into the filters that are running.

    A constant error of one link, such as its carrier's ambiguity, ends with the first frame that lacks it.
    """
    jacobian, residual, variance, lasting, keys, sizes, decays, is_delay = equations
    for m in range(len(filters.size)):
        if not filters.size[m]:
            continue
        mean, covariance, known = filters.mean[m], filters.covariance[m], filters.keys[m]
        used, states = np.flatnonzero(np.isfinite(residual[:, m])), filters.size[m]
        rows, values, variances = np.zeros((len(used), len(mean))), np.empty(len(used)), np.empty(len(used))
        is_entered, is_plain = np.zeros(len(mean), np.bool_), np.ones(len(used), np.bool_)
        for n, k in enumerate(used):
            values[n], variances[n] = residual[k, m], variance[k, m]
            for i in range(STATES):
                rows[n, i] = jacobian[i, k, m]
            for term in range(len(keys)):
                key, size, i = keys[term, k, m], sizes[term, k, m], STATES
                if size == 0 or key == AS_NOISE:
                    continue
                while i < states and known[i] != key:
                    i += 1
                if i == len(mean):  # there is no room for another state
                    variances[n] += size**2
                    continue
                if i == states:
                    _add_state(filters, m, key, decays[term, k])
                    states += 1
                rows[n, i], is_entered[i], is_plain[n] = size, True, False
                values[n] -= size * mean[i]
        if is_robust:
            predicted = _innovation_covariance(covariance, states, rows, variances)
            for n, added in enumerate(outlier_variances(predicted, values, is_delay[used], len(used))):
                variances[n] += added
        for n, k in enumerate(used):
            variances[n] += lasting[k, m]
        _compress(rows, values, variances, np.flatnonzero(is_plain))
        _correct(mean, covariance, states, rows, values, variances)
        for i in range(states - 1, STATES - 1, -1):
            if filters.decay[m, i] == 1 and known[i] > LAST_SHARED and not is_entered[i]:
                drop_state(filters, m, i)


@kernel
def drop_state(filters: FilterStates, m: int, index: int) -> None:
    """Remove a state of UE m's filter. The last state takes its place."""
    last, covariance = filters.size[m] - 1, filters.covariance[m]
    filters.mean[m, index], filters.keys[m, index] = filters.mean[m, last], filters.keys[m, last]
    filters.decay[m, index], filters.size[m] = filters.decay[m, last], last
    for n in range(last + 1):
        covariance[index, n] = covariance[last, n]
    for n in range(last + 1):
        covariance[n, index] = covariance[n, last]


@kernel
def _add_state(filters: FilterStates, m: int, key: int, decay: float) -> None:
    """Give UE m's filter the state of a new error."""
    size = int(filters.size[m])
    filters.covariance[m, size, :size] = filters.covariance[m, :size, size] = 0.0
    filters.mean[m, size], filters.covariance[m, size, size] = 0.0, 1.0
    filters.keys[m, size], filters.decay[m, size], filters.size[m] = key, decay, size + 1


@kernel
def _innovation_covariance(covariance: Floats, size: int, rows: Floats, variances: Floats) -> Floats:
    """H·P·Hᵀ + R, for a sparse H."""
    count = len(rows)
    spread, result = np.zeros((size, count)), np.zeros((count, count))
    for n, i in indices(count, size):
        if rows[n, i] != 0:
            for j in range(size):
                spread[j, n] += rows[n, i] * covariance[i, j]
    for n in range(count):
        result[n, n] = variances[n]
        for i in range(size):
            if rows[n, i] != 0:
                for other in range(count):
                    result[n, other] += rows[n, i] * spread[i, other]
    return result


@kernel
def _compress(rows: Floats, innovations: Floats, variances: Floats, plain: Integers) -> None:
    """Replace the `plain` rows, which involve the receiver's eight states alone, by eight that say as much.

    Givens rotations fold each into a triangle. The rows that are left over get an infinite variance.
    """
    triangle, line = np.zeros((STATES, STATES + 1)), np.empty(STATES + 1)
    if len(plain) <= STATES:
        return
    for k in plain:
        for j in range(STATES + 1):
            line[j] = (rows[k, j] if j < STATES else innovations[k]) / math.sqrt(variances[k])
        variances[k] = math.inf
        for i in range(STATES):
            if line[i] != 0:
                size = math.sqrt(triangle[i, i] ** 2 + line[i] ** 2)
                cos, sin = triangle[i, i] / size, line[i] / size
                for j in range(i, STATES + 1):
                    kept = triangle[i, j]
                    triangle[i, j], line[j] = cos * kept + sin * line[j], cos * line[j] - sin * kept
    for i in range(STATES):
        innovations[plain[i]], variances[plain[i]] = triangle[i, STATES], 1.0
        for j in range(STATES):
            rows[plain[i], j] = triangle[i, j]


@kernel
def _correct(
    mean: Floats, covariance: Floats, size: int, rows: Floats, innovations: Floats, variances: Floats
) -> None:
    """The measurement update, one row at a time.

    The covariance takes the gains of four rows in one pass, which is twice as fast. Until then, each gain
    allows for those that wait.
    """
    states = np.uint64(size)  # an unsigned index lets the loops be vectorised
    gains, gain, change = np.empty((4, size)), np.empty(size), np.zeros(size)
    g0, g1, g2, g3 = gains[0], gains[1], gains[2], gains[3]
    used = [k for k, each in enumerate(variances) if each < math.inf]
    for first in range(0, len(used), 4):
        gains[:] = 0.0
        for waiting, k in enumerate(used[first : first + 4]):
            innovation, variance, a, b, c = innovations[k], variances[k], 0.0, 0.0, 0.0
            gain[:] = 0.0
            for i in range(states):
                if rows[k, i] != 0:
                    factor = rows[k, i]
                    innovation -= factor * change[i]
                    a, b, c = a + factor * g0[i], b + factor * g1[i], c + factor * g2[i]
                    for n in range(states):
                        gain[n] += factor * covariance[i, n]
            for n in range(states):
                gain[n] -= a * g0[n] + b * g1[n] + c * g2[n]
                variance += rows[k, n] * gain[n]
            scale = 1 / math.sqrt(variance)
            for n in range(states):
                gains[waiting, n] = gain[n] * scale
                change[n] += gain[n] * scale * scale * innovation
        for i in range(states):
            a, b, c, d = g0[i], g1[i], g2[i], g3[i]
            for n in range(states):
                covariance[i, n] -= a * g0[n] + b * g1[n] + c * g2[n] + d * g3[n]
    for n in range(states):
        mean[n] += change[n]
