"""From the channels to the links' gains, on which the dual form iterates, and from its result to beams."""

import math

import numpy as np

from simulator.beamforming.dual.optimality import LinkGains, Multipliers
from simulator.beamforming.shared.instance import Instance
from simulator.beamforming.shared.objective import beam_gains
from simulator.core.compiled import kernel
from simulator.core.types import Complexes, Floats
from simulator.core.vectors import accumulate, energy, inner, power


@kernel
def split_links(problem: Instance) -> tuple[LinkGains, Complexes]:
    """The links' gains, and the overlap c [slot, ue] for which b − c·h is across h."""
    shape = problem.weights.served.shape
    along, across, leak_gain = np.zeros(shape), np.zeros(shape), np.zeros(shape)
    overlap = np.zeros(shape, np.complex128)
    for k in range(shape[0]):
        strength = max(energy(problem.h[k]), 1e-300)
        for m in range(shape[1]):
            overlap[k, m] = inner(problem.h[k], problem.b[k, m]) * (1 / strength)
            along[k, m], leak_gain[k, m] = power(overlap[k, m]) * strength, problem.leak_factor[k] * strength
            across[k, m] = max(energy(problem.b[k, m]) - along[k, m], 0.0)
    return LinkGains(along, across, leak_gain), overlap


@kernel
def links_along(problem: Instance, v: Complexes) -> tuple[LinkGains, Complexes]:
    """The same for unit beams v that may not turn. All of a link's gain then goes with its leak."""
    shape = problem.weights.served.shape
    leak_gain = np.zeros(shape)
    for k in range(shape[0]):
        for m in range(shape[1]):
            leak_gain[k, m] = problem.leak_factor[k] * power(inner(problem.h[k], v[k, m]))
    return LinkGains(beam_gains(problem.b, v), np.zeros(shape), leak_gain), np.zeros(shape, np.complex128)


@kernel
def navigation_beams(
    problem: Instance, links: LinkGains, overlap: Complexes, multipliers: Multipliers, x: Floats
) -> Complexes:
    """v ∝ b − a·c·h with a = μ‖h‖²/(λ + μ‖h‖²), scaled to the gain x."""
    v = np.zeros(problem.b.shape, np.complex128)
    for k in range(x.shape[0]):
        for m in range(x.shape[1]):
            if x[k, m] > 0:
                kept = multipliers.power[k] / (
                    multipliers.power[k] + multipliers.leak * links.leak_gain[k, m]
                )
                size = math.sqrt(x[k, m]) / (links.across[k, m] + kept * links.along[k, m])
                accumulate(v[k, m], problem.b[k, m], complex(size))
                accumulate(v[k, m], problem.h[k], size * (kept - 1) * overlap[k, m])
    return v


@kernel
def scaled_directions(
    w: Complexes, v: Complexes, gain: Floats, amplitude: Complexes, x: Floats
) -> tuple[Complexes, Complexes]:
    """Unit beams w at an `amplitude` [slot, 1], and unit beams v taken from their `gain` to x."""
    scaled_w, scaled_v = np.zeros(w.shape, np.complex128), np.zeros(v.shape, np.complex128)
    for k in range(len(w)):
        accumulate(scaled_w[k], w[k], amplitude[k, 0])
        for m in range(v.shape[1]):
            accumulate(scaled_v[k, m], v[k, m], complex(math.sqrt(x[k, m] / max(gain[k, m], 1e-300))))
    return scaled_w, scaled_v
