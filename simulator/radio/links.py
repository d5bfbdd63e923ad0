"""The downlinks: the paper's α and direction for each satellite and UE."""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.constants import (
    BOLTZMANN_J_PER_K,
    LIGHT_SPEED_MPS,
    from_db,
)
from simulator.core.draws import normal_pair, subkey
from simulator.core.types import Complexes, Flags, Floats, Integers, indices
from simulator.core.vectors import (
    cell,
    in_axes,
    length,
    minus,
    phasor,
    scaled,
    times,
)
from simulator.radio.arrays import PlanarArray, scan_loss
from simulator.scenario.schema import Scenario


class Budget(NamedTuple):
    wavelength_m: float
    ue_gain: float
    noise_w: float
    sin_mask: float


class Links(NamedTuple):
    alpha: Complexes  # [frame, slot, ue]; 0 for a link that is blocked or under the mask
    cosines: Floats  # [frame, slot, ue, 2]: of the UE's direction, along the array's x and y


def build_budget(scenario: Scenario) -> Budget:
    link = scenario.link
    return Budget(
        LIGHT_SPEED_MPS / (link.carrier_ghz * 1e9),
        from_db(link.ue_gain_dbi),
        BOLTZMANN_J_PER_K * link.noise_temperature_k * link.bandwidth_mhz * 1e6,
        math.sin(math.radians(scenario.site.mask_deg)),
    )


@kernel
def free_space_amplitude(wavelength_m: float, distance_m: float) -> float:
    return wavelength_m / (4 * math.pi * distance_m)


@kernel
def lines_of_sight(state: Floats, position_m: Floats) -> tuple[Floats, Floats]:
    """Unit vectors [frame, satellite, ue, xyz] from UEs to satellites [frame, satellite, 6], and ranges."""
    shape = state.shape[0], state.shape[1], position_m.shape[1]
    toward, distance_m = np.empty((*shape, 3)), np.empty(shape)
    for f, k, m in indices(shape):
        line = minus(cell(state, f, k), cell(position_m, f, m))
        distance_m[f, k, m] = length(line)
        toward[f, k, m, 0], toward[f, k, m, 1], toward[f, k, m, 2] = scaled(line, 1 / distance_m[f, k, m])
    return toward, distance_m


@kernel
def trace_links(
    toward: Floats,
    distance_m: Floats,
    in_sight: Flags,
    phase_rad: Floats,
    loss_db: Floats,
    axes: Floats,
    budget: Budget,
    array: PlanarArray,
) -> Links:
    """α = λ/(4πd) · √(G·b·ξ) · exp(−jψ), with ξ in dB, for [frame, slot, ue] and the arrays' axes."""
    alpha, cosines = np.empty(in_sight.shape, np.complex128), np.empty((*in_sight.shape, 2))
    for f, k, m in indices(in_sight.shape):
        direction = in_axes(axes[f], k, scaled(cell(toward[f], k, m), -1.0))
        alpha[f, k, m], cosines[f, k, m, 0], cosines[f, k, m, 1] = 0j, direction[0], direction[1]
        if in_sight[f, k, m]:
            gain = budget.ue_gain * array.gain * math.exp(-0.1 * math.log(10) * loss_db[f, k, m])
            gain *= scan_loss(array, direction)
            size = free_space_amplitude(budget.wavelength_m, distance_m[f, k, m]) * math.sqrt(gain)
            alpha[f, k, m] = times(phasor(-phase_rad[f, k, m]), size)
    return Links(alpha, cosines)


@kernel
def walk_phases(last_rad: Floats, link_keys: Integers, first: int, frames: int, step_rad: float) -> Floats:
    """Each link's residual phase ψ [frame, slot, ue], given it in the frame before the first."""
    phase_rad = np.empty((frames, *last_rad.shape))
    for f, k, m in indices(phase_rad.shape):
        before_rad = phase_rad[f - 1, k, m] if f else last_rad[k, m]
        phase_rad[f, k, m] = before_rad + step_rad * normal_pair(subkey(link_keys[k, m], 0), first + f)[0]
    return phase_rad
