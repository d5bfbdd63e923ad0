"""The UEs over a block of frames: where they are, where they head, and what their clocks read."""

from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.earth import ECCENTRICITY2
from simulator.core.errors import InputError
from simulator.core.types import Floats
from simulator.core.vectors import cell, cross, in_axes, unit
from simulator.engine.world import World
from simulator.navigation.measurements import Pvt
from simulator.radio.blockage import Terminals
from simulator.users.clocks import OSCILLATORS, run_clocks

MOVING_MPS = 0.3  # any slower, and a UE keeps its heading


class Fleet(NamedTuple):
    position_m: Floats  # [frame, ue, xyz]
    velocity_mps: Floats  # [frame, ue, xyz]
    axes: Floats  # [frame, ue, east north up, xyz]
    street: Floats  # [frame, ue, 4]: as in `Terminals`
    clock: Floats  # [frame, ue, 2]

    def at(self, frames: slice) -> tuple[Terminals, Pvt]:
        position_m = self.position_m[frames]
        terminals = Terminals(position_m, self.axes[frames], self.street[frames])
        return terminals, Pvt(position_m, self.velocity_mps[frames], self.clock[frames])


def move_fleet(world: World, first_frame: int, design_s: Floats, clock: Floats, heading_rad: Floats) -> Fleet:
    """The fleet at the design times of consecutive frames, from the clocks and headings before them."""
    shape = len(design_s), len(world.ues)
    position_m, velocity_mps, street = np.empty((*shape, 3)), np.empty((*shape, 3)), np.empty((*shape, 4))
    for m, ue in enumerate(world.ues):
        states = ue.motion(design_s)
        if not all(np.shape(each) == (len(design_s), 3) and np.isfinite(each).all() for each in states):
            raise InputError(
                f"the motion of UE {m} must give finite positions and velocities, each [time, 3]"
            )
        position_m[:, m], velocity_mps[:, m] = states
    offset_m = position_m - world.site.position_m
    for axis in range(2):  # not a matrix product, whose rounding could depend on the block's length
        street[..., axis] = sum(offset_m[..., n] * world.site.axes[axis, n] for n in range(3))
    street[..., 2] = [ue.height_m for ue in world.ues]
    axes = _orient(position_m, velocity_mps, heading_rad, street)
    noise = np.array([OSCILLATORS[ue.oscillator] for ue in world.ues])
    keys = np.array([ue.key for ue in world.ues])
    clocks = run_clocks(clock, noise, keys, first_frame, len(design_s), world.scenario.time.frame_s)
    return Fleet(position_m, velocity_mps, axes, street, clocks)


@kernel
def _orient(position_m: Floats, velocity_mps: Floats, heading_rad: Floats, street: Floats) -> Floats:
    """Each UE's local axes; its heading goes to `street`."""
    frames, count, _ = position_m.shape
    axes, heading = np.empty((frames, count, 3, 3)), heading_rad.copy()
    for frame in range(frames):
        own = axes[frame]
        for m in range(count):
            x, y, z = cell(position_m, frame, m)
            up, east = unit((x, y, z / (1 - ECCENTRICITY2))), unit((-y, x + 1e-9, 0.0))
            for axis, vector in enumerate((east, cross(up, east), up)):
                own[m, axis, 0], own[m, axis, 1], own[m, axis, 2] = vector
            east_mps, north_mps, _ = in_axes(own, m, cell(velocity_mps, frame, m))
            if east_mps**2 + north_mps**2 > MOVING_MPS**2:
                heading[m] = np.arctan2(east_mps, north_mps)
            street[frame, m, 3] = heading[m]
    return axes
