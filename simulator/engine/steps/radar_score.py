"""The sensing half of the score."""

from typing import NamedTuple

import numpy as np

from simulator.core.types import Complexes, Floats
from simulator.engine.steps.channels import moved_echoes
from simulator.engine.steps.truth import Truth
from simulator.engine.world.radar import RadarSystem
from simulator.engine.world.radio import Radio
from simulator.sensing.sainr import sainrs_db


class RadarScore(NamedTuple):
    sainr_db: Floats  # [frame]
    sainr_edge_db: Floats  # [frame]: the lower of those at the data subframe's two ends


def score_radar(truth: Truth, w: Complexes, v: Complexes, radio: Radio, radar: RadarSystem) -> RadarScore:
    frame, channels = truth.frame, truth.channels
    at_ends = [
        moved_echoes(frame, state, truth.medium, channels.space, radio, radar)
        for state in (frame.satellites.data_start, frame.satellites.data_end)
    ]
    middle_db, start_db, end_db = (
        sainrs_db(echoes, frame.group.areas.coherence, w, v, radar.processing)
        for echoes in (channels.echoes, *at_ends)
    )
    return RadarScore(middle_db, np.minimum(start_db, end_db))
