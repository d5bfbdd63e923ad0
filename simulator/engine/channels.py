"""The channels of one instant, from where things are or are believed to be."""

from typing import NamedTuple

from simulator.core.types import Complexes, Flags, Floats
from simulator.engine.world import World
from simulator.radio.links import Links, link_channels, trace_links
from simulator.sensing.echoes import Echoes, EchoPaths, echo_channels, trace_echoes
from simulator.sensing.scene import Areas


class Propagation(NamedTuple):
    """What lies between the group and the ground. All but the last are [slot, ue]."""

    toward: Floats  # [slot, ue, xyz]: unit vectors from the UEs to the satellites
    distance_m: Floats
    in_sight: Flags
    phase_rad: Floats
    loss_db: Floats
    transmittance: Floats  # [slot]: of the paths to the sensing area


class Channels(NamedTuple):
    links: Links
    b: Complexes  # [slot, ue, antenna]
    paths: EchoPaths
    echoes: Echoes


def build_channels(world: World, state: Floats, axes: Floats, areas: Areas, medium: Propagation) -> Channels:
    """For satellite states [slot, 6], and their arrays' axes."""
    toward, distance_m, in_sight, phase_rad, loss_db, transmittance = medium
    links = trace_links(toward, distance_m, in_sight, phase_rad, loss_db, axes, world.budget, world.panel)
    paths = trace_echoes(state, axes, areas, transmittance, world.panel)
    b = link_channels(links, world.panel, world.budget.noise_w)
    return Channels(links, b, paths, echo_channels(paths, world.panel, world.scene.noise_w))
