"""The errors of `[knowledge]`: smooth in time, and keyed so that they disturb no other draw."""

import math

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.draws import smooth_noise, stream, subkey
from simulator.core.types import Complexes, Floats, Integers, indices
from simulator.engine.channels import Channels, build_channels
from simulator.engine.prospects import prospects_of
from simulator.engine.steps.truth import Truth
from simulator.engine.world import World
from simulator.navigation.impairments import LAG_OF_1_OVER_E
from simulator.radio.arrays import array_axes
from simulator.radio.links import lines_of_sight


def mistaken_belief(world: World, truth: Truth) -> Truth:
    """The group does detect which links are usable, whatever it believes of the UEs' places."""
    from scipy.spatial.transform import Rotation  # slow to import

    sizes, dwell, group = world.scenario.knowledge, truth.dwell, truth.dwell.group
    knots = LAG_OF_1_OVER_E * dwell.design_s / sizes.correlation_s

    def errors(purpose: str, size: float, owners: Integers, *each: int) -> Floats:
        """[frame, owner..., each]"""
        key, shape = stream(world.scenario.seed, "knowledge", purpose), (len(knots), *owners.shape, *each)
        return (
            size * _wandering(key, owners.ravel(), math.prod(each), knots).reshape(shape)
            if size
            else np.zeros(shape)
        )

    position_m = dwell.pvt.position_m + errors("position", sizes.ue_position_m / 3**0.5, world.link_keys, 3)
    toward, distance_m = lines_of_sight(truth.satellites, position_m)
    medium = truth.medium._replace(
        toward=toward,
        distance_m=distance_m,
        loss_db=truth.medium.loss_db + errors("gain", sizes.gain_db, group.link_keys),
        phase_rad=truth.medium.phase_rad
        + errors("phase", math.radians(sizes.link_phase_deg), group.link_keys),
    )
    turns_rad = errors("attitude", math.radians(sizes.attitude_deg) / 3**0.5, group.ids, 3)
    axes = array_axes(world.panel, truth.satellites)
    axes = Rotation.from_rotvec(turns_rad.reshape(-1, 3)).as_matrix().reshape(axes.shape) @ axes
    channels = build_channels(world, truth.satellites, axes, group.areas, medium)
    if sizes.element_phase_deg:
        phase_rad = errors("element", math.radians(sizes.element_phase_deg), group.ids, channels.b.shape[3])
        _miscalibrate(channels, np.exp(1j * phase_rad))
    model = truth.fix_model._replace(
        toward=np.concatenate([toward, truth.fix_model.toward[:, len(group.ids) :]], axis=1),
        position_m=position_m,
        usable=truth.fix_model.usable & (channels.links.alpha != 0),
    )
    prospects = prospects_of(world, dwell, model, channels.links)._replace(
        tracked_until=truth.prospects.tracked_until
    )
    return truth._replace(medium=medium, channels=channels, fix_model=model, prospects=prospects)


def _miscalibrate(channels: Channels, phasors: Complexes) -> None:
    """Turn each antenna's phase, by phasors [frame, slot, antenna]."""
    b, (h, r, e, r_e) = channels.b, channels.echoes
    b *= phasors[:, :, None]
    h *= phasors
    e *= phasors[:, :, None]
    r *= phasors[:, 0]
    r_e *= phasors[:, :1, None]


@kernel
def _wandering(key: int, owners: Integers, each: int, knots: Floats) -> Floats:
    """Standard normal processes [frame, owner, each]."""
    values = np.empty((len(knots), len(owners), each))
    for n, index in indices(len(owners), each):
        own = subkey(subkey(key, owners[n]), index)
        for f in range(len(knots)):
            values[f, n, index] = smooth_noise(own, knots[f] + (own & 1023) / 1024)
    return values
