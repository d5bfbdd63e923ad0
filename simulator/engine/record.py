"""Scored frames. Each dataset of a result names its source among these attributes."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from simulator.core.types import Complexes, Floats
from simulator.engine.blocks import PreparedBlock
from simulator.engine.frame import joined, some_frames
from simulator.engine.handovers import Handover
from simulator.engine.state import State
from simulator.engine.steps.design import Design
from simulator.engine.steps.score import Score
from simulator.engine.steps.truth import Truth
from simulator.engine.world import World
from simulator.radio.beamspace import on_antennas


class Sent(NamedTuple):
    """One frame of a run, after its beams were sent."""

    block: PreparedBlock
    row: int
    design: Design
    times_us: tuple[int, int, int]  # its start, and the start and middle of its data subframe
    handovers: list[Handover]
    state: State  # after the frame


class Record(Score):
    """The score of the frames in some rows of some blocks, with a design for each.

    Those of a run are also given as they were `sent`. Others have single fixes, and no times or states.
    """

    def __init__(
        self, rows: dict[PreparedBlock, slice], designs: Sequence[Design], sent: Sequence[Sent] = ()
    ) -> None:
        self._rows, self.states = rows, [each.state for each in sent]  # all have the last frame's memory
        self.design: Any = Design._make(zip(*designs, strict=True))  # with a value for each frame
        truth = joined([some_frames(block.truth, own) for block, own in rows.items()])
        memory = self.states[-1].memory if sent else {}
        super().__init__(truth, [each.solution for each in designs], next(iter(rows)).world, memory)
        self.frames: list[int] = truth.frame.numbers.tolist()
        self.times_us = np.array([each.times_us for each in sent])
        self.handovers = [event for each in sent for event in each.handovers]
        self.handovers_so_far = [state.handovers for state in self.states]
        self.satellites_decayed = [np.count_nonzero(state.dead) for state in self.states]

    def _derived(self, function: Callable[[Truth, World], Any]) -> Any:
        """Frames that are scored one by one share one call for their whole block."""
        (block, rows), *others = self._rows.items()
        return super()._derived(function) if others else some_frames(block.derived(function), rows)


def scored(block: PreparedBlock, designs: Sequence[Design]) -> Record:
    """The record of all of a block's frames, outside a run."""
    return Record({block: slice(None)}, designs)


class Snapshot(NamedTuple):
    """One frame of a record, in full."""

    record: Record
    row: int

    @property
    def frame(self) -> int:
        return self.record.frames[self.row]

    @property
    def beams(self) -> Complexes:
        """w and then each v, [slot, 1 + ue, antenna], at the power that is sent. A shared beam is UE 0's."""
        score, truth = self.record, self.record.truth
        unused = np.zeros_like(truth.channels.b[self.row, :, score.v.shape[2] :])
        beams = np.concatenate([score.w[self.row, :, None], score.v[self.row], unused], axis=1)
        if (share := truth.frame.power_share) is not None:
            beams *= np.sqrt(share[self.row])[:, None, None]
        space = truth.channels.space
        return on_antennas(self.record.world.radio.array, space, self.row, beams) if space else beams

    @property
    def alpha(self) -> Complexes:
        return self.record.truth.channels.links.alpha[self.row]

    @property
    def area_position_m(self) -> Floats:
        """The places [slot, area, xyz] of the sensing area and the ambiguity areas."""
        return self.record.truth.frame.group.areas.position_m[self.row]

    @property
    def echo_gain(self) -> Complexes:
        """The gain of each echo's path, [slot, area]. It is empty in an outage, when nothing is sent."""
        gain = self.record.truth.channels.paths.gain[self.row]
        return gain if self.record.design.solution[self.row] else gain[:0]

    @property
    def signal_errors(self) -> Floats:
        from simulator.engine.steps.signal_level import signal_errors  # its imports are slow

        return signal_errors(self.record, self.row)
