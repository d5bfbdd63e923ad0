"""What the processes hand to the four steps: who serves, and where everything is.

Arrays have a first axis of frames. It has one entry until the buffer joins several frames to score them.
"""

from typing import NamedTuple

import numpy as np

from simulator.core.constants import MICROSECONDS
from simulator.core.draws import subkeys
from simulator.core.earth import Place
from simulator.core.types import Floats, Integers
from simulator.engine.world.ues import Ues
from simulator.navigation.measurements import Pvt
from simulator.radio.blockage import Terminals
from simulator.sensing.scene import Areas, Scene

BLOCK_FRAMES = 256
BLOCK_US = 256 * MICROSECONDS


class ServiceGroup(NamedTuple):
    """What changes only at a handover, or with the sensing area."""

    ids: Integers  # [slot]
    link_keys: Integers  # [slot, ue]
    senses: bool
    target: Place  # the scenario's own, if it senses none
    areas: Areas
    systems: Integers  # [slot]: zeros, as all are LEO


class SatelliteStates(NamedTuple):
    """ECEF positions and velocities [frame, slot, 6], at the data subframe's middle and ends."""

    design: Floats
    data_start: Floats
    data_end: Floats


class GnssSky(NamedTuple):
    """The GNSS satellites that may be in view, in order of their system."""

    ids: Integers  # [satellite]
    systems: Integers  # [satellite]: from 1
    broadcast_m: Floats  # [satellite]: RMS orbit and clock error
    link_keys: Integers  # [satellite, ue]
    state: Floats  # [frame, satellite, 6], at the design time


class Frame(NamedTuple):
    number: int
    start_us: int
    design_s: Floats  # [frame]: since the run's start
    group: ServiceGroup
    satellites: SatelliteStates
    terminals: Terminals
    pvt: Pvt
    last_phase_rad: Floats  # [slot, ue]: the links' phases in the frame before
    gnss: GnssSky | None = None
    power_share: Floats | None = None  # [frame, slot]: of its power that a satellite may spend; None for all
    tracked_until: Integers | None = None  # [ue]: the last frame in which its filter is taken to be running


def form_group(ids: list[int], ues: Ues, scene: Scene, target: Place | None) -> ServiceGroup:
    """A satellite's links and areas depend on the seed and its id alone."""
    own_ids, place = np.array(ids, dtype=np.int64), target or scene.target
    return ServiceGroup(
        ids=own_ids,
        link_keys=subkeys(ues.link_keys, own_ids),
        senses=target is not None,
        target=place,
        areas=scene.areas(ids, place),
        systems=np.zeros_like(own_ids),
    )


def block_of(frame: int, frame_us: int) -> Integers:
    """The frames whose orbits and motions are computed with this one's, however long the run is."""
    length = min(BLOCK_FRAMES, max(BLOCK_US // frame_us, 1))
    return np.arange(length) + (frame - frame % length)
