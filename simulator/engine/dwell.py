"""What the SimPy processes hand to the four steps: who serves, and where everything is.

A dwell is a run of frames with one group. Every frame gets its own truth, problem, beams and score, and the
same ones however the frames are cut into dwells. Arrays have the frames on their first axis.
"""

from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.draws import subkey
from simulator.core.types import Floats, Integers
from simulator.engine.world import World
from simulator.navigation.measurements import Pvt
from simulator.radio.blockage import Terminals
from simulator.sensing.scene import Areas

DESIGN, DATA_START, DATA_END = range(3)  # the instants of a frame


class ServiceGroup(NamedTuple):
    """What changes only at a handover."""

    ids: Integers  # [slot]
    link_keys: Integers  # [slot, ue]
    areas: Areas
    systems: Integers  # [slot]: zeros, as all are LEO


class GnssSky(NamedTuple):
    """The GNSS satellites that may be in view, in order of their system."""

    ids: Integers  # [satellite]
    systems: Integers  # [satellite]: from 1
    broadcast_m: Floats  # [satellite]: RMS orbit and clock error
    link_keys: Integers  # [satellite, ue]
    state: Floats  # [frame, satellite, 6], at the design time


class Dwell(NamedTuple):
    first_frame: int
    design_s: Floats  # [frame]: since the run's start
    group: ServiceGroup
    state: Floats  # [instant, frame, slot, 6]: the satellites' ECEF position and velocity
    terminals: Terminals
    pvt: Pvt
    last_phase_rad: Floats  # [slot, ue]: the links' phases in the frame before
    gnss: GnssSky | None = None
    tracked_until: Integers | None = None  # [ue]: the last frame in which its filter is taken to be running


def form_group(world: World, ids: list[int]) -> ServiceGroup:
    """A satellite's links and areas depend on the seed and its id alone."""
    own_ids = np.array(ids, dtype=np.int64)
    keys = link_keys(own_ids, world.link_keys)
    return ServiceGroup(own_ids, keys, world.scene.areas(ids), systems=np.zeros_like(own_ids))


@kernel
def link_keys(ids: Integers, ue_keys: Integers) -> Integers:
    keys = np.empty((len(ids), len(ue_keys)), np.int64)
    for k in range(len(ids)):
        for m in range(len(ue_keys)):
            keys[k, m] = subkey(ue_keys[m], ids[k])
    return keys
