"""A robust receiver's doubts about its measurements: from their C/N₀, and from how well they agree."""

import math

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.types import Flags, Floats, Integers, indices
from simulator.navigation.error_budget import ErrorSizes
from simulator.navigation.estimators.single_fix import linearised, single_fixes, stages_of
from simulator.navigation.least_squares import invert
from simulator.navigation.measurements import Measurements, Observations

# A signal that is a factor L under a clear path's is allowed L to this power, less 1, times these variances.
FADING_EXPONENT, FADING_M2, FADING_M2PS2 = 1.5, 1.0, 0.01
# LEO's wide signal stays precise when it is weakened a little, and then soon counts as a reflection.
LEO_CLEAR_DB, LEO_FADING_EXPONENT, REFLECTED_M2 = 5.0, 6.0, 2500.0
# The misses, in σ, that make an outlier. A detour only lengthens a range, so a long one is doubted sooner.
LONG_SIGMAS, SHORT_SIGMAS, RATE_SIGMAS = 1.7, 3.0, 2.0
TOO_SHORT_SIGMAS = 9.0
FREE_VARIANCE = 1e7  # the prior variance of a single fix's unknowns


def with_fading(sizes: ErrorSizes, shortfall_db: Floats, systems: Integers) -> ErrorSizes:
    """The sizes, with reflections allowed for in signals this far under a clear path's."""
    growth = 10 ** (FADING_EXPONENT * np.clip(shortfall_db, 0, 100) / 10) - 1
    of_leo = 10 ** (LEO_FADING_EXPONENT * np.clip(shortfall_db - LEO_CLEAR_DB, 0, 100) / 10) - 1
    leo_m2 = np.minimum(FADING_M2 * of_leo, REFLECTED_M2)
    return sizes._replace(
        fading_m=np.sqrt(np.where(systems[:, None] == 0, leo_m2, FADING_M2 * growth)),
        rate_m2ps2=sizes.rate_m2ps2 + FADING_M2PS2 * growth,
        white_rate_m2ps2=sizes.white_rate_m2ps2 + FADING_M2PS2 * growth,
    )


def screened(observed: Observations) -> Observations:
    """The observations, with less weight in a single fix for those that disagree with the rest."""
    state, measurements = single_fixes(observed).state, dict(observed.measurements)
    links = len(observed.systems)
    for stage in stages_of(observed):
        rows, residuals, weights = linearised(observed, stage, state)
        is_delay = np.repeat([measurements[each].kind.IS_DELAY for each in stage.names], links)
        added = _outliers_of_fixes(np.ascontiguousarray(rows), residuals, weights, is_delay)
        for name, own in zip(stage.names, np.split(added, len(stage.names), axis=1), strict=True):
            kind, value, variances, _ = measurements[name]
            variances = variances._replace(whole=variances.whole + own)
            measurements[name] = Measurements(kind, value, variances, 1 / variances.whole)
    return observed._replace(measurements=measurements)


@kernel
def _outliers_of_fixes(rows: Floats, residuals: Floats, weights: Floats, is_delay: Flags) -> Floats:
    """`outlier_variances` for each frame and UE. It takes two spare rows to tell which one is wrong."""
    added = np.zeros(weights.shape)
    for f, m in indices(weights.shape[::2]):
        used = np.flatnonzero(weights[f, :, m])
        count, unknowns = len(used), 0
        covariance, misses, one_sided = np.zeros((count, count)), np.empty(count), np.empty(count, np.bool_)
        for column in rows:
            is_involved = False
            for i, j in indices(count, count):
                covariance[i, j] += FREE_VARIANCE * column[f, used[i], m] * column[f, used[j], m]
                is_involved |= column[f, used[i], m] != 0
            unknowns += is_involved
        for i, k in enumerate(used):
            covariance[i, i] += 1 / weights[f, k, m]
            misses[i], one_sided[i] = residuals[f, k, m], is_delay[k]
        for i, variance in enumerate(outlier_variances(covariance, misses, one_sided, count - unknowns - 1)):
            added[f, used[i], m] = variance
    return added


@kernel
def outlier_variances(covariance: Floats, innovations: Floats, is_delay: Flags, most: int) -> Floats:
    """The variance to add to each of at most `most` measurements. Their covariance is overwritten.

    This is Baarda's data snooping with a soft exclusion. With W the covariance's inverse, the others predict
    measurement i with a miss of (Wy)ᵢ/Wᵢᵢ and a variance of 1/Wᵢᵢ. The worst outlier is given the variance
    that its miss suggests, and the test is repeated. Multipath can shorten a range a little, and no path
    shortens it much. So a far too short range is believed, which frees a filter that settled on reflections.
    """
    count, added, inverse = len(innovations), np.zeros(len(innovations)), covariance
    line = np.empty(count)
    invert(inverse, np.empty((2, count)))
    for _ in range(most):
        worst, worst_sigmas, worst_ratio = -1, 0.0, 1.0
        for i in range(count):
            weighted = 0.0
            for j in range(count):
                weighted += inverse[i, j] * innovations[j]
            sigmas = weighted / np.sqrt(inverse[i, i])
            is_believed = is_delay[i] and sigmas < -TOO_SHORT_SIGMAS
            allowed = (LONG_SIGMAS if sigmas > 0 else SHORT_SIGMAS) if is_delay[i] else RATE_SIGMAS
            ratio = abs(sigmas) / allowed
            if added[i] == 0 and not is_believed and worst_ratio < ratio < math.inf:
                worst, worst_sigmas, worst_ratio = i, abs(sigmas), ratio
        if worst < 0:
            break
        added[worst] = (worst_sigmas**2 - 1) / inverse[worst, worst]
        for i in range(count):
            line[i] = inverse[worst, i]
        for i in range(count):
            factor = line[i] * added[worst] / (1 + added[worst] * line[worst])
            for j in range(count):
                inverse[i, j] -= factor * line[j]
    return added
