"""The paper's estimators: Bancroft, iterated weighted least squares, and velocity from Doppler.

Satellite states [link, 6] are those at transmission, in the ECEF axes of that moment. Each estimator turns
them by Earth's rotation during the flight.
"""

import math

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.constants import LIGHT_SPEED_MPS
from simulator.core.earth import EARTH_RATE_RAD_PER_S, EQUATORIAL_RADIUS_M, FLATTENING
from simulator.core.types import Floats, Integers
from simulator.core.vectors import (
    ZERO,
    Vector,
    add_outer,
    applied,
    dot,
    inverted,
    length,
    minus,
    moved,
    row,
    scaled,
)
from simulator.navigation.geometry import eliminate_clocks, link_weight, system_mean

SETTLED_M = 0.05  # a Gauss-Newton step this small leaves an error of nanometres
MAX_STEPS = 20
FAR_M = 2000.0  # a first step this long means a geometry in which Earth's rotation can swap Bancroft's roots
CEILING_M = 20e3  # no UE is taken to be higher


@kernel
def turned(vector: Vector, flight_m: float) -> Vector:
    """A vector in the ECEF axes that hold once light has travelled `flight_m`."""
    angle = EARTH_RATE_RAD_PER_S / LIGHT_SPEED_MPS * flight_m
    cos = 1 - angle * angle / 2
    return cos * vector[0] + angle * vector[1], cos * vector[1] - angle * vector[0], vector[2]


@kernel
def sight(sent: Floats, k: int, position_m: Vector) -> tuple[float, Vector]:
    """Range to satellite k and the unit vector towards it."""
    line = minus(turned(row(sent, k), length(minus(row(sent, k), position_m))), position_m)
    range_m = length(line)
    return range_m, scaled(line, 1 / range_m)


@kernel
def closing_rate(sent: Floats, k: int, position_m: Vector) -> tuple[float, Vector]:
    """Range rate of satellite k for a UE at rest, and the unit vector towards it."""
    range_m, toward = sight(sent, k, position_m)
    return dot(turned((sent[k, 3], sent[k, 4], sent[k, 5]), range_m), toward), toward


@kernel
def off_ground_m(position_m: Vector) -> float:
    x, y, z = position_m
    return abs(length((x, y, z / (1 - FLATTENING))) - EQUATORIAL_RADIUS_M)


@kernel
def bancroft(sent: Floats, ranges_m: Floats) -> tuple[Vector, float]:
    """Position and clock bias (as a distance) in closed form; of the two roots, the one nearer the ground."""
    first, second = bancroft_roots(sent, ranges_m)
    return second if off_ground_m(second[0]) < off_ground_m(first[0]) else first


@kernel
def bancroft_roots(sent: Floats, ranges_m: Floats) -> tuple[tuple[Vector, float], tuple[Vector, float]]:
    """Both solutions.

    With ⟨,⟩ the Lorentz product, each link gives ⟨sₖ, y⟩ = ⟨sₖ, sₖ⟩/2 + Λ for sₖ = (qₖ, ρₖ), y = (p, bias)
    and Λ = ⟨y, y⟩/2. Least squares gives y = u + Λ·v, and Λ follows from a quadratic.
    """
    offset_m = ranges_m.mean()  # a common shift of the ranges only shifts the bias
    gram, mixed, ranges2 = ZERO, (0.0, 0.0, 0.0), 0.0
    u, u_bias, v = (0.0, 0.0, 0.0), 0.0, (0.0, 0.0, 0.0)
    for k in range(len(ranges_m)):
        q, rho = row(sent, k), ranges_m[k] - offset_m
        half = (dot(q, q) - rho * rho) / 2
        gram, mixed, ranges2 = add_outer(gram, q, 1.0), moved(mixed, q, rho), ranges2 + rho * rho
        u, u_bias, v = moved(u, q, half), u_bias + rho * half, moved(v, q, 1.0)
    inverse = inverted(gram)
    lean = applied(inverse, mixed)
    schur = ranges2 - dot(mixed, lean)
    u_bias, v_bias = (dot(lean, u) - u_bias) / schur, dot(lean, v) / schur
    u, v = moved(applied(inverse, u), lean, u_bias), moved(applied(inverse, v), lean, v_bias)

    a, b, c = dot(v, v) - v_bias**2, dot(u, v) - u_bias * v_bias - 1, dot(u, u) - u_bias**2
    root = math.sqrt(max(b * b - a * c, 0.0))
    first, second = (-b - root) / a, (-b + root) / a
    return (
        (moved(u, v, first), float(u_bias + first * v_bias + offset_m)),
        (moved(u, v, second), float(u_bias + second * v_bias + offset_m)),
    )


@kernel
def position_fix(
    sent: Floats, ranges_m: Floats, weights: Floats, systems: Integers, by_elevation: bool
) -> tuple[Vector, float]:
    """Position and the first system's clock bias (as a distance): Bancroft, then δ = (ZᵀΦZ)⁻¹ZᵀΦy until it
    settles. NaN if it does not, as when noise leaves nearly singular ranges with no solution."""
    return _iterated(sent, ranges_m, weights, systems, by_elevation, bancroft(sent, ranges_m), FAR_M)


@kernel
def other_fix(
    sent: Floats,
    ranges_m: Floats,
    weights: Floats,
    systems: Integers,
    by_elevation: bool,
    fix: tuple[Vector, float],
) -> tuple[Vector, float]:
    """The ranges' second solution, if that too is at a height where a UE could be. Else NaN."""
    position_m, bias_m = fix
    first, second = bancroft_roots(_all_turned(sent, ranges_m, bias_m), ranges_m)
    other = first if length(minus(first[0], position_m)) > length(minus(second[0], position_m)) else second
    if off_ground_m(other[0]) < off_ground_m(position_m) + 10 * CEILING_M:  # Earth's rotation still moves it
        other = _iterated(sent, ranges_m, weights, systems, by_elevation, other, math.inf)
        if (
            off_ground_m(other[0]) < off_ground_m(position_m) + CEILING_M
            and length(minus(other[0], position_m)) > 1
        ):
            return other
    return (math.nan, math.nan, math.nan), math.nan


@kernel
def _iterated(
    sent: Floats,
    ranges_m: Floats,
    weights: Floats,
    systems: Integers,
    by_elevation: bool,
    start: tuple[Vector, float],
    far_m: float,
) -> tuple[Vector, float]:
    """After a first step longer than `far_m`, it starts again from a better root."""
    position_m, bias_m = start
    links = len(ranges_m)
    toward, phi, residual_m = np.empty((links, 3)), np.empty(links), np.empty(links)
    for step in range(MAX_STEPS):
        for k in range(links):
            range_m, direction = sight(sent, k, position_m)
            toward[k, 0], toward[k, 1], toward[k, 2] = direction
            phi[k] = weights[k] * link_weight(direction, position_m, by_elevation)
            residual_m[k] = ranges_m[k] - range_m - bias_m
        step_m, bias_m = _least_squares_step(toward, phi, systems, residual_m, bias_m)
        position_m = moved(position_m, step_m, 1.0)
        if step == 0 and not length(step_m) < far_m:
            position_m, bias_m = bancroft(_all_turned(sent, ranges_m, ranges_m[0]), ranges_m)
        elif not length(step_m) > SETTLED_M:
            return position_m, bias_m
    return (math.nan, math.nan, math.nan), math.nan


@kernel
def _all_turned(sent: Floats, ranges_m: Floats, bias_m: float) -> Floats:
    """The satellites' positions, turned for their flights. A wrong bias turns all alike, and the fix too."""
    places_m = np.empty((len(ranges_m), 3))
    for k in range(len(ranges_m)):
        places_m[k, 0], places_m[k, 1], places_m[k, 2] = turned(row(sent, k), ranges_m[k] - bias_m)
    return places_m


@kernel
def _least_squares_step(
    toward: Floats, phi: Floats, systems: Integers, residual_m: Floats, bias_m: float
) -> tuple[Vector, float]:
    """The change of position, and the new bias."""
    pull, reference, first = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), 0
    while first < len(phi):
        mean, total, end = system_mean(toward, phi, systems, first)
        common_m = 0.0
        for k in range(first, end):
            pull = moved(pull, minus(mean, row(toward, k)), phi[k] * residual_m[k])
            common_m += phi[k] * residual_m[k] / total
        if first == 0:
            reference, bias_m = mean, bias_m + common_m
        first = end
    step_m = applied(eliminate_clocks(toward, phi, systems)[0], pull)
    return step_m, bias_m + dot(reference, step_m)


@kernel
def velocity_fix(
    sent: Floats, rates_mps: Floats, weights: Floats, position_m: Vector, drift_estimated: bool
) -> Vector:
    """The velocity γ that best explains range rates (η − γ)ᵀu, weighted by their inverse variances.

    An unknown drift adds the same to every rate, so it takes the mean out of u.
    """
    mean, total = (0.0, 0.0, 0.0), 0.0
    for k in range(len(rates_mps) if drift_estimated else 0):
        mean, total = moved(mean, sight(sent, k, position_m)[1], weights[k]), total + weights[k]
    mean, fisher, pull = scaled(mean, 1 / total if drift_estimated else 0.0), ZERO, (0.0, 0.0, 0.0)
    for k in range(len(rates_mps)):
        at_rest_mps, toward = closing_rate(sent, k, position_m)
        fisher = add_outer(fisher, minus(toward, mean), weights[k])
        pull = moved(pull, minus(toward, mean), weights[k] * (at_rest_mps - rates_mps[k]))
    return applied(inverted(fisher), pull)
