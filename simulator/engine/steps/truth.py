"""Step 1: where everything is, and the channels as they are. It knows nothing of the solver."""

from typing import NamedTuple

import numpy as np

from simulator.core.types import Flags, Floats
from simulator.engine.channels import Channels, Propagation, build_channels
from simulator.engine.moment import DESIGN, Moment
from simulator.engine.world import World
from simulator.navigation.assessment import FixModel
from simulator.navigation.geometry import Geometry, fix_geometry
from simulator.navigation.impairments import Residuals, no_errors, range_errors, residuals_of
from simulator.navigation.measurements import Beacons
from simulator.radio.arrays import array_axes
from simulator.radio.links import lines_of_sight, walked_phases
from simulator.radio.rain import link_losses_db


class Truth(NamedTuple):
    moment: Moment
    satellites: Floats  # [slot, 6], at the design time
    medium: Propagation
    channels: Channels
    usable: Flags  # [slot, ue]: in sight, and able to reach `navigation.min_snr_db`
    geometry: Geometry  # of those links alone
    beacons: Beacons
    residuals: Residuals
    fix_model: FixModel
    indoors: Flags | None  # [ue], where there are real buildings


def find_truth(world: World, moment: Moment) -> Truth:
    state, ues, group = moment.state[DESIGN], moment.terminals, moment.group
    medium = _propagation(world, moment, state)
    channels = build_channels(world, state, array_axes(world.panel, state), group.areas, medium)
    usable = medium.in_sight
    if world.min_sinr:
        usable = np.abs(channels.links.alpha) ** 2 * world.power_w >= world.min_sinr * world.budget.noise_w
    geometry = fix_geometry(medium.toward, usable * 1.0, group.systems, ues.position_m, world.by_elevation)
    offsets, residuals = _range_errors(world, moment, medium)
    fix_model = FixModel(
        toward=medium.toward,
        systems=group.systems,
        position_m=ues.position_m,
        weights=world.weights,
        precision=world.precision,
        min_sinr=world.min_sinr,
        by_elevation=world.by_elevation,
        drift_estimated=world.drift_estimated,
        gnss=None,
        needed=usable & (geometry.pdop > 0) & (not world.min_sinr),
    )
    beacons = Beacons(state=state, systems=group.systems, keys=group.link_keys, offsets=offsets)
    indoors = world.blockage.indoors(ues) if world.has_buildings else None
    return Truth(moment, state, medium, channels, usable, geometry, beacons, residuals, fix_model, indoors)


def _propagation(world: World, moment: Moment, state: Floats) -> Propagation:
    ues, now_s, storm_db = moment.terminals, moment.design_s, moment.storm_db
    toward, distance_m = lines_of_sight(state, ues.position_m)
    transmittance = world.clear_air
    if world.scenario.weather.attenuates_echo:
        place_m, axes = world.scene.target.position_m[None], world.scene.target.axes[None]
        loss_db = link_losses_db(world.rain, state, place_m, axes, world.site.local(place_m), now_s, storm_db)
        transmittance = 10 ** (-loss_db[:, 0] / 20)
    return Propagation(
        toward=toward,
        distance_m=distance_m,
        in_sight=world.blockage.in_sight(ues, toward, world.budget.sin_mask),
        phase_rad=walked_phases(
            moment.last_phase_rad, moment.group.link_keys, moment.frame, world.phase_step_rad
        ),
        loss_db=link_losses_db(world.rain, state, ues.position_m, ues.axes, ues.street, now_s, storm_db),
        transmittance=transmittance,
    )


def _range_errors(world: World, moment: Moment, medium: Propagation) -> tuple[Floats, Residuals]:
    if (sources := world.impairments) is None:
        return no_errors(*medium.distance_m.shape)
    state, group, ues = moment.state[DESIGN], moment.group, moment.terminals
    return (
        range_errors(sources, group.ids, group.link_keys, state, ues.position_m, ues.axes, moment.design_s),
        residuals_of(sources, state, medium.toward, medium.distance_m, ues.axes),
    )
