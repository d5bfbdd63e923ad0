"""Step 4: the bounds, fixes and SAINR of some beams on the truth, however they were found."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from simulator.beamforming.problem import Solution
from simulator.beamforming.shared.ceiling import sensing_ceiling
from simulator.core.constants import MICROSECONDS
from simulator.core.parts import POSITION
from simulator.core.types import Complexes, Floats
from simulator.engine.steps.channels import links_in
from simulator.engine.steps.fixes import NavigationScore
from simulator.engine.steps.knowledge import pose_problems
from simulator.engine.steps.measuring import measurable, observe
from simulator.engine.steps.radar_score import echoes_at_ends, sainr_edge_db, score_radar
from simulator.engine.steps.truth import Truth
from simulator.engine.world import World
from simulator.navigation.bounds import FAINTEST_SINR, assess
from simulator.navigation.estimators.single_fix import Memory
from simulator.radio.arrays import array_axes
from simulator.radio.links import lines_of_sight, trace_links
from simulator.radio.sinr import link_sinr, received_power
from simulator.sensing.sainr import decibels


class Score:
    """What some beams achieve in each frame. A property is worked out only for a caller that asks for it."""

    def __init__(self, truth: Truth, solutions: list[Solution | None], world: World, memory: Memory) -> None:
        self.truth, self.world, b, radio = truth, world, truth.channels.b, world.radio
        slots, ues, length = b.shape[1:]
        silent = np.zeros((slots, 1 if radio.codes_shared else ues, length), complex)
        # The beams, [frame, slot, antenna] and [frame, slot, ue or 1, antenna]. They are zeros in an outage.
        self.w: Complexes = np.array([each.w if each else silent[:, 0] for each in solutions])
        self.v: Complexes = np.array([each.v if each else silent for each in solutions])
        self.sinr = link_sinr(b, self.w, self.v, radio.coherent, radio.codes_interfere)  # [frame, slot, ue]
        share = 1.0 if truth.frame.power_share is None else truth.frame.power_share
        self.sensing_power_w = share * np.square(self.w.view(float)).sum(axis=2)  # [frame, slot]
        self.navigation_power_w = share * np.square(self.v.view(float)).sum(axis=(2, 3))
        self.radar = score_radar(truth, self.w, self.v, world)
        self.single = assess(truth.fix_model, self.sinr, truth.expected.geometry)  # of single fixes
        self._memory = memory
        if memory and world.receivers.estimator.coast_frames is not None:
            _ = self.navigation  # a filter must take in every frame, in order

    def _derived(self, function: Callable[[Truth, World], Any]) -> Any:
        """A part of the truth that only a score needs."""
        return function(self.truth, self.world)

    @cached_property
    def navigation(self) -> NavigationScore:
        observed = observe(self.truth, self._derived(measurable), self.single.weighting.noise, self.world)
        return NavigationScore(self.truth, self.sinr, self.single, observed, self.world, self._memory)

    @property
    def sainr_edge_db(self) -> Floats:
        """The lower of the SAINRs at the two ends of the radar's dwell."""
        if not self.w.any():
            return self.radar.sainr_db
        return sainr_edge_db(self.truth, self._derived(echoes_at_ends), self.w, self.v, self.world)

    @property
    def sainr_ceiling_db(self) -> Floats:
        """The SAINR that sensing alone could reach on the true channels; NaN in an outage."""
        truth = self.truth._replace(channels=self.truth.whole_channels or self.truth.channels)
        ceilings = (each and sensing_ceiling(each, math.inf)[0] for each in pose_problems(truth, self.world))
        return np.array([np.nan if each is None else decibels(each) for each in ceilings])

    @property
    def flux_dbw_m2_mhz(self) -> Floats:
        """The greatest power flux density of one satellite at a UE in its sight, or at the sensing area.

        It is that of free space, as the ITU's limits are, and NaN where nothing is sent.
        """
        world, channels, frame = self.world, self.truth.channels, self.truth.frame
        array, budget = world.radio.array, world.radio.budget
        beams = np.concatenate([self.w[:, :, None], self.v], axis=2)
        ue_aperture_m2 = budget.ue_gain * budget.wavelength_m**2 / (4 * math.pi)
        at_ues = received_power(channels.b, beams) * budget.noise_w / ue_aperture_m2
        at_ues *= 10 ** (np.minimum(self.truth.medium.loss_db, 3000) / 10)

        echo = received_power(channels.echoes.h[:, :, None], beams)[..., 0] * world.radar.scene.noise_w
        path_gain = np.abs(channels.paths.gain[..., 0]) ** 2
        toward_area_w = np.divide(echo, path_gain, out=np.zeros_like(echo), where=path_gain > 0)
        off_axis = np.sqrt(np.maximum(1 - np.square(channels.paths.outward[:, :, 0]).sum(axis=2), 0))
        range_m2 = np.square(frame.satellites.design[..., :3] - frame.group.target.position_m).sum(axis=2)
        at_area = toward_area_w * array.gain_at(off_axis) / (4 * math.pi * range_m2)

        if (rises := frame.noise_rises) is not None:  # the channels are divided by the raised noise
            at_ues, at_area = at_ues * rises[:, 0, None, None], at_area * rises[:, 1, None]
        most = np.maximum(at_ues.max(axis=(1, 2), initial=0), at_area.max(axis=1, initial=0))
        return 10 * np.log10(np.where(most > 0, most, np.nan) / world.scenario.link.bandwidth_mhz)

    @property
    def position_bound_edge_m(self) -> Floats:
        """The worse bound at the data subframe's two ends, with the beams held and the same links."""
        timing, states = self.world.scenario.time, self.truth.frame.satellites
        at_start = self._bound_m(states.data_start, (timing.syn_us - timing.design_us) / MICROSECONDS)
        at_end = self._bound_m(states.data_end, (timing.frame_us - timing.design_us) / MICROSECONDS)
        return np.where(self.navigation.available, np.maximum(at_start, at_end), np.nan)

    def _bound_m(self, state: Floats, later_s: float) -> Floats:
        """The position bound some time after the design, when the satellites have these states.

        A filter's bound grows as the RMS error of the LEO range whose error grows most.
        """
        truth, model, radio, pvt = self.truth, self.truth.fix_model, self.world.radio, self.truth.frame.ues
        position_m = pvt.position_m + later_s * pvt.velocity_mps
        toward, distance_m = lines_of_sight(state, position_m)
        medium = truth.medium._replace(toward=toward, distance_m=distance_m)
        links = trace_links(medium, array_axes(radio.array, state), radio.budget, radio.array)
        b = links_in(truth.channels.space, truth.frame, links, self.world)[0]
        sinr = link_sinr(b, self.w, self.v, radio.coherent, radio.codes_interfere)
        is_measured = self.sinr >= max(model.min_sinr, FAINTEST_SINR)
        if truth.expected.last_tracked is None:
            moved = model.moved(toward, position_m)._replace(min_sinr=0.0)
            return assess(moved, sinr * is_measured).bounds[POSITION]
        other_m2 = truth.signals.sizes.range_m2[:, : state.shape[1]]
        before_m2, after_m2 = other_m2 + model.precision.range_m2 / np.fmax([self.sinr, sinr], FAINTEST_SINR)
        growth = np.max(after_m2 / before_m2, axis=1, where=is_measured, initial=1.0)
        return self.navigation.bounds[POSITION] * np.sqrt(growth)
