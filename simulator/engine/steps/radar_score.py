"""The sensing half of the score."""

from typing import NamedTuple

import numpy as np

from simulator.core.types import Complexes, Floats
from simulator.engine.steps.channels import moved_echoes
from simulator.engine.steps.transmitters import may_transmit
from simulator.engine.steps.truth import Truth
from simulator.engine.world.radar import RadarSystem
from simulator.engine.world.radio import Radio
from simulator.sensing.levels import echo_levels, nesz_db
from simulator.sensing.resolution import resolution_cells
from simulator.sensing.sainr import sainrs_db


class Performance(NamedTuple):
    """What `output.radar` adds. All is NaN in a frame with no sensing area."""

    detection_probability: Floats  # [frame]: 0 where sensing has paused
    target_position_m: Floats  # [frame, xyz]
    range_resolution_m: Floats  # [frame, slot]: NaN for a satellite that may not transmit
    azimuth_resolution_m: Floats
    nesz_db: Floats  # [frame, slot]: NaN for one that sends no sensing beam
    snr_db: Floats
    interference_db: Floats  # [frame]


class RadarScore(NamedTuple):
    sainr_db: Floats  # [frame]
    sainr_edge_db: Floats  # [frame]: the lower of those at the data subframe's two ends
    performance: Performance | None = None


def score_radar(truth: Truth, w: Complexes, v: Complexes, radio: Radio, radar: RadarSystem) -> RadarScore:
    frame, channels = truth.frame, truth.channels
    at_ends = [
        moved_echoes(frame, state, truth.medium, channels.space, radio, radar)
        for state in (frame.satellites.data_start, frame.satellites.data_end)
    ]
    middle_db, start_db, end_db = (
        sainrs_db(echoes, frame.group.areas.coherence, w, v, radar.processing, *(truth.clutter or ()))
        for echoes in (channels.echoes, *at_ends)
    )
    performance = _performance(truth, w, middle_db, radar) if radar.is_logged else None
    return RadarScore(middle_db, np.minimum(start_db, end_db), performance)


def _performance(truth: Truth, w: Complexes, sainr_db: Floats, radar: RadarSystem) -> Performance:
    frame, group, transmits = truth.frame, truth.frame.group, may_transmit(truth.frame)
    cells = resolution_cells(frame.satellites.design, group.target.position_m, radar.clutter.look)
    range_m, azimuth_m, cell_m2 = np.where(transmits, cells, np.nan)
    levels = echo_levels(truth.channels.echoes, group.areas.coherence, w, radar.processing, sainr_db)
    probability = radar.detector.probability(10 ** (sainr_db / 10), transmits.sum(axis=1))
    performance = Performance(
        detection_probability=np.nan_to_num(probability),
        target_position_m=np.tile(group.target.position_m, (len(w), 1)),
        range_resolution_m=range_m,
        azimuth_resolution_m=azimuth_m,
        nesz_db=nesz_db(levels.snr_db, radar.clutter.rcs_m2, cell_m2),
        snr_db=levels.snr_db,
        interference_db=levels.interference_db,
    )
    return performance if group.senses else Performance._make(each * np.nan for each in performance)
