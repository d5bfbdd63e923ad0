"""The downlinks of one frame: the paper's α and steering vector for each satellite and UE."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.constants import BOLTZMANN_J_PER_K, LIGHT_SPEED_MPS, from_db
from simulator.core.draws import normal_pair, subkey
from simulator.core.types import Complexes, Floats, Integers
from simulator.core.vectors import in_axes, length, minus, row, scaled
from simulator.radio.arrays import Panel, array_axes, steer
from simulator.radio.blockage import Terminals
from simulator.radio.canyon import Canyon, is_blocked
from simulator.scenario.schema import Scenario


class Budget(NamedTuple):
    wavelength_m: float
    ue_gain: float
    noise_w: float
    sin_mask: float


class Links(NamedTuple):
    alpha: Complexes  # [slot, ue]; 0 for a link that is blocked or under the mask
    channel: Complexes  # [slot, ue, antenna]: b = ᾱ·a/σ
    toward: Floats  # [slot, ue, xyz]: unit vectors from the UE to the satellite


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
def trace_links(
    state: Floats,
    ues: Terminals,
    phase_rad: Floats,
    loss_db: Floats,
    budget: Budget,
    panel: Panel,
    canyon: Canyon,
) -> Links:
    """α = λ/(4πd) · √(G·b·ξ) · exp(−jψ), for satellite states [slot, 6] and ψ and ξ in dB [slot, ue]."""
    slots, count = phase_rad.shape
    alpha = np.zeros((slots, count), np.complex128)
    channel = np.zeros((slots, count, panel.nx * panel.ny), np.complex128)
    toward = np.empty((slots, count, 3))
    for k in range(slots):
        axes = array_axes(panel, state, k)
        for m in range(count):
            line = minus(row(state, k), row(ues.position_m, m))
            distance_m = length(line)
            up_link = scaled(line, 1 / distance_m)
            toward[k, m, 0], toward[k, m, 1], toward[k, m, 2] = up_link
            local, place = in_axes(ues.axes, m, up_link), row(ues.street, m)
            if local[2] < budget.sin_mask or is_blocked(canyon, place, ues.street[m, 3], local):
                continue
            gain = budget.ue_gain * panel.gain * math.exp(-0.1 * math.log(10) * loss_db[k, m])
            size = free_space_amplitude(budget.wavelength_m, distance_m) * math.sqrt(gain)
            alpha[k, m] = cmath.rect(size, -phase_rad[k, m])
            factor = alpha[k, m].conjugate() * (1 / math.sqrt(budget.noise_w))
            steer(channel[k, m], panel, axes, scaled(up_link, -1.0), factor)
    return Links(alpha, channel, toward)


@kernel
def walk_phases(phase_rad: Floats, link_keys: Integers, frame: int, step_rad: float) -> None:
    """One frame's step of each link's residual phase ψ."""
    for k in range(phase_rad.shape[0]):
        for m in range(phase_rad.shape[1]):
            phase_rad[k, m] += step_rad * normal_pair(subkey(link_keys[k, m], 0), frame)[0]
