"""What `output.diagnostics` adds to a frame's score."""

import math

import numpy as np

from simulator.beamforming.shared.ceiling import sensing_ceiling
from simulator.core.constants import (
    MICROSECONDS,
)
from simulator.core.parts import POSITION
from simulator.core.types import Floats
from simulator.engine.channels import moved_links
from simulator.engine.dwell import DATA_END, DATA_START
from simulator.engine.steps.knowledge import problems_of
from simulator.engine.steps.score import Score
from simulator.engine.steps.truth import Truth
from simulator.engine.world import World
from simulator.navigation.assessment import assess
from simulator.navigation.bounds import link_sinr
from simulator.radio.links import lines_of_sight
from simulator.sensing.sainr import decibels


def sainr_ceiling_db(world: World, truth: Truth) -> Floats:
    """What sensing alone could reach on the true channels. NaN in an outage."""
    return np.array(
        [
            decibels(sensing_ceiling(each, math.inf)[0]) if each else math.nan
            for each in problems_of(world, truth)
        ]
    )


def position_bound_edge_m(world: World, truth: Truth, score: Score) -> Floats:
    """A single fix's worse bound at the data subframe's two ends, with the beams held and the same links."""
    timing, dwell, model, bounds_m = world.scenario.time, truth.dwell, truth.fix_model, []
    for instant, offset_us in [(DATA_START, timing.syn_us), (DATA_END, timing.frame_us)]:
        shift_s, state = (offset_us - timing.design_us) / MICROSECONDS, dwell.state[instant]
        position_m = dwell.pvt.position_m + shift_s * dwell.pvt.velocity_mps
        toward, distance_m = lines_of_sight(state, position_m)
        b = moved_links(
            world, state, truth.medium._replace(toward=toward, distance_m=distance_m), truth.channels.space
        )
        sinr = link_sinr(b, score.w, score.v, world.coherent, world.codes_interfere) * (
            score.sinr >= world.min_sinr
        )
        toward = np.concatenate([toward, model.toward[:, state.shape[1] :]], axis=1)
        bounds_m.append(
            assess(model._replace(toward=toward, position_m=position_m, min_sinr=0.0), sinr).bounds[POSITION]
        )
    return np.where(score.available, np.max(bounds_m, axis=0), np.nan)
