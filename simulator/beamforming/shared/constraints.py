"""The last step of every solver, which scales its beams onto the power limits and the floor."""

import math

import numpy as np

from simulator.beamforming.shared.instance import Instance
from simulator.beamforming.shared.reception import Reception, reception_for, sensing_beams
from simulator.core.compiled import kernel
from simulator.core.types import Complexes, indices
from simulator.core.vectors import energy, inner, power, rescale

_LEAST_NAVIGATION_SHARE = 1e-7


def made_feasible(problem: Instance, w: Complexes, v: Complexes) -> tuple[Complexes, Complexes] | None:
    """Copies of the beams on the constraints, or None if their directions cannot reach the floor."""
    w, v = w.copy(), v.copy()
    for _ in range(2):  # the second pass has the receiver that the rescaled beams give
        if not onto_constraints(problem, reception_for(problem, sensing_beams(problem, w).echo_power), w, v):
            return None
    return w, v


@kernel
def onto_constraints(problem: Instance, reception: Reception, w: Complexes, v: Complexes) -> bool:
    """Rescale beams in place so that the SAINR is at the floor; False if their directions cannot reach it.

    All sensing beams take one factor θ on their power, which keeps their nulls, and each satellite's
    navigation beams take what power is left. The receiver is held, and MVDR can only do better.

    A bracket widens around θ = 1, and bisection closes it. It tries the θ at which the first beam reaches the
    power limit, since larger ones clip that beam.
    """
    sensing, navigation_w, leak = sensing_beams(problem, w), np.zeros(len(w)), np.zeros(len(w))
    for k, m in indices(v.shape[:2]):
        navigation_w[k] += energy(v[k, m])
        leak[k] += problem.leak_factor[k] * power(inner(problem.h[k], v[k, m]))
    low, high, theta, width, unclipped = 0.0, math.inf, 1.0, 1e-3, problem.power_w / sensing.power_w.max()
    while width < 1e13 and low < high * (1 - 1e-10):
        t, powers, disturbance = 0j, 0.0, reception.noise
        for k in range(len(w)):
            on_w, on_v = _factors(sensing.power_w[k], navigation_w[k], problem.power_w, theta)
            t += math.sqrt(on_w) * problem.coherence[k] * sensing.echo[k]
            powers += on_w * sensing.echo_power[k, 0]
            disturbance += on_w * inner(reception.gains[k], sensing.echo_power[k]).real + on_v * leak[k]
        reaches_floor = (powers if problem.power_combining else power(t)) >= problem.floor * disturbance
        low, high = (low, theta) if reaches_floor else (theta, high)
        if low == 0:
            theta, width = 1 / (1 + width), 8 * width
        elif high == math.inf:
            theta, width = unclipped if low < unclipped < 1 + width else 1 + width, 8 * width
        else:
            theta = (low + high) / 2
    for k in range(len(w) if high < math.inf else 0):
        on_w, on_v = _factors(sensing.power_w[k], navigation_w[k], problem.power_w, high)
        rescale(w[k], math.sqrt(on_w))
        rescale(v[k].ravel(), math.sqrt(on_v))
    return high < math.inf


@kernel
def _factors(sensing_w: float, navigation_w: float, limit_w: float, theta: float) -> tuple[float, float]:
    """The factors on a satellite's sensing power and on its navigation power, for the common factor θ."""
    if not navigation_w > 0:
        return min(theta, limit_w / sensing_w), 0.0
    sensing = min(theta, limit_w * (1 - _LEAST_NAVIGATION_SHARE) / sensing_w)
    navigation = (limit_w - sensing * sensing_w) / navigation_w
    has_slack = limit_w - sensing_w > 1.1 * navigation_w  # by choice, so it stays
    return sensing, min(navigation, 1.0) if has_slack else navigation
