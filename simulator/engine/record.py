"""Finished frames. Each dataset of a result names its source among these attributes."""

from typing import NamedTuple

import numpy as np

from simulator.core.types import Complexes, Floats
from simulator.engine import diagnostics
from simulator.engine.handovers import Handover
from simulator.engine.steps.design import Designs
from simulator.engine.steps.score import Score
from simulator.engine.steps.truth import Truth
from simulator.engine.world import World
from simulator.radio.beamspace import on_antennas


class Timing(NamedTuple):
    """Of each frame, in microseconds since the run's start."""

    start_us: tuple[int, ...]
    data_start_us: tuple[int, ...]
    design_us: tuple[int, ...]


class Record(NamedTuple):
    """The frames of one dwell. The properties are worked out only for a file that logs them."""

    world: World
    timing: Timing
    handovers: list[Handover]  # all in the first frame
    handovers_so_far: int
    satellites_decayed: int
    truth: Truth
    design: Designs
    score: Score

    @property
    def frames(self) -> range:
        return range(self.truth.dwell.first_frame, self.truth.dwell.first_frame + len(self.timing.start_us))

    @property
    def sainr_ceiling_db(self) -> Floats:
        return diagnostics.sainr_ceiling_db(self.world, self.truth)

    @property
    def position_bound_edge_m(self) -> Floats:
        return diagnostics.position_bound_edge_m(self.world, self.truth, self.score)


class Snapshot(NamedTuple):
    """One frame of a record, in full."""

    record: Record
    row: int

    @property
    def frame(self) -> int:
        return self.record.frames[self.row]

    @property
    def beams(self) -> Complexes:
        """w and then each v, [slot, 1 + ue, antenna]."""
        score, space = self.record.score, self.record.truth.channels.space
        beams = np.concatenate([score.w[self.row, :, None], score.v[self.row]], axis=1)
        return on_antennas(self.record.world.panel, space, self.row, beams) if space else beams

    @property
    def alpha(self) -> Complexes:
        return self.record.truth.channels.links.alpha[self.row]

    @property
    def echo_gain(self) -> Complexes:
        """[slot, area]. Nothing is sent in an outage."""
        gain = self.record.truth.channels.paths.gain[self.row]
        return gain if self.record.design.solution[self.row] else gain[:0]

    @property
    def signal_errors(self) -> Floats:
        from simulator.engine.signal_level import signal_errors  # its imports are slow

        return signal_errors(self.record.world, self.record.truth, self.record.score, self.row)
