"""What `output.diagnostics` adds to a frame's score."""

import math

import numpy as np

from simulator.beamforming.ceiling import sensing_ceiling
from simulator.core.constants import (
    MICROSECONDS,
)
from simulator.core.parts import POSITION
from simulator.core.types import Floats
from simulator.engine.channels import build_channels
from simulator.engine.moment import DATA_END, DATA_START
from simulator.engine.steps.knowledge import true_problem
from simulator.engine.steps.score import Score
from simulator.engine.steps.truth import Truth
from simulator.engine.world import World
from simulator.navigation.assessment import assess
from simulator.navigation.bounds import link_sinr
from simulator.radio.arrays import array_axes
from simulator.radio.links import lines_of_sight
from simulator.sensing.sainr import decibels


def sainr_ceiling_db(world: World, truth: Truth) -> float:
    """What sensing alone could reach on the true channels. NaN in an outage."""
    problem = true_problem(world, truth)
    return decibels(sensing_ceiling(problem, math.inf)[0]) if problem else math.nan


def position_bound_edge_m(world: World, truth: Truth, score: Score) -> Floats:
    """Each UE's worse bound at the two ends of the data subframe, with the beams held and the same links."""
    timing, moment, bounds_m = world.scenario.time, truth.moment, []
    for instant, offset_us in [(DATA_START, timing.syn_us), (DATA_END, timing.frame_us)]:
        shift_s, state = (offset_us - timing.design_us) / MICROSECONDS, moment.state[instant]
        position_m = moment.pvt.position_m + shift_s * moment.pvt.velocity_mps
        toward, distance_m = lines_of_sight(state, position_m)
        medium = truth.medium._replace(toward=toward, distance_m=distance_m)
        b = build_channels(world, state, array_axes(world.panel, state), moment.group.areas, medium).b
        sinr = link_sinr(b, score.w, score.v, world.coherent, world.codes_interfere)
        model = truth.fix_model._replace(
            toward=np.concatenate([toward, truth.fix_model.toward[len(state) :]]),
            position_m=position_m,
            min_sinr=0.0,
        )
        bounds_m.append(assess(model, sinr * (score.sinr >= world.min_sinr)).bounds[POSITION])
    return np.where(score.available, np.maximum(*bounds_m), np.nan)
