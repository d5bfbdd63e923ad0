"""Step 2: the problem, as the group believes it to be. It knows nothing of the beams."""

import numpy as np

from simulator.beamforming.problem import Problem
from simulator.beamforming.weights import LinkWeights, assisted_weights, objective_weights
from simulator.engine.misbelief import mistaken_belief
from simulator.engine.steps.truth import Truth, promised_geometry, whole_variances
from simulator.engine.world import World


def pose_problem(world: World, truth: Truth) -> Problem | None:
    """None in an outage, when the group can serve no UE."""
    if world.knows_truth or not truth.usable.any():
        return true_problem(world, truth)
    position_m, medium, channels = mistaken_belief(world, truth)
    usable = truth.usable & (channels.links.alpha != 0)
    toward = np.concatenate([medium.toward, truth.fix_model.toward[len(usable) :]])
    model = truth.fix_model._replace(toward=toward, position_m=position_m, usable=usable)
    geometry = promised_geometry(world, model, channels)
    believed = truth._replace(
        medium=medium, channels=channels, usable=usable, fix_model=model, geometry=geometry
    )
    return true_problem(world, believed)


def true_problem(world: World, truth: Truth) -> Problem | None:
    """The problem of a group that takes this truth as it stands."""
    weights = _link_weights(world, truth)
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


def _link_weights(world: World, truth: Truth) -> LinkWeights:
    model, usable, geometry = truth.fix_model, truth.usable, truth.geometry
    if model.gnss is None and truth.tracked_until is None:
        return objective_weights(usable, geometry, world.precision, world.design_weights)
    is_served = geometry.pdop > 0 if truth.tracked_until is None else truth.tracked_until > truth.moment.frame
    rate_m2ps2 = (
        whole_variances(world, usable, model.gnss, truth.channels).rate_m2ps2
        if model.gnss
        else np.empty((0, 0))
    )
    return assisted_weights(
        usable & is_served,
        geometry,
        model.toward,
        rate_m2ps2,
        world.drift_estimated,
        world.precision,
        world.design_weights,
    )
