"""The channels at one instant of each frame, from where things are or are believed to be."""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.types import Complexes, Flags, Floats
from simulator.engine.world import World
from simulator.radio.arrays import array_axes, steering_vectors
from simulator.radio.beamspace import Beamspace, project, span_beamspace, with_phases
from simulator.radio.links import Links, trace_links
from simulator.sensing.echoes import Echoes, EchoPaths, echo_channels, echo_coordinates, trace_echoes
from simulator.sensing.scene import Areas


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
    paths: EchoPaths
    echoes: Echoes
    space: Beamspace | None


def build_channels(world: World, state: Floats, axes: Floats, areas: Areas, medium: Propagation) -> Channels:
    """For satellite states [frame, slot, 6], and their arrays' axes."""
    panel, links = world.panel, _links(world, axes, medium)
    paths = trace_echoes(state, axes, areas, medium.transmittance, panel)
    if not (world.uses_beamspace and state.size):
        b = steering_vectors(panel, links.cosines, _factors(world, links))
        return Channels(links, b, paths, echo_channels(paths, panel, world.scene.noise_w), space=None)
    space, count = (
        span_beamspace(panel, np.concatenate([paths.outward, links.cosines], axis=2)),
        paths.gain.shape[2],
    )
    b = with_phases(panel, space, links.cosines, space.own[:, :, count:], _factors(world, links))
    echoes = echo_coordinates(paths, panel, world.scene.noise_w, space, space.own[:, :, :count])
    return Channels(links, b, paths, echoes, space)


def moved_echoes(
    world: World, state: Floats, areas: Areas, transmittance: Floats, space: Beamspace | None
) -> Echoes:
    """The echoes that held beams meet at another instant."""
    panel, noise_w = world.panel, world.scene.noise_w
    paths = trace_echoes(state, array_axes(panel, state), areas, transmittance, panel)
    if space is None:
        return echo_channels(paths, panel, noise_w)
    return echo_coordinates(paths, panel, noise_w, space, project(panel, space, paths.outward))


def moved_links(world: World, state: Floats, medium: Propagation, space: Beamspace | None) -> Complexes:
    """Likewise, b."""
    panel, links = world.panel, _links(world, array_axes(world.panel, state), medium)
    if space is None:
        return steering_vectors(panel, links.cosines, _factors(world, links))
    return with_phases(
        panel, space, links.cosines, project(panel, space, links.cosines), _factors(world, links)
    )


def _links(world: World, axes: Floats, medium: Propagation) -> Links:
    toward, distance_m, in_sight, phase_rad, loss_db, _ = medium
    return trace_links(toward, distance_m, in_sight, phase_rad, loss_db, axes, world.budget, world.panel)


def _factors(world: World, links: Links) -> Complexes:
    return links.alpha.conj() * (1 / math.sqrt(world.budget.noise_w))
