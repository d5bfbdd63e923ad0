"""Which satellites light the target, and the clutter that they raise around it."""

from typing import NamedTuple

import numpy as np

from simulator.core.types import Flags, Floats
from simulator.engine.frame import Frame
from simulator.engine.world.radar import RadarSystem
from simulator.sensing.clutter import NONE, group_clutter


class ClutterFactors(NamedTuple):
    """`Problem.clutter` and `Problem.clutter_leak`, for each [frame, slot]."""

    sensing: Floats
    leak: Floats


def with_duplex(frame: Frame, radar: RadarSystem) -> Frame:
    """A central satellite that only listens has no power to spend."""
    if not radar.is_silent:
        return frame
    shape = frame.satellites.design.shape[:2]
    share = np.ones(shape) if frame.power_share is None else frame.power_share
    return frame._replace(power_share=share * (np.arange(shape[1]) > 0))


def may_transmit(frame: Frame) -> Flags:
    """[frame, slot]"""
    shape = frame.satellites.design.shape[:2]
    return np.ones(shape, dtype=bool) if frame.power_share is None else frame.power_share > 0


def clutter_factors(frame: Frame, radar: RadarSystem) -> ClutterFactors | None:
    """Every code's sidelobes reach every matched filter. Under power combining a cell's clutter is in its own
    transmitter's filter alone, and the SAINR is against the mean over the filters."""
    if radar.clutter.surface == NONE:
        return None
    _, cell, sidelobes = group_clutter(frame.satellites.design, frame.group.target.position_m, radar.clutter)
    if radar.processing.power_combining:
        cell /= np.maximum(may_transmit(frame).sum(axis=1, keepdims=True), 1)
    return ClutterFactors(sensing=cell + sidelobes, leak=radar.processing.leak_factor * cell + sidelobes)
