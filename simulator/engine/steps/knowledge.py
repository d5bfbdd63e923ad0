"""Step 2: the problem, as the group believes it to be. It knows nothing of the beams."""

import numpy as np

from simulator.beamforming.problem import Problem
from simulator.beamforming.weights import LinkWeights, assisted_weights, objective_weights
from simulator.engine.misbelief import mistaken_belief
from simulator.engine.steps.truth import Truth
from simulator.engine.world import World


def pose_problems(world: World, truth: Truth) -> list[Problem | None]:
    """One for each frame; None in an outage, when the group can serve no UE."""
    is_exact = world.knows_truth or not truth.fix_model.usable.any()
    return problems_of(world, truth if is_exact else mistaken_belief(world, truth))


def problems_of(world: World, belief: Truth) -> list[Problem | None]:
    """Those of a group that takes this for the truth."""
    weights, group, radar = _link_weights(world, belief), belief.dwell.group, world.radar
    b, (h, r, e, r_e), toward = belief.channels.b, belief.channels.echoes, belief.medium.toward
    served, jacobian, range_weight, rate_weight = weights
    return [
        Problem(
            b=b[f],
            h=h[f],
            r=r[f],
            e=e[f],
            r_e=r_e[f],
            coherence=group.areas.coherence,
            served=served[f],
            jacobian=jacobian[f],
            range_weight=range_weight[f],
            rate_weight=rate_weight[f],
            toward=toward[f],
            power_w=world.power_w,
            floor=world.floor,
            coherent=world.coherent,
            receiver=radar.receiver,
            power_combining=radar.power_combining,
            leak_factor=radar.leak_factor,
            drift_estimated=world.drift_estimated,
            codes_interfere=world.codes_interfere,
            min_sinr=world.min_sinr,
            satellites=group.ids,
            fix_model=None if world.logs_objective else belief.fix_model.of_frame(f),
        )
        if serves
        else None
        for f, serves in enumerate(np.asarray(served.any(axis=(1, 2))).tolist())
    ]


def _link_weights(world: World, belief: Truth) -> LinkWeights:
    model, (geometry, rate_m2ps2, tracked_until) = belief.fix_model, belief.prospects
    if rate_m2ps2 is None and tracked_until is None:
        return objective_weights(model.usable, geometry, world.precision, world.design_weights)
    is_served = geometry.pdop > 0
    if tracked_until is not None:
        is_served = tracked_until > belief.dwell.first_frame + np.arange(len(is_served))[:, None]
    return assisted_weights(
        model.usable & is_served[:, None], geometry, model, rate_m2ps2, world.design_weights
    )
