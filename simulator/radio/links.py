"""The downlinks: the paper's α and direction for each satellite and UE."""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.constants import BOLTZMANN_J_PER_K, LIGHT_SPEED_MPS, from_db
from simulator.core.draws import normal_pair, subkey
from simulator.core.types import Complexes, Flags, Floats, Integers, indices
from simulator.radio.arrays import PlanarArray, array_axes
from simulator.scenario.schema import Scenario


class Budget:
    """What the link budget of every downlink has in common."""

    def __init__(self, scenario: Scenario) -> None:
        link = scenario.link
        self.wavelength_m, self.ue_gain = (
            LIGHT_SPEED_MPS / (link.carrier_ghz * 1e9),
            from_db(link.ue_gain_dbi),
        )
        self.noise_w = BOLTZMANN_J_PER_K * link.noise_temperature_k * link.bandwidth_mhz * 1e6
        self.sin_mask = math.sin(math.radians(scenario.site.mask_deg))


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


def lines_of_sight(state: Floats, position_m: Floats) -> tuple[Floats, Floats]:
    """Unit vectors [frame, satellite, ue, xyz] from UEs to satellites [frame, satellite, 6], and ranges."""
    lines_m = state[:, :, None, :3] - position_m[:, None]
    distance_m = np.sqrt(np.einsum("...n,...n", lines_m, lines_m))
    return lines_m / distance_m[..., None], distance_m


def trace_links(medium: Propagation, axes: Floats, budget: Budget, array: PlanarArray) -> Downlinks:
    """α = λ/(4πd) · √(G·b·ξ) · exp(−jψ) for each [frame, slot, ue], from arrays with these axes."""
    direction = medium.toward @ -axes.mT
    gain = budget.ue_gain * array.gain_at(direction[..., 2]) * medium.in_sight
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
    """The direction cosines [frame, slot, place, xyz] of places [frame, place, xyz] in the arrays' axes."""
    return lines_of_sight(state, places_m)[0] @ -axes.mT


def flux_density(array: PlanarArray, state: Floats, beams: Complexes, places_m: Floats) -> Floats:
    """The flux in W/m² at places [place, xyz] from beams [slot, antenna], summed over the satellites."""
    (cosines,) = direction_cosines(state[None], array_axes(array, state[None]), places_m[None])
    along_x = np.exp(-1j * np.pi * cosines[..., :1] * np.arange(array.nx))
    along_y = np.exp(-1j * np.pi * cosines[..., 1:2] * np.arange(array.ny))
    field = ((along_x @ beams.reshape(-1, array.nx, array.ny)) * along_y).sum(axis=2)
    sphere_m2 = 4 * np.pi * np.square(places_m - state[:, None, :3]).sum(axis=2)
    return (array.gain_at(cosines[..., 2]) * np.abs(field) ** 2 / sphere_m2).sum(axis=0) / beams.shape[1]
