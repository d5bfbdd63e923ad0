"""Step 2: the problem, as the group believes it to be. It knows nothing of the beams."""

import numpy as np

from simulator.beamforming.problem import Problem
from simulator.beamforming.weights import objective_weights
from simulator.core.constants import MICROSECONDS
from simulator.engine.frame import some_frames
from simulator.engine.steps.truth import Truth
from simulator.engine.world import World


def pose_problems(belief: Truth, world: World) -> list[Problem | None]:
    """Each frame's problem for a group that takes `belief` for the truth.

    It is None in an outage: the group can serve no UE, and does not sense alone. A UE is served if it can get
    a fix, or its filter is running.
    """
    radio, radar, receivers = world.radio, world.radar, world.receivers
    frame, processing = belief.frame, radar.processing
    b, (h, r, e, r_e), toward = belief.channels.b, belief.channels.echoes, belief.medium.toward
    model, (geometry, rate_m2ps2, last_tracked) = belief.fix_model, belief.expected
    is_served = geometry.pdop > 0 if last_tracked is None else last_tracked > frame.numbers[:, None]
    weights = objective_weights(model.usable & is_served[:, None], geometry, model, rate_m2ps2)
    clutter, senses_alone = belief.clutter, world.scenario.sensing.alone and frame.group.senses
    snr = radio.power_w * np.square(np.abs(h)).sum(axis=2)
    shares, leak = clutter or np.zeros((2, *snr.shape))
    margins = radar.margin_rule.of_frames(snr, shares, leak * radar.turns_down).tolist()
    serves, frame_us = weights.served.sum(axis=(1, 2)).tolist(), world.scenario.time.frame_us
    return [
        Problem(
            b=b[f],
            h=h[f],
            r=r[f],
            e=e[f],
            r_e=r_e[f],
            coherence=frame.group.areas.coherence,
            served=weights.served[f],
            jacobian=weights.jacobian[f],
            range_weight=weights.range_weight[f],
            rate_weight=weights.rate_weight[f],
            toward=toward[f],
            power_w=radio.power_w,
            floor=radar.floor * margins[f] if frame.group.senses else 0.0,
            coherent=radio.coherent,
            receiver=processing.receiver,
            power_combining=processing.power_combining,
            leak_factor=processing.leak_factor,
            drift_estimated=receivers.drift_estimated,
            codes_interfere=radio.codes_interfere,
            min_sinr=receivers.min_sinr,
            satellites=frame.group.ids[f],
            fix_model=None if receivers.logs_objective else some_frames(model, slice(f, f + 1)),
            frame=number,
            time_s=number * frame_us / MICROSECONDS,
            codes_shared=radio.codes_shared,
            margin=margins[f],
            tracking_margin=radio.tracking_margin,
            clutter=clutter.sensing[f] if clutter else None,
            clutter_leak=clutter.leak[f] if clutter else None,
        )
        if serves[f] or (senses_alone and h[f].any())
        else None
        for f, number in enumerate(frame.numbers.tolist())
    ]
