"""The downlinks: the paper's α and direction for each satellite and UE."""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.constants import BOLTZMANN_J_PER_K, LIGHT_SPEED_MPS, from_db
from simulator.core.draws import normal_pair, subkey
from simulator.core.types import Complexes, Flags, Floats, Integers, indices
from simulator.radio.arrays import PlanarArray
from simulator.scenario.schema import Scenario


class Budget(NamedTuple):
    """What the link budget of every downlink has in common."""

    wavelength_m: float
    ue_gain: float
    noise_w: float
    sin_mask: float


class Propagation(NamedTuple):
    """What lies between the group and the ground, for each [frame, slot, ue]."""

    toward: Floats  # [frame, slot, ue, xyz]: unit vectors from the UEs to the satellites
    distance_m: Floats
    in_sight: Flags
    phase_rad: Floats
    loss_db: Floats
    transmittance: Floats  # [frame, slot]: of the paths to the sensing area


class Downlinks(NamedTuple):
    """The downlinks as the satellites' arrays see them."""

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


def lines_of_sight(state: Floats, position_m: Floats) -> tuple[Floats, Floats]:
    """Unit vectors [frame, satellite, ue, xyz] from UEs to satellites [frame, satellite, 6], and ranges."""
    lines_m = state[:, :, None, :3] - position_m[:, None]
    distance_m = np.sqrt(np.einsum("...n,...n", lines_m, lines_m))
    return lines_m / distance_m[..., None], distance_m


def trace_links(medium: Propagation, axes: Floats, budget: Budget, array: PlanarArray) -> Downlinks:
    """α = λ/(4πd) · √(G·b·ξ) · exp(−jψ) for each [frame, slot, ue], from arrays with these axes."""
    direction = medium.toward @ -axes.mT
    gain = budget.ue_gain * array.gain * medium.in_sight
    if array.follows_cosine:
        gain = gain * np.maximum(direction[..., 2], 0)
    free_space = budget.wavelength_m / (4 * math.pi) / medium.distance_m
    path = np.exp(-math.log(10) / 20 * medium.loss_db - 1j * medium.phase_rad)
    return Downlinks(free_space * np.sqrt(gain) * path, direction[..., :2].copy())


def walk_phases(last_rad: Floats, link_keys: Integers, numbers: Integers, step_rad: float) -> Floats:
    """Each link's residual phase ψ [frame, slot, ue] in the frames with these numbers.

    `last_rad` is the phase in the frame before: [1, slot, ue] for consecutive frames, or else one for each.
    """
    steps_rad = step_rad * link_normals(link_keys, 0, numbers)[:, 0]
    steps_rad[: len(last_rad)] += last_rad
    return steps_rad.cumsum(axis=0) if len(last_rad) == 1 else steps_rad


@kernel
def link_normals(link_keys: Integers, pair: int, numbers: Integers) -> Floats:
    """Two standard normal values [frame, 2, link, ue] for each link in the frames with these numbers."""
    values = np.empty((len(numbers), 2, *link_keys.shape[1:]))
    for f, k, m in indices(link_keys.shape):
        values[f, 0, k, m], values[f, 1, k, m] = normal_pair(subkey(link_keys[f, k, m], pair), numbers[f])
    return values


def direction_cosines(state: Floats, axes: Floats, places_m: Floats) -> Floats:
    """The direction cosines [frame, slot, place, x y] of places [frame, place, xyz] in the arrays' axes."""
    return -lines_of_sight(state, places_m)[0] @ axes[:, :, :2].mT
