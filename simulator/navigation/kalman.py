"""One UE's Kalman filter, with states that come and go.

The first eight are position, velocity, and the clock's bias and drift as distances. Each of the others is a
first-order Gauss-Markov error of unit variance, known by a key.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.types import Floats, Integers

AT_POSITION, AT_VELOCITY, AT_BIAS, AT_DRIFT, MOTION_STATES = 0, 3, 6, 7, 8


class Filter(NamedTuple):
    """Arrays of full capacity, changed in place."""

    mean: Floats  # [state]
    covariance: Floats  # [state, state]
    keys: Integers  # [state]
    decay: Floats  # [state]: the factor from one frame to the next
    size: Integers  # [1]: of the states in use; 0 before the start


@kernel
def predict(
    own: Filter, step_s: float, acceleration_m2ps3: float, white_m2ps: float, walk_m2ps3: float
) -> None:
    """Constant velocity under white acceleration, and a clock under white and random-walk frequency noise."""
    mean, covariance, size = own.mean, own.covariance, own.size[0]
    for level, rate in ((0, 3), (1, 4), (2, 5), (AT_BIAS, AT_DRIFT)):
        mean[level] += step_s * mean[rate]
        for n in range(size):
            covariance[level, n] += step_s * covariance[rate, n]
        for n in range(size):
            covariance[n, level] += step_s * covariance[n, rate]
        density = walk_m2ps3 if level == AT_BIAS else acceleration_m2ps3
        covariance[level, level] += density * step_s**3 / 3
        covariance[level, rate] += density * step_s**2 / 2
        covariance[rate, level] += density * step_s**2 / 2
        covariance[rate, rate] += density * step_s
    covariance[AT_BIAS, AT_BIAS] += white_m2ps * step_s
    for i in range(size):
        mean[i] *= own.decay[i]
        for j in range(size):
            covariance[i, j] *= own.decay[i] * own.decay[j]
        covariance[i, i] += 1 - own.decay[i] ** 2


@kernel
def state_of(own: Filter, key: int, decay: float, first_value: float) -> int:
    """The index of an error's state, which is added if it is new. −1 if there is no room."""
    size = own.size[0]
    for n in range(MOTION_STATES, size):
        if own.keys[n] == key:
            return n
    if size == len(own.mean):
        return -1
    for n in range(size):
        own.covariance[size, n] = own.covariance[n, size] = 0.0
    own.mean[size], own.covariance[size, size], own.keys[size], own.decay[size] = first_value, 1.0, key, decay
    own.size[0] = size + 1
    return int(size)


@kernel
def drop_state(own: Filter, index: int) -> None:
    """The last state takes its place."""
    last, covariance = own.size[0] - 1, own.covariance
    own.mean[index], own.keys[index], own.decay[index] = own.mean[last], own.keys[last], own.decay[last]
    for n in range(last + 1):
        covariance[index, n] = covariance[last, n]
    for n in range(last + 1):
        covariance[n, index] = covariance[n, last]
    own.size[0] = last


@kernel
def update(own: Filter, slopes: Floats, value: float, variance: float, gain: Floats) -> None:
    """Take in one measurement, value = slopesᵀ·state + noise. `slopes` is left zero; `gain` is scratch."""
    mean, covariance, size = own.mean, own.covariance, np.uint64(own.size[0])
    for n in range(size):
        gain[n] = 0.0
    for i in range(size):
        if slopes[i] != 0:
            slope, line = slopes[i], covariance[i]
            value -= slope * mean[i]
            for n in range(size):
                gain[n] += slope * line[n]
    for n in range(size):
        variance, slopes[n] = variance + slopes[n] * gain[n], 0.0
    scale = 1 / math.sqrt(variance)
    for n in range(size):
        gain[n] *= scale
        mean[n] += gain[n] * scale * value
    for i in range(size):
        factor, line = gain[i], covariance[i]
        for n in range(size):
            line[n] -= factor * gain[n]


@kernel
def fold_in(triangle: Floats, equation: Floats) -> None:
    """Rotate one whitened equation, its slopes and then its value, into an upper triangular set of them."""
    for i in range(len(triangle)):
        size = math.sqrt(triangle[i, i] ** 2 + equation[i] ** 2)
        if size > 0:
            cos, sin = triangle[i, i] / size, equation[i] / size
            for j in range(i, len(equation)):
                triangle[i, j], equation[j] = (
                    cos * triangle[i, j] + sin * equation[j],
                    cos * equation[j] - sin * triangle[i, j],
                )
