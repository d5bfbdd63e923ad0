"""The process of the UEs: where they are, where they head, and what their clocks read."""

from collections.abc import Generator
from typing import Any

import numpy as np
import simpy

from simulator.core.constants import MICROSECONDS
from simulator.core.earth import ECCENTRICITY2, to_geodetic
from simulator.core.errors import InputError
from simulator.core.types import Floats, Integers
from simulator.engine.frame import block_of
from simulator.engine.world import World
from simulator.radio.sky_paths import Terminals, along
from simulator.users.clocks import OSCILLATORS, run_clocks

MOVING_MPS = 0.3  # any slower, and a UE keeps its heading


def move_users(
    env: simpy.Environment, world: World, clock: Floats, heading_rad: Floats, states: simpy.Store
) -> Generator[simpy.Event, Any, None]:
    """The process that moves the UEs a block of frames at a time, and puts it in `states` in each of them."""
    timing = world.scenario.time
    while (first := int(env.now) // (frame_us := timing.frame_us)) < timing.frames:
        frames = np.arange(first, block_of(first, frame_us)[-1] + 1)
        block = move_ues(world, frames, clock, heading_rad)
        clock, heading_rad = block.clock[-1], block.heading_rad[-1]
        for _ in frames[: timing.frames - first]:
            states.put(block)
            yield env.timeout(frame_us)


def move_ues(world: World, frames: Integers, clock: Floats, heading_rad: Floats) -> Terminals:
    """The UEs at some frames' design times. Their clocks and headings go on from those given."""
    scenario, ues = world.scenario, world.ues
    design_s = (frames * scenario.time.frame_us + scenario.time.design_us) / MICROSECONDS
    shape, site = (len(design_s), len(ues)), scenario.site.place
    position_m, velocity_mps, street = np.empty((*shape, 3)), np.empty((*shape, 3)), np.empty((*shape, 4))
    for m, ue in enumerate(ues.members):
        states = ue.motion(design_s)
        if not all(np.shape(each) == (len(design_s), 3) and np.isfinite(each).all() for each in states):
            raise InputError(
                f"the motion of UE {m} must give finite positions and velocities, each [time, 3]"
            )
        position_m[:, m], velocity_mps[:, m] = states
    axes = _local_axes(position_m)
    street[..., :2] = along(site.axes[:2], (position_m - site.position_m)[:, :, None])
    street[..., 2] = [ue.height_m for ue in ues.members]
    if flying := [m for m, ue in enumerate(ues.members) if ue.flies]:
        above_m = to_geodetic(position_m[:, flying])[2] - site.height_m
        street[:, flying, 2] = np.maximum(street[:, flying, 2], above_m)
    street[..., 3] = _headings_rad(along(axes[:, :, :2], velocity_mps[:, :, None]), heading_rad)
    noise = np.array([OSCILLATORS[ue.oscillator] for ue in ues.members])
    keys = np.array([ue.key for ue in ues.members])
    clocks = run_clocks(clock, noise, keys, int(frames[0]), len(design_s), scenario.time.frame_s)
    return Terminals(position_m, axes, street, design_s, velocity_mps, clocks)


def _local_axes(position_m: Floats) -> Floats:
    """The unit vectors east, north and up at some positions, as [..., axis, xyz]."""
    x, y, z = np.moveaxis(position_m, -1, 0)
    east, up = np.array([-y, x + 1e-9, np.zeros_like(x)]), np.array([x, y, z / (1 - ECCENTRICITY2)])
    east, up = east / np.linalg.norm(east, axis=0), up / np.linalg.norm(up, axis=0)
    return np.moveaxis(np.array([east, np.cross(up, east, axis=0), up]), (0, 1), (-2, -1)).copy()


def _headings_rad(east_north_mps: Floats, before_rad: Floats) -> Floats:
    """Each UE's heading [frame, ue], which is that of the last frame in which it moved."""
    east_mps, north_mps = east_north_mps[..., 0].copy(), east_north_mps[..., 1].copy()
    is_moving = east_mps**2 + north_mps**2 > MOVING_MPS**2
    last = np.maximum.accumulate(is_moving * np.arange(1, len(is_moving) + 1)[:, None])
    return np.take_along_axis(np.vstack([before_rad, np.arctan2(east_mps, north_mps)]), last, axis=0)
