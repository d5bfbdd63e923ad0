"""Algorithm 1 in its `dual` form: start the prices, find their fixed point, and turn it into beams."""

import math

import numpy as np

from simulator.beamforming.combining import seeded_shares
from simulator.beamforming.constraints import onto_constraints
from simulator.beamforming.dual.optimality import Prices, Reach
from simulator.beamforming.dual.prices import Rule, Start, find_prices
from simulator.beamforming.instance import Instance
from simulator.beamforming.objective import beam_gains, touching_weights
from simulator.beamforming.reception import illumination
from simulator.core.compiled import kernel
from simulator.core.status import Status
from simulator.core.types import Complexes, Floats
from simulator.core.vectors import accumulate, energy, inner, power

FAILED = -1  # no beams that meet the constraints
_NO_PRICE = -230.0  # log φ of a UE that is not served


@kernel
def dual_form(
    problem: Instance, w: Complexes, v: Complexes, memory: Floats, rule: Rule
) -> tuple[Complexes, Complexes, int, int, Floats]:
    """The fields of a `Solution`, from those of the previous one. Zeros and unknown prices start cold."""
    reach, overlap = split_links(problem)
    memory = memory.copy()
    start = starting_point(problem, reach, beam_gains(problem.b, v), w, memory)
    found = find_prices(problem, reach, start, rule)
    v = _navigation_beams(problem, reach, overlap, found.prices, found.x)
    status = Status.CONVERGED.value if found.converged else Status.NOT_CONVERGED.value
    if not onto_constraints(problem, found.reception, found.w, v):
        status = FAILED
    for m in range(v.shape[1]):
        if not _is_served(problem, m):
            start.y[len(w) + 1 + m] = math.nan
    return found.w, v, status, found.iterations, memory


def unknown_prices(problem: Instance) -> Floats:
    unknowns = sum(problem.weights.served.shape) + 1
    return np.full((1 + unknowns, unknowns), np.nan)


@kernel
def _is_served(problem: Instance, m: int) -> bool:
    links = 0
    for k in range(len(problem.weights.served)):
        links += problem.weights.served[k, m]
    return links > 0


@kernel
def split_links(problem: Instance) -> tuple[Reach, Complexes]:
    """The links' reach, and the overlap c [slot, ue] for which b − c·h is across h."""
    shape = problem.weights.served.shape
    along, across, leak_gain, overlap = (
        np.zeros(shape),
        np.zeros(shape),
        np.zeros(shape),
        np.zeros(shape, np.complex128),
    )
    for k in range(shape[0]):
        strength = max(energy(problem.h[k]), 1e-300)
        for m in range(shape[1]):
            overlap[k, m] = inner(problem.h[k], problem.b[k, m]) * (1 / strength)
            along[k, m], leak_gain[k, m] = power(overlap[k, m]) * strength, problem.leak_factor * strength
            across[k, m] = max(energy(problem.b[k, m]) - along[k, m], 0.0)
    return Reach(along, across, leak_gain), overlap


@kernel
def starting_point(problem: Instance, reach: Reach, x: Floats, w: Complexes, memory: Floats) -> Start:
    """Complete the gains and `Solution.prices` in place. What is unknown comes from navigation alone."""
    (slots, count), y, gain = x.shape, memory[0], memory[1:]
    for k, m in np.ndindex(x.shape):
        if not problem.weights.served[k, m]:
            x[k, m] = 0.0
        elif not x[k, m] > 0:
            x[k, m] = (reach.along[k, m] + reach.across[k, m]) * problem.power_w / count
    is_complete = True
    for n in range(len(y)):
        is_idle = n > slots and not _is_served(problem, n - slots - 1)
        if is_idle or math.isnan(y[n]):
            y[n], is_complete = _NO_PRICE if is_idle else math.nan, is_complete and is_idle
            for other in range(len(y)):
                gain[n, other] = gain[other, n] = n == other
    if not is_complete:
        _fill_in(y, _cold_prices(problem, reach, x), slots)
    return Start(y, gain, x, illumination(problem.h, problem.e, w), seeded_shares(problem, w))


@kernel
def _cold_prices(problem: Instance, reach: Reach, x: Floats) -> Floats:
    slots, count = x.shape
    omega = touching_weights(problem.weights, x)
    prices = np.zeros(slots + 1 + count)
    for k in range(slots):
        total = 0.0
        for m in range(count):
            total += math.sqrt(omega[k, m] / (reach.along[k, m] + reach.across[k, m])) if x[k, m] > 0 else 0.0
        prices[k] = (total / problem.power_w) ** 2
        for m in range(count):
            if x[k, m] > 0:
                prices[slots + 1 + m] += math.sqrt(
                    prices[k] * omega[k, m] / (reach.along[k, m] + reach.across[k, m])
                )
    typical, inverse = prices[:slots].mean(), 0.0
    for k in range(slots):
        prices[k] = 0.5 * (prices[k] + typical)
        inverse += problem.coherence[k] ** 2 * energy(problem.h[k]) / prices[k]
    prices[slots] = 1 / inverse
    return prices


@kernel
def _fill_in(y: Floats, cold: Floats, slots: int) -> None:
    """Give the unknown prices their cold values, moved as far as the known ones of their kind are."""
    for first, end in ((0, slots), (slots, slots + 1), (slots + 1, len(y))):
        shift, known = 0.0, 0
        for n in range(first, end):
            if not math.isnan(y[n]) and cold[n] > 0:
                shift, known = shift + y[n] - math.log(cold[n]), known + 1
        for n in range(first, end):
            if math.isnan(y[n]):
                y[n] = math.log(cold[n]) + shift / max(known, 1)


@kernel
def _navigation_beams(
    problem: Instance, reach: Reach, overlap: Complexes, prices: Prices, x: Floats
) -> Complexes:
    """v ∝ b − a·c·h with a = μ‖h‖²/(λ + μ‖h‖²), scaled to the gain x."""
    v = np.zeros(problem.b.shape, np.complex128)
    for k, m in np.ndindex(x.shape):
        if x[k, m] > 0:
            kept = prices.power[k] / (prices.power[k] + prices.leak * reach.leak_gain[k, m])
            size = math.sqrt(x[k, m]) / (reach.across[k, m] + kept * reach.along[k, m])
            accumulate(v[k, m], problem.b[k, m], complex(size))
            accumulate(v[k, m], problem.h[k], complex(size * (kept - 1) * overlap[k, m]))
    return v
