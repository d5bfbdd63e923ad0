"""The last step of every solver: onto the power limits and the SAINR floor."""

import math

import numpy as np

from simulator.beamforming.instance import Instance
from simulator.beamforming.reception import Reception, arrivals, illumination, receive
from simulator.core.compiled import kernel
from simulator.core.types import Complexes, Floats
from simulator.core.vectors import energy, inner, power, rescale

_LEAST_NAVIGATION_SHARE = 1e-7
(
    _SENSING_W,
    _SENSING_CAP_W,
    _NAVIGATION_W,
    _NAVIGATION_CAP_W,
    _LEAK,
    _CLUTTER,
    _ECHO_RE,
    _ECHO_IM,
    _ECHO_POWER,
) = range(9)


def settled(problem: Instance, w: Complexes, v: Complexes) -> tuple[Complexes, Complexes] | None:
    """Copies of the beams on the constraints, or None if their directions cannot reach the floor."""
    w, v = w.copy(), v.copy()
    arriving = arrivals(problem.r, problem.r_e)
    for _ in range(2):  # the second pass has the receiver that the rescaled beams give
        reception = receive(
            arriving, problem.coherence, illumination(problem.h, problem.e, w), problem.receiver
        )
        if not onto_constraints(problem, reception, w, v):
            return None
    return w, v


@kernel
def onto_constraints(problem: Instance, reception: Reception, w: Complexes, v: Complexes) -> bool:
    """Rescale beams in place so that the SAINR is at the floor; False if their directions cannot reach it.

    All sensing beams take one factor θ, which keeps their nulls, and each satellite's navigation beams take
    what power is left. The receiver is held, and MVDR can only do better.
    """
    totals, full = _totals(problem, reception, w, v), problem.power_w / highest_power_w(w)
    theta = _find_factor(totals, problem.power_w, problem.floor, reception.noise, full)
    if math.isnan(theta):
        return False
    for k in range(len(w)):
        sensing, navigation = _factors(totals, k, problem.power_w, theta)
        rescale(w[k], math.sqrt(sensing))
        for m in range(v.shape[1]):
            rescale(v[k, m], math.sqrt(navigation))
    return True


@kernel
def highest_power_w(w: Complexes) -> float:
    highest = 0.0
    for k in range(len(w)):
        highest = max(highest, energy(w[k]))
    return highest


@kernel
def _totals(problem: Instance, reception: Reception, w: Complexes, v: Complexes) -> Floats:
    totals, echo_power, limit_w = (
        np.zeros((len(w), 9)),
        illumination(problem.h, problem.e, w),
        problem.power_w,
    )
    for k in range(len(w)):
        own = totals[k]
        echo = problem.coherence[k] * inner(problem.h[k], w[k])
        own[_SENSING_W] = energy(w[k])
        if problem.power_combining:
            own[_ECHO_POWER] = power(echo)
        else:
            own[_ECHO_RE], own[_ECHO_IM] = echo.real, echo.imag
        for m in range(v.shape[1]):
            own[_NAVIGATION_W] += energy(v[k, m])
            own[_LEAK] += problem.leak_factor * power(inner(problem.h[k], v[k, m]))
        for j in range(echo_power.shape[1]):
            own[_CLUTTER] += reception.passes[k, j] * echo_power[k, j]
        own[_SENSING_CAP_W] = limit_w * (1 - _LEAST_NAVIGATION_SHARE * (own[_NAVIGATION_W] > 0))
        has_slack = limit_w - own[_SENSING_W] > 1.1 * own[_NAVIGATION_W]  # by choice, so it stays
        own[_NAVIGATION_CAP_W] = own[_NAVIGATION_W] if has_slack else limit_w
    return totals


@kernel
def _factors(totals: Floats, k: int, limit_w: float, theta: float) -> tuple[float, float]:
    """Factors on satellite k's sensing power and navigation power."""
    sensing = min(theta, totals[k, _SENSING_CAP_W] / totals[k, _SENSING_W])
    left_w = min(limit_w - sensing * totals[k, _SENSING_W], totals[k, _NAVIGATION_CAP_W])
    return sensing, left_w / totals[k, _NAVIGATION_W] if totals[k, _NAVIGATION_W] > 0 else 0.0


@kernel
def _surplus(totals: Floats, limit_w: float, floor: float, noise: float, theta: float) -> float:
    """SAINR / floor − 1"""
    t, powers, disturbance = 0j, 0.0, noise
    for k in range(len(totals)):
        sensing, navigation = _factors(totals, k, limit_w, theta)
        t += math.sqrt(sensing) * complex(totals[k, _ECHO_RE], totals[k, _ECHO_IM])
        powers += sensing * totals[k, _ECHO_POWER]
        disturbance += sensing * totals[k, _CLUTTER] + navigation * totals[k, _LEAK]
    return (power(t) + powers) / (floor * disturbance) - 1


@kernel
def _find_factor(totals: Floats, limit_w: float, floor: float, noise: float, full: float) -> float:
    """Widen a bracket around θ = 1, then close it by the Illinois rule. It ends on the feasible side.

    Beyond θ = `full` beams are clipped, so that is tried first.
    """
    near = far = 1.0
    near_surplus = far_surplus = _surplus(totals, limit_w, floor, noise, 1.0)
    reach = 1e-3
    while (far_surplus >= 0) == (near_surplus >= 0):
        if reach > 1e12 or math.isnan(far_surplus):
            return 1.0 if near_surplus >= 0 else math.nan
        near, near_surplus = far, far_surplus
        far = 1 / (1 + reach) if near_surplus >= 0 else 1 + reach
        far, reach = full if near < full < far else far, 8 * reach
        far_surplus = _surplus(totals, limit_w, floor, noise, far)
    for _ in range(100):
        if 0 <= far_surplus < 1e-10:
            break
        theta = (near * far_surplus - far * near_surplus) / (far_surplus - near_surplus)
        surplus = _surplus(totals, limit_w, floor, noise, theta)
        if (surplus >= 0) != (far_surplus >= 0):
            near, near_surplus = far, far_surplus
        else:
            near_surplus /= 2
        far, far_surplus = theta, surplus
    return far if far_surplus >= 0 else near
