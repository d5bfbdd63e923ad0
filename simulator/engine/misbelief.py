"""The errors of `[knowledge]`: smooth in time, and keyed so that they disturb no other draw."""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.draws import smooth_noise, stream, subkey
from simulator.core.types import Complexes, Floats, Integers
from simulator.engine.channels import Channels, Propagation, build_channels
from simulator.engine.steps.truth import Truth
from simulator.engine.world import World
from simulator.navigation.impairments import LAG_OF_1_OVER_E
from simulator.radio.arrays import array_axes
from simulator.radio.links import lines_of_sight
from simulator.sensing.echoes import Echoes


class Belief(NamedTuple):
    position_m: Floats  # [ue, xyz]
    medium: Propagation
    channels: Channels


def mistaken_belief(world: World, truth: Truth) -> Belief:
    """The group does detect which links are in sight, whatever it believes of the UEs' places."""
    from scipy.spatial.transform import Rotation  # slow to import

    sizes, moment, ids = world.scenario.knowledge, truth.moment, truth.moment.group.ids
    knots = LAG_OF_1_OVER_E * moment.design_s / sizes.correlation_s

    def errors(purpose: str, size: float, owners: Integers, each: int = 1) -> Floats:
        key = stream(world.scenario.seed, "knowledge", purpose)
        return size * _wandering(key, owners.ravel(), each, knots) if size else np.zeros((owners.size, each))

    position_m = moment.pvt.position_m + errors("position", sizes.ue_position_m / 3**0.5, world.link_keys, 3)
    toward, distance_m = lines_of_sight(truth.satellites, position_m)
    keys = moment.group.link_keys
    medium = truth.medium._replace(
        toward=toward,
        distance_m=distance_m,
        loss_db=truth.medium.loss_db + errors("gain", sizes.gain_db, keys).reshape(keys.shape),
        phase_rad=truth.medium.phase_rad
        + errors("phase", math.radians(sizes.link_phase_deg), keys).reshape(keys.shape),
    )
    turns = Rotation.from_rotvec(errors("attitude", math.radians(sizes.attitude_deg) / 3**0.5, ids, 3))
    axes = turns.as_matrix() @ array_axes(world.panel, truth.satellites)
    channels = build_channels(world, truth.satellites, axes, moment.group.areas, medium)
    if sizes.element_phase_deg:
        phase_rad = errors("element", math.radians(sizes.element_phase_deg), ids, channels.b.shape[2])
        channels = _miscalibrated(channels, np.exp(1j * phase_rad))
    return Belief(position_m, medium, channels)


def _miscalibrated(channels: Channels, phasors: Complexes) -> Channels:
    """With each antenna's phase turned, by phasors [slot, antenna]."""
    h, r, e, r_e = channels.echoes
    echoes = Echoes(h=h * phasors, r=r * phasors[0], e=e * phasors[:, None], r_e=r_e * phasors[0])
    return channels._replace(b=channels.b * phasors[:, None], echoes=echoes)


@kernel
def _wandering(key: int, owners: Integers, each: int, knots: float) -> Floats:
    """Standard normal processes [owner, each]."""
    values = np.empty((len(owners), each))
    for n in range(len(owners)):
        for index in range(each):
            own = subkey(subkey(key, owners[n]), index)
            values[n, index] = smooth_noise(own, knots + (own & 1023) / 1024)
    return values
