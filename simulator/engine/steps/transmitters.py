"""Which satellites light the target, and the clutter that they raise around it."""

from typing import NamedTuple

import numpy as np

from simulator.core.types import Flags, Floats
from simulator.engine.frame import Frame
from simulator.engine.world.radar import RadarSystem
from simulator.sensing.clutter import ResolutionCells, group_cells, rain_sigma0

MOST_SIDELOBE_CLUTTER = 0.2  # that one satellite may raise, over the thermal noise


class ClutterFactors(NamedTuple):
    """`Problem.clutter` and `Problem.clutter_leak`, for each [frame, slot]."""

    sensing: Floats
    leak: Floats


def target_cells(frame: Frame, transmittance: Floats, radar: RadarSystem) -> ResolutionCells:
    """The resolution cells at the target and their clutter, under the rain on the receiver's path."""
    loss_db = -20 * np.log10(transmittance[:, :1].max(axis=1, initial=1e-100))
    rain = rain_sigma0(loss_db, radar.clutter.look.wavelength_m) * radar.rain_echoes
    return group_cells(frame.satellites.design, frame.group.target.position_m, radar.clutter, rain)


def with_power_limits(
    frame: Frame, cells: ResolutionCells | None, power_w: float, radar: RadarSystem
) -> Frame:
    """The frame with the share of its power that each satellite may spend.

    A central satellite that only listens has none. In the physical model, one that the sea mirrors into the
    receiver is turned down: all its beams light the footprint, whose echo no null on the target removes.
    """
    state, turns_down = frame.satellites.design, radar.turns_down and frame.group.senses
    if not (radar.is_silent or turns_down):
        return frame
    share = np.ones(state.shape[:2]) if frame.power_share is None else frame.power_share
    if radar.is_silent:
        share = share * (np.arange(state.shape[1]) > 0)
    if turns_down and cells:
        range_m2 = np.square(state[..., :3] - frame.group.target.position_m).sum(axis=2)
        snr = radar.scene.reflection_m2**2 * power_w / (radar.scene.noise_w * range_m2 * range_m2[:, :1])
        sidelobes = snr * cells.sidelobe_share
        share = np.minimum(share, MOST_SIDELOBE_CLUTTER / np.maximum(sidelobes, MOST_SIDELOBE_CLUTTER))
    return frame._replace(power_share=share)


def may_transmit(frame: Frame) -> Flags:
    """Whether each satellite has any power to spend, [frame, slot]."""
    shape = frame.satellites.design.shape[:2]
    return np.ones(shape, dtype=bool) if frame.power_share is None else frame.power_share > 0


def clutter_factors(frame: Frame, cells: ResolutionCells, radar: RadarSystem) -> ClutterFactors:
    """The clutter of the surface and the rain, against each transmitter's echo.

    Every code's sidelobes reach every matched filter. Under power combining a cell's clutter is in its own
    transmitter's filter alone, and the SAINR is against the mean over the filters.
    """
    cell, sidelobes = cells.cell_share_in_rain, cells.sidelobe_share_in_rain
    if radar.processing.power_combining:
        cell = cell / np.maximum(may_transmit(frame).sum(axis=1, keepdims=True), 1)
    return ClutterFactors(sensing=cell + sidelobes, leak=radar.processing.leak_factor * cell + sidelobes)
