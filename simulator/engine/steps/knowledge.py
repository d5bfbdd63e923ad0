"""Step 2: the problem, as the group believes it to be. It knows nothing of the beams."""

import numpy as np

from simulator.beamforming.problem import Problem
from simulator.beamforming.weights import objective_weights
from simulator.engine.misbelief import mistaken_belief
from simulator.engine.steps.truth import Truth
from simulator.engine.world import World
from simulator.navigation.geometry import fix_geometry


def pose_problem(world: World, truth: Truth) -> Problem | None:
    """None in an outage, when the group can serve no UE."""
    if world.knows_truth or not truth.usable.any():
        return true_problem(world, truth)
    position_m, medium, channels = mistaken_belief(world, truth)
    usable, systems = truth.usable & (channels.links.alpha != 0), truth.moment.group.systems
    model = truth.fix_model
    toward = np.concatenate([medium.toward, model.toward[len(systems) :]])
    believed = truth._replace(
        medium=medium,
        channels=channels,
        usable=usable,
        geometry=fix_geometry(medium.toward, usable * 1.0, systems, position_m, world.by_elevation),
        fix_model=model._replace(toward=toward, position_m=position_m),
    )
    return true_problem(world, believed)


def true_problem(world: World, truth: Truth) -> Problem | None:
    """The problem of a group that takes this truth as it stands."""
    weights = objective_weights(truth.usable, truth.geometry, world.precision, world.design_weights)
    if not np.count_nonzero(weights.served):
        return None
    echoes, group = truth.channels.echoes, truth.moment.group
    return Problem(
        b=truth.channels.b,
        h=echoes.h,
        r=echoes.r,
        e=echoes.e,
        r_e=echoes.r_e,
        coherence=group.areas.coherence,
        served=weights.served,
        jacobian=weights.jacobian,
        range_weight=weights.range_weight,
        rate_weight=weights.rate_weight,
        toward=truth.medium.toward,
        power_w=world.power_w,
        floor=world.floor,
        coherent=world.coherent,
        receiver=world.radar.receiver,
        power_combining=world.radar.power_combining,
        leak_factor=world.radar.leak_factor,
        drift_estimated=world.drift_estimated,
        codes_interfere=world.codes_interfere,
        min_sinr=world.min_sinr,
        satellites=group.ids,
        fix_model=None if world.logs_objective else truth.fix_model,
    )
