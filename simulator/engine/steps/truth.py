"""Step 1: where everything is, and the channels as they are. It knows nothing of the solver."""

from typing import NamedTuple

import numpy as np

from simulator.core.types import Flags, Floats, Integers
from simulator.engine.channels import Channels, Propagation, build_channels
from simulator.engine.gnss_links import GnssLinks, trace_gnss
from simulator.engine.moment import DESIGN, Moment
from simulator.engine.world import World
from simulator.navigation.assessment import FixModel, GnssModel, link_noise
from simulator.navigation.bounds import Noise
from simulator.navigation.geometry import Geometry, fix_geometry
from simulator.navigation.impairments import Residuals, no_errors, range_errors, residuals_of
from simulator.navigation.measurements import Beacons
from simulator.radio.arrays import array_axes
from simulator.radio.links import lines_of_sight, walked_phases
from simulator.radio.rain import link_losses_db

NOMINAL_SHARE = 0.5  # of a satellite's power, that navigation is expected to get


class Truth(NamedTuple):
    moment: Moment
    satellites: Floats  # [slot, 6], at the design time
    medium: Propagation
    channels: Channels
    usable: Flags  # [slot, ue]: in sight, and able to reach `navigation.min_snr_db`
    gnss: GnssLinks | None
    beacons: Beacons  # the slots, then the GNSS satellites if the UEs use them
    residuals: Residuals
    fix_model: FixModel
    geometry: Geometry  # of the fix that those links promise
    tracked_until: Integers | None  # [ue]: as in `Moment`, with this frame's links
    indoors: Flags | None  # [ue], where there are real buildings


def find_truth(world: World, moment: Moment) -> Truth:
    state, ues, group = moment.state[DESIGN], moment.terminals, moment.group
    medium = _propagation(world, moment, state)
    channels = build_channels(world, state, array_axes(world.panel, state), group.areas, medium)
    usable = medium.in_sight if world.uses_leo else np.zeros_like(medium.in_sight)
    if world.min_sinr:
        usable = usable & (_full_power_sinr(world, channels) >= world.min_sinr)
    offsets, residuals = _range_errors(world, moment, medium)
    beacons, toward, gnss_model = Beacons(state, group.systems, group.link_keys, offsets), medium.toward, None
    gnss = trace_gnss(world, moment, moment.gnss) if moment.gnss else None
    if gnss and world.uses_gnss:
        beacons = Beacons._make(map(np.concatenate, zip(beacons, gnss.beacons, strict=True)))
        residuals = Residuals._make(map(np.concatenate, zip(residuals, gnss.residuals, strict=True)))
        toward = np.concatenate([toward, gnss.toward])
        gnss_model = GnssModel(gnss.noise, beyond_noise=Noise(residuals.range_m2, residuals.rate_m2ps2))
    model = FixModel(
        toward=toward,
        systems=beacons.systems,
        position_m=ues.position_m,
        weights=world.weights,
        precision=world.precision,
        min_sinr=world.min_sinr,
        by_elevation=world.by_elevation,
        drift_estimated=world.drift_estimated,
        gnss=gnss_model,
        usable=usable,
    )
    geometry = promised_geometry(world, model, channels)
    return Truth(
        moment=moment,
        satellites=state,
        medium=medium,
        channels=channels,
        usable=usable,
        gnss=gnss,
        beacons=beacons,
        residuals=residuals,
        fix_model=model,
        geometry=geometry,
        tracked_until=_tracked_until(world, moment, geometry, usable, gnss),
        indoors=world.blockage.indoors(ues) if world.has_buildings else None,
    )


def promised_geometry(world: World, model: FixModel, channels: Channels) -> Geometry:
    """A joint fix weights LEO against GNSS, and before there are beams it must assume their strength."""
    weights = model.usable * 1.0
    if model.gnss:
        weights = 1 / whole_variances(world, model.usable, model.gnss, channels).range_m2
    return fix_geometry(model.toward, weights, model.systems, model.position_m, model.by_elevation)


def whole_variances(world: World, usable: Flags, gnss: GnssModel, channels: Channels) -> Noise:
    """Of every link, were each satellite to share its power evenly among matched beams."""
    beams = np.maximum(usable.sum(axis=1, keepdims=True), 1)
    leo = link_noise(
        usable * _full_power_sinr(world, channels) * NOMINAL_SHARE / beams, world.precision, 0.0
    )[0]
    return Noise(
        range_m2=np.concatenate([leo.range_m2, gnss.noise.range_m2]) + gnss.beyond_noise.range_m2,
        rate_m2ps2=np.concatenate([leo.rate_m2ps2, gnss.noise.rate_m2ps2]) + gnss.beyond_noise.rate_m2ps2,
    )


def _full_power_sinr(world: World, channels: Channels) -> Floats:
    return np.abs(channels.links.alpha) ** 2 * (world.power_w / world.budget.noise_w)


def _tracked_until(
    world: World, moment: Moment, geometry: Geometry, usable: Flags, gnss: GnssLinks | None
) -> Integers | None:
    """The group follows the filters by the links alone, so that no problem rests on earlier beams."""
    if world.tracker is None or moment.tracked_until is None:
        return None
    has_link = usable.any(axis=0) | (gnss.links > 0 if gnss and world.uses_gnss else False)
    goes_on = (geometry.pdop > 0) | (has_link & (moment.tracked_until >= moment.frame))
    return np.where(goes_on, moment.frame + 1 + world.tracker.coast_frames, moment.tracked_until)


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
