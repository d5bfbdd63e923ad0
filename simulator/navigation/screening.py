"""A robust receiver's doubts about its measurements: from their C/N₀, and from how well they agree."""

import math

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.types import Flags, Floats
from simulator.navigation.bounds import Noise

FADING_M, FADING_MPS = 0.35, 0.035  # the RMS errors allowed for in a signal that has lost half of its power
OUTLIER_SIGMAS = 2.5
TOO_SHORT_SIGMAS = 9.0


def variances_from_cn0(shortfall_db: Floats) -> Noise:
    """They grow as 1/(C/N₀), from 0 at that of a clear path."""
    growth = 10 ** (np.clip(shortfall_db, 0, 100) / 10) - 1
    return Noise(FADING_M**2 * growth, FADING_MPS**2 * growth)


@kernel
def outlier_variances(covariance: Floats, innovations: Floats, is_range: Flags, most: int) -> Floats:
    """The variance to add to each of at most `most` measurements. Their covariance is overwritten.

    This is Baarda's data snooping with a soft exclusion. With W the covariance's inverse, the others predict
    measurement i with a miss of (Wy)ᵢ/Wᵢᵢ and a variance of 1/Wᵢᵢ. The worst outlier is given the variance
    that its miss suggests, and the test is repeated. Multipath can shorten a range a little, and no path
    shortens it much. So a far too short range is believed, which frees a filter that settled on reflections.
    """
    count, added, inverse = len(innovations), np.zeros(len(innovations)), covariance
    _invert(inverse)
    for _ in range(most):
        worst, worst_sigmas = -1, OUTLIER_SIGMAS
        for i in range(count):
            weighted = 0.0
            for j in range(count):
                weighted += inverse[i, j] * innovations[j]
            sigmas = weighted / np.sqrt(inverse[i, i])
            is_believed = is_range[i] and sigmas < -TOO_SHORT_SIGMAS
            if added[i] == 0 and not is_believed and worst_sigmas < abs(sigmas) < math.inf:
                worst, worst_sigmas = i, abs(sigmas)
        if worst < 0:
            break
        added[worst] = (worst_sigmas**2 - 1) / inverse[worst, worst]
        line = inverse[worst].copy()
        _subtract_outer(inverse, line, added[worst] / (1 + added[worst] * line[worst]))
    return added


@kernel
def _invert(matrix: Floats) -> None:
    """A positive definite matrix, in place, by the sweep operator."""
    for i in range(len(matrix)):
        line = matrix[i].copy()
        _subtract_outer(matrix, line, 1 / line[i])
        for j in range(len(matrix)):
            matrix[i, j] = matrix[j, i] = line[j] / line[i]
        matrix[i, i] = -1 / line[i]
    for i in range(len(matrix)):
        for j in range(len(matrix)):
            matrix[i, j] = -matrix[i, j]


@kernel
def _subtract_outer(matrix: Floats, line: Floats, weight: float) -> None:
    for i in range(len(line)):
        factor, own = weight * line[i], matrix[i]
        for j in range(len(line)):
            own[j] -= factor * line[j]
