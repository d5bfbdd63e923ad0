"""The channels at one instant of each frame, from where things are or are believed to be.

A satellite that may spend a share of its power has its channels scaled by the root of that share. Every
beamformer then works with the full power as its limit.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.types import Complexes, Floats
from simulator.engine.frame import Frame
from simulator.engine.world import World
from simulator.radio.beamspace import Beamspace, channel_vectors, span_beamspace
from simulator.radio.links import Downlinks, Propagation, direction_cosines, trace_links
from simulator.sensing.echoes import Echoes, EchoPaths, echo_channels, trace_echoes


class Channels(NamedTuple):
    """The channels to the UEs and the areas. Those of a large array have the coordinates of `space`."""

    links: Downlinks
    b: Complexes  # [frame, slot, ue, antenna]: ᾱ·a/σ
    full_power_snr: Floats  # [frame, slot, ue]: of a link that had all of its satellite's power
    paths: EchoPaths
    echoes: Echoes
    space: Beamspace | None


def build_channels(frame: Frame, axes: Floats, medium: Propagation, world: World) -> Channels:
    """The channels at the design time, for arrays with these axes."""
    radio, state, space = world.radio, frame.satellites.design, None
    links = trace_links(medium, axes, radio.budget, radio.array)
    paths = trace_echoes(state, axes, frame.group.areas, medium.transmittance, radio.array)
    if radio.uses_beamspace and state.size:
        to_ues = links.cosines if radio.span_m is None else direction_cosines(state, axes, radio.span_m[None])
        space = span_beamspace(radio.array, np.concatenate([paths.outward, to_ues[..., :2]], axis=2))
    return channels_in(space, frame, links, paths, world)


def channels_in(
    space: Beamspace | None, frame: Frame, links: Downlinks, paths: EchoPaths, world: World
) -> Channels:
    """The channels along these links and paths, in the coordinates of a beamspace or else on the antennas."""
    b, snr = links_in(space, frame, links, world)
    return Channels(links, b, snr, paths, echoes_in(space, frame, paths, world), space)


def links_in(
    space: Beamspace | None, frame: Frame, links: Downlinks, world: World
) -> tuple[Complexes, Floats]:
    """The channels b of some links, and their SNRs at full power."""
    radio = world.radio
    factors = _under_plan(frame, links.alpha.conj() * (1 / math.sqrt(radio.budget.noise_w)), at_radar=False)
    return channel_vectors(radio.array, space, links.cosines, factors), np.abs(factors) ** 2 * radio.power_w


def echoes_in(space: Beamspace | None, frame: Frame, paths: EchoPaths, world: World) -> Echoes:
    """The echo channels along some paths."""
    paths = paths._replace(gain=_under_plan(frame, paths.gain, at_radar=True))
    return echo_channels(paths, world.radio.array, world.radar.scene.noise_w, space)


def _under_plan(frame: Frame, amplitudes: Complexes, at_radar: bool) -> Complexes:
    """Amplitudes over the noise, with the share of power and the channel that a network's plan gives."""
    if frame.noise_rises is not None:
        amplitudes = amplitudes / np.sqrt(frame.noise_rises[:, int(at_radar), None, None])
    return amplitudes if frame.power_share is None else amplitudes * np.sqrt(frame.power_share)[..., None]
