"""What `output.diagnostics` adds to a frame's score."""

import math

import numpy as np

from simulator.beamforming.shared.ceiling import sensing_ceiling
from simulator.core.constants import MICROSECONDS
from simulator.core.parts import POSITION
from simulator.core.types import Floats
from simulator.engine.steps.channels import moved_links
from simulator.engine.steps.knowledge import problems_of
from simulator.engine.steps.score import Score
from simulator.engine.steps.truth import Truth
from simulator.engine.world.radar import RadarSystem
from simulator.engine.world.radio import Radio
from simulator.engine.world.receivers import Receivers
from simulator.navigation.assessment import assess
from simulator.radio.links import lines_of_sight
from simulator.radio.sinr import link_sinr
from simulator.scenario.time import Time
from simulator.sensing.sainr import decibels


def sainr_ceiling_db(truth: Truth, radio: Radio, radar: RadarSystem, receivers: Receivers) -> Floats:
    """What sensing alone could reach on the true channels. NaN in an outage."""
    problems = problems_of(truth, radio, radar, receivers)
    return np.array([decibels(sensing_ceiling(each, math.inf)[0]) if each else math.nan for each in problems])


def position_bound_edge_m(truth: Truth, score: Score, radio: Radio, timing: Time) -> Floats:
    """A single fix's worse bound at the data subframe's two ends, with the beams held and the same links."""
    frame, model, bounds_m = truth.frame, truth.fix_model, []
    ends = (frame.satellites.data_start, timing.syn_us), (frame.satellites.data_end, timing.frame_us)
    for state, offset_us in ends:
        shift_s = (offset_us - timing.design_us) / MICROSECONDS
        position_m = frame.pvt.position_m + shift_s * frame.pvt.velocity_mps
        toward, distance_m = lines_of_sight(state, position_m)
        medium = truth.medium._replace(toward=toward, distance_m=distance_m)
        b = moved_links(frame, state, medium, truth.channels.space, radio)
        sinr = link_sinr(b, score.w, score.v, radio.coherent, radio.codes_interfere)
        toward = np.concatenate([toward, model.toward[:, state.shape[1] :]], axis=1)
        moved = model._replace(toward=toward, position_m=position_m, min_sinr=0.0)
        bounds_m.append(assess(moved, sinr * (score.sinr >= model.min_sinr)).bounds[POSITION])
    return np.where(score.navigation.available, np.max(bounds_m, axis=0), np.nan)
