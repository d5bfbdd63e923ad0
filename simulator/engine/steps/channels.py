"""The channels at one instant of each frame, from where things are or are believed to be.

A satellite that may spend a share of its power has its channels scaled by the root of that share. Every
beamformer then works with the full power as its limit.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.types import Complexes, Flags, Floats
from simulator.engine.frame import Frame
from simulator.engine.world.radar import RadarSystem
from simulator.engine.world.radio import Radio
from simulator.radio.arrays import array_axes, steering_vectors
from simulator.radio.beamspace import Beamspace, project, span_beamspace, with_phases
from simulator.radio.links import Links, trace_links
from simulator.sensing.echoes import (
    Echoes,
    EchoPaths,
    echo_channels,
    echo_coordinates,
    sent_coordinates,
    trace_echoes,
)


class Propagation(NamedTuple):
    """What lies between the group and the ground, for each [frame, slot, ue]."""

    toward: Floats  # [frame, slot, ue, xyz]: unit vectors from the UEs to the satellites
    distance_m: Floats
    in_sight: Flags
    phase_rad: Floats
    loss_db: Floats
    transmittance: Floats  # [frame, slot]: of the paths to the sensing area


class Channels(NamedTuple):
    """With a beamspace, b and the echoes have its coordinates in place of antennas, as have the beams."""

    links: Links
    b: Complexes  # [frame, slot, ue, antenna]: ᾱ·a/σ
    full_power_snr: Floats  # [frame, slot, ue]: of a link that had all of its satellite's power
    paths: EchoPaths
    echoes: Echoes
    space: Beamspace | None


def build_channels(
    frame: Frame, axes: Floats, medium: Propagation, radio: Radio, radar: RadarSystem
) -> Channels:
    """At the design time, for arrays with these axes."""
    array, state, noise_w = radio.array, frame.satellites.design, radar.scene.noise_w
    links, factors = _links(frame, axes, medium, radio)
    snr = np.abs(factors) ** 2 * radio.power_w
    paths = trace_echoes(state, axes, frame.group.areas, medium.transmittance, array)
    if not (radio.uses_beamspace and state.size):
        b = steering_vectors(array, links.cosines, factors)
        return Channels(links, b, snr, paths, echo_channels(_shared(frame, paths), array, noise_w), None)
    spanning = links.cosines if radio.span_m is None else _cosines(state, axes, radio.span_m)
    space, areas = (
        span_beamspace(array, np.concatenate([paths.outward, spanning], axis=2)),
        paths.gain.shape[2],
    )
    of_links = space.own[:, :, areas:] if radio.span_m is None else project(array, space, links.cosines)
    b = with_phases(array, space, links.cosines, of_links, factors)
    echoes = echo_coordinates(_shared(frame, paths), array, noise_w, space, space.own[:, :, :areas])
    return Channels(links, b, snr, paths, echoes, space)


def in_beamspace(
    frame: Frame, channels: Channels, space: Beamspace, radio: Radio, radar: RadarSystem
) -> Channels:
    """The same channels, for beams that lie in another beamspace than theirs."""
    array, links, paths = radio.array, channels.links, _shared(frame, channels.paths)
    b = with_phases(
        array, space, links.cosines, project(array, space, links.cosines), _factors(frame, links, radio)
    )
    h, e = sent_coordinates(paths, array, radar.scene.noise_w, space, project(array, space, paths.outward))
    return channels._replace(b=b, echoes=channels.echoes._replace(h=h, e=e), space=space)


def moved_echoes(
    frame: Frame,
    state: Floats,
    medium: Propagation,
    space: Beamspace | None,
    radio: Radio,
    radar: RadarSystem,
) -> Echoes:
    """The echoes that held beams meet when the satellites have other states [frame, slot, 6]."""
    array, noise_w = radio.array, radar.scene.noise_w
    paths = trace_echoes(state, array_axes(array, state), frame.group.areas, medium.transmittance, array)
    if space is None:
        return echo_channels(_shared(frame, paths), array, noise_w)
    return echo_coordinates(
        _shared(frame, paths), array, noise_w, space, project(array, space, paths.outward)
    )


def moved_links(
    frame: Frame, state: Floats, medium: Propagation, space: Beamspace | None, radio: Radio
) -> Complexes:
    """Likewise, b."""
    array = radio.array
    links, factors = _links(frame, array_axes(array, state), medium, radio)
    if space is None:
        return steering_vectors(array, links.cosines, factors)
    return with_phases(array, space, links.cosines, project(array, space, links.cosines), factors)


def _links(frame: Frame, axes: Floats, medium: Propagation, radio: Radio) -> tuple[Links, Complexes]:
    """The links, and the factors on their steering vectors."""
    toward, distance_m, in_sight, phase_rad, loss_db, _ = medium
    links = trace_links(toward, distance_m, in_sight, phase_rad, loss_db, axes, radio.budget, radio.array)
    return links, _factors(frame, links, radio)


def _factors(frame: Frame, links: Links, radio: Radio) -> Complexes:
    factors = links.alpha.conj() * (1 / math.sqrt(radio.budget.noise_w))
    return factors if frame.power_share is None else factors * np.sqrt(frame.power_share)[..., None]


def _cosines(state: Floats, axes: Floats, places_m: Floats) -> Floats:
    """Of places [place, xyz] along each array's x and y, as [frame, slot, place, 2]."""
    lines_m = places_m - state[:, :, None, :3]
    return (lines_m / np.linalg.norm(lines_m, axis=3, keepdims=True)) @ axes[:, :, :2].mT


def _shared(frame: Frame, paths: EchoPaths) -> EchoPaths:
    share = frame.power_share
    return paths if share is None else paths._replace(gain=paths.gain * np.sqrt(share)[..., None])
