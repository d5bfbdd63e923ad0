"""Step 1: where everything is, and the channels as they are. It knows nothing of the solver."""

from typing import NamedTuple

import numpy as np

from simulator.core.types import Flags, Floats
from simulator.engine.channels import Channels, Propagation, build_channels
from simulator.engine.dwell import DESIGN, Dwell
from simulator.engine.gnss_links import GnssLinks, trace_gnss
from simulator.engine.prospects import Prospects, full_power_sinr, prospects_of
from simulator.engine.world import World
from simulator.navigation.assessment import FixModel, GnssModel
from simulator.navigation.bounds import Noise
from simulator.navigation.impairments import Residuals, no_errors, range_errors, residuals_of
from simulator.navigation.measurements import Beacons
from simulator.radio.arrays import array_axes
from simulator.radio.links import lines_of_sight, walk_phases
from simulator.radio.rain import link_losses_db, storm_loss_db


class Truth(NamedTuple):
    dwell: Dwell
    satellites: Floats  # [frame, slot, 6], at the design time
    medium: Propagation
    channels: Channels
    gnss: GnssLinks | None
    beacons: Beacons  # the slots, then the GNSS satellites if the UEs use them
    residuals: Residuals
    fix_model: FixModel
    prospects: Prospects
    indoors: Flags | None  # [frame, ue], where there are real buildings


def find_truth(world: World, dwell: Dwell) -> Truth:
    state, ues = dwell.state[DESIGN], dwell.terminals
    medium = _propagation(world, dwell)
    channels = build_channels(world, state, array_axes(world.panel, state), dwell.group.areas, medium)
    gnss = trace_gnss(world, dwell, dwell.gnss) if dwell.gnss else None
    used = gnss if world.uses_gnss else None
    beacons, residuals = _beacons(world, dwell, medium, used)
    model = FixModel(
        toward=np.concatenate([medium.toward, used.toward], axis=1) if used else medium.toward,
        position_m=ues.position_m,
        usable=_usable(world, medium, channels),
        gnss=GnssModel(used.noise, Noise(residuals.range_m2, residuals.rate_m2ps2)) if used else None,
        systems=beacons.systems,
        weights=world.weights,
        precision=world.precision,
        min_sinr=world.min_sinr,
        by_elevation=world.by_elevation,
        drift_estimated=world.drift_estimated,
    )
    prospects = prospects_of(world, dwell, model, channels.links)
    indoors = world.blockage.indoors(ues) if world.has_buildings else None
    return Truth(dwell, state, medium, channels, gnss, beacons, residuals, model, prospects, indoors)


def _propagation(world: World, dwell: Dwell) -> Propagation:
    state, ues, frames = dwell.state[DESIGN], dwell.terminals, len(dwell.design_s)
    toward, distance_m = lines_of_sight(state, ues.position_m)
    storm_db = storm_loss_db(world.scenario.weather.storms, dwell.design_s)
    return Propagation(
        toward=toward,
        distance_m=distance_m,
        in_sight=world.blockage.in_sight(ues, toward, world.budget.sin_mask),
        phase_rad=walk_phases(
            dwell.last_phase_rad, dwell.group.link_keys, dwell.first_frame, frames, world.phase_step_rad
        ),
        loss_db=link_losses_db(world.rain, toward, ues.axes, ues.street, dwell.design_s, storm_db),
        transmittance=_transmittance(world, dwell, storm_db),
    )


def _transmittance(world: World, dwell: Dwell, storm_db: Floats) -> Floats:
    state, target = dwell.state[DESIGN], world.scene.target
    if not world.scenario.weather.attenuates_echo:
        return np.ones(state.shape[:2])
    place_m, axes, map_m = (
        np.repeat(each[None, None], len(state), axis=0)
        for each in (target.position_m, target.axes, world.site.local(target.position_m))
    )
    loss_db = link_losses_db(
        world.rain, lines_of_sight(state, place_m)[0], axes, map_m, dwell.design_s, storm_db
    )
    return 10 ** (-loss_db[..., 0] / 20)


def _usable(world: World, medium: Propagation, channels: Channels) -> Flags:
    """The links in sight that could reach `navigation.min_snr_db`."""
    if not world.uses_leo:
        return np.zeros_like(medium.in_sight)
    if world.min_sinr:
        return full_power_sinr(world, channels.links) >= world.min_sinr
    return channels.links.alpha != 0


def _beacons(
    world: World, dwell: Dwell, medium: Propagation, gnss: GnssLinks | None
) -> tuple[Beacons, Residuals]:
    state, group, ues = dwell.state[DESIGN], dwell.group, dwell.terminals
    if sources := world.impairments:
        offsets = range_errors(
            sources, group.ids, group.link_keys, state, ues.position_m, ues.axes, dwell.design_s
        )
        residuals = residuals_of(sources, state, medium.toward, medium.distance_m, ues.axes)
    else:
        offsets, residuals = no_errors(medium.distance_m.shape)
    if gnss is None:
        return Beacons(state=state, systems=group.systems, keys=group.link_keys, offsets=offsets), residuals
    joined = Beacons(
        state=np.concatenate([state, gnss.beacons.state], axis=1),
        systems=np.concatenate([group.systems, gnss.beacons.systems]),
        keys=np.concatenate([group.link_keys, gnss.beacons.keys]),
        offsets=np.concatenate([offsets, gnss.beacons.offsets], axis=1),
    )
    return joined, Residuals._make(
        np.concatenate(pair, axis=1) for pair in zip(residuals, gnss.residuals, strict=True)
    )
