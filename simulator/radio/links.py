"""The downlinks of one frame: the paper's α and steering vector for each satellite and UE."""

import cmath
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
from simulator.core.types import Complexes, Flags, Floats, Integers
from simulator.core.vectors import (
    cell,
    in_axes,
    length,
    minus,
    row,
    scaled,
)
from simulator.radio.arrays import Panel, scan_loss, steer
from simulator.scenario.schema import Scenario


class Budget(NamedTuple):
    wavelength_m: float
    ue_gain: float
    noise_w: float
    sin_mask: float


class Links(NamedTuple):
    alpha: Complexes  # [slot, ue]; 0 for a link that is blocked or under the mask
    cosines: Floats  # [slot, ue, 2]: of the UE's direction, along the array's x and y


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
    """Unit vectors [satellite, ue, xyz] from the UEs to satellite states [satellite, 6], and distances."""
    toward, distance_m = np.empty((len(state), len(position_m), 3)), np.empty((len(state), len(position_m)))
    for k in range(len(state)):
        for m in range(len(position_m)):
            line = minus(row(state, k), row(position_m, m))
            distance_m[k, m] = length(line)
            toward[k, m, 0], toward[k, m, 1], toward[k, m, 2] = scaled(line, 1 / distance_m[k, m])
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
    panel: Panel,
) -> Links:
    """α = λ/(4πd) · √(G·b·ξ) · exp(−jψ), with ξ in dB. `axes` are the arrays'; the rest is [slot, ue]."""
    slots, count = in_sight.shape
    alpha, cosines = np.empty((slots, count), np.complex128), np.empty((slots, count, 2))
    for k in range(slots):
        for m in range(count):
            direction = in_axes(axes, k, scaled(cell(toward, k, m), -1.0))
            alpha[k, m], cosines[k, m, 0], cosines[k, m, 1] = 0j, direction[0], direction[1]
            if in_sight[k, m]:
                gain = budget.ue_gain * panel.gain * math.exp(-0.1 * math.log(10) * loss_db[k, m])
                gain *= scan_loss(panel, direction)
                size = free_space_amplitude(budget.wavelength_m, distance_m[k, m]) * math.sqrt(gain)
                alpha[k, m] = cmath.rect(size, -phase_rad[k, m])
    return Links(alpha, cosines)


@kernel
def link_channels(links: Links, panel: Panel, noise_w: float) -> Complexes:
    """b = ᾱ·a/σ, [slot, ue, antenna]."""
    slots, count = links.alpha.shape
    b = np.empty((slots, count, panel.nx * panel.ny), np.complex128)
    for k in range(slots):
        for m in range(count):
            factor = links.alpha[k, m].conjugate() * (1 / math.sqrt(noise_w))
            steer(b[k, m], panel, links.cosines[k, m, 0], links.cosines[k, m, 1], factor)
    return b


@kernel
def walked_phases(phase_rad: Floats, link_keys: Integers, frame: int, step_rad: float) -> Floats:
    """Each link's residual phase ψ after one more frame's step."""
    walked = np.empty(phase_rad.shape)
    for k in range(phase_rad.shape[0]):
        for m in range(phase_rad.shape[1]):
            walked[k, m] = phase_rad[k, m] + step_rad * normal_pair(subkey(link_keys[k, m], 0), frame)[0]
    return walked
