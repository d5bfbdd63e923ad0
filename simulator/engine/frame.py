"""One finished frame. Each dataset of a result names its source among these attributes."""

from typing import NamedTuple

from simulator.core.types import Complexes, Floats
from simulator.engine import diagnostics
from simulator.engine.handovers import Handover
from simulator.engine.steps.design import Design
from simulator.engine.steps.score import Score
from simulator.engine.steps.truth import Truth
from simulator.engine.world import World


class Timing(NamedTuple):
    """In microseconds since the run's start."""

    start_us: int
    data_start_us: int
    design_us: int


class Frame(NamedTuple):
    """The properties are worked out only for a frame or a file that logs them."""

    world: World
    timing: Timing
    handovers: list[Handover]
    handovers_so_far: int
    satellites_decayed: int
    truth: Truth
    design: Design
    score: Score

    @property
    def echo_gain(self) -> Complexes | None:
        """[slot, area]. Nothing is sent in an outage."""
        return self.truth.channels.paths.gain if self.design.solution else None

    @property
    def sainr_ceiling_db(self) -> float:
        return diagnostics.sainr_ceiling_db(self.world, self.truth)

    @property
    def position_bound_edge_m(self) -> Floats:
        return diagnostics.position_bound_edge_m(self.world, self.truth, self.score)

    @property
    def signal_errors(self) -> Floats:
        from simulator.engine.signal_level import signal_errors  # its imports are slow

        return signal_errors(self.world, self.truth, self.score)
