"""What the UEs get from GNSS."""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.draws import stream
from simulator.core.types import Floats, Integers
from simulator.engine.dwell import Dwell, GnssSky, link_keys
from simulator.engine.world import World
from simulator.navigation.bounds import Noise
from simulator.navigation.geometry import fix_geometry
from simulator.navigation.gnss_errors import gnss_errors
from simulator.navigation.impairments import Residuals
from simulator.navigation.measurements import Beacons
from simulator.orbits.gnss_systems import SYSTEMS
from simulator.radio.links import lines_of_sight


class GnssLinks(NamedTuple):
    toward: Floats  # [frame, satellite, ue, xyz]
    beacons: Beacons
    residuals: Residuals
    noise: Noise
    links: Integers  # [frame, ue]
    pdop: Floats  # [frame, ue]


def gnss_sky(world: World, ids: Integers, states: Floats) -> GnssSky:
    """For some of the GNSS satellites and their states [frame, satellite, 6]."""
    gnss = world.scenario.gnss
    system_of = {
        each.satellite_id: name
        for each, name in zip(world.orbits.gnss, world.orbits.gnss_systems, strict=True)
    }
    systems = np.array([1 + SYSTEMS.index(system_of[each]) for each in ids.tolist()], dtype=np.int64)
    order = np.argsort(systems, kind="stable")
    ids, systems = ids[order], systems[order]
    sizes_m = {"gps": gnss.gps_error_m, "galileo": gnss.galileo_error_m, "beidou": gnss.beidou_error_m}
    broadcast_m = np.array([sizes_m.get(system_of[each], gnss.other_error_m) for each in ids.tolist()])
    keys = link_keys(ids, world.link_keys ^ stream(world.scenario.seed, "gnss"))
    return GnssSky(ids, systems, broadcast_m, keys, states.take(order, axis=1))


def trace_gnss(world: World, dwell: Dwell, sky: GnssSky) -> GnssLinks:
    ues, sin_mask = dwell.terminals, math.sin(math.radians(world.scenario.gnss.mask_deg))
    toward, _ = lines_of_sight(sky.state, ues.position_m)
    in_sight = world.blockage.in_sight(ues, toward, sin_mask)
    offsets, residuals, noise = gnss_errors(
        world.gnss_budget,
        sky.ids,
        sky.broadcast_m,
        sky.link_keys,
        toward,
        in_sight,
        ues.axes,
        dwell.design_s,
    )
    return GnssLinks(
        toward=toward,
        beacons=Beacons(state=sky.state, systems=sky.systems, keys=sky.link_keys, offsets=offsets),
        residuals=residuals,
        noise=noise,
        links=in_sight.sum(axis=1),
        pdop=fix_geometry(toward, in_sight * 1.0, sky.systems, ues.position_m, False).pdop,
    )
