"""What the processes hand to the four steps: who serves, and where everything is.

Arrays have a first axis of frames. In a run these are consecutive, and in a map they are chosen.
"""

from typing import Any, NamedTuple

import numpy as np

from simulator.core.constants import MICROSECONDS
from simulator.core.draws import subkeys
from simulator.core.earth import Place
from simulator.core.types import Floats, Integers
from simulator.engine.world import World
from simulator.radio.sky_paths import Terminals
from simulator.sensing.echoes import Areas

BLOCK_FRAMES = 256
BLOCK_US = 256 * MICROSECONDS

# The arrays, here and within a `Truth`, that have no axis of frames.
_TIMELESS = {"satellite_ids", "systems", "broadcast_m", "coherence", "weights"}
_TIMELESS |= {"last_phase_rad", "tracked_until"}


class ServiceGroup(NamedTuple):
    """The serving satellites and their sensing area: all that changes only at a handover or a new area."""

    ids: Integers  # [frame, slot]
    link_keys: Integers  # [frame, slot, ue]
    senses: bool
    target: Place  # the scenario's own, if it senses none
    areas: Areas


class SatelliteStates(NamedTuple):
    """ECEF positions and velocities [frame, slot, 6], at the data subframe's middle and ends."""

    design: Floats
    data_start: Floats
    data_end: Floats


class GnssSky(NamedTuple):
    """The GNSS satellites that may be in view, in order of their system."""

    satellite_ids: Integers  # [satellite]
    systems: Integers  # [satellite]: from 1
    state: Floats  # [frame, satellite, 6], at the design time


class Frame(NamedTuple):
    """What the four steps are given for one or more frames."""

    numbers: Integers  # [frame]
    group: ServiceGroup
    satellites: SatelliteStates
    ues: Terminals  # at the design times
    last_phase_rad: Floats  # [1 or frame, slot, ue]: the links' phases before the first frame, or before each
    gnss: GnssSky | None = None
    power_share: Floats | None = None  # [frame, slot]: of its power that a satellite may spend; None for all
    tracked_until: Integers | None = None  # [ue]: the last frame in which its filter is taken to be running
    # [frame, 2]: the factors by which other groups on its channel raise the noise of the UEs and of the radar
    noise_rises: Floats | None = None


def form_group(ids: Integers, world: World, target: Place | None) -> ServiceGroup:
    """The groups of these satellites [frame, slot], central first. Random draws depend on the ids alone."""
    scene, link_keys = world.radar.scene, link_keys_of(ids, world.ues.link_keys)
    place = target or scene.target
    return ServiceGroup(ids, link_keys, target is not None, place, scene.areas(ids, place))


def link_keys_of(ids: Integers, ue_keys: Integers) -> Integers:
    """The key [..., ue] of the random draws of each link between some satellites and the UEs."""
    return subkeys(ue_keys, ids.ravel()).reshape(*ids.shape, len(ue_keys))


def some_frames(whole: Any, rows: slice | Integers) -> Any:
    """A named tuple of arrays, to any depth, with only these rows of frames."""
    fields = list(whole)
    for n, each in enumerate(fields):
        if type(each) is np.ndarray:
            fields[n] = each if whole._fields[n] in _TIMELESS else each[rows]
        elif isinstance(each, tuple):
            fields[n] = some_frames(each, rows)
    return whole._make(fields)


def joined(parts: Any) -> Any:
    """Named tuples of arrays, to any depth, joined along their frames. All else is taken from the first."""
    if len(parts) > 1 and isinstance(parts[0], np.ndarray):
        return np.concatenate(parts)
    if len(parts) == 1 or not hasattr(parts[0], "_fields"):
        return parts[0]
    fields = zip(parts[0]._fields, *parts, strict=True)
    return parts[0]._make(each[0] if name in _TIMELESS else joined(each) for name, *each in fields)


def block_of(frame: int, frame_us: int) -> Integers:
    """The frames whose orbits and motions are computed with this one's, however long the run is."""
    length = min(BLOCK_FRAMES, max(BLOCK_US // frame_us, 1))
    return np.arange(length) + (frame - frame % length)
