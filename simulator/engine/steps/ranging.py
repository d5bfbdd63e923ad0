"""The signals that the UEs range on, LEO and GNSS: their paths, their errors, and the fixes they promise."""

from typing import Any, NamedTuple

import numpy as np

from simulator.core.draws import stream
from simulator.core.types import Floats, Integers
from simulator.engine.frame import Frame, GnssSky, link_keys_of
from simulator.engine.steps.channels import Channels
from simulator.engine.world import World
from simulator.navigation.bounds import FixModel, Geometry, GnssModel, Noise, pdop_of_ranges, weigh_links
from simulator.navigation.error_budget import (
    CARRIER_MULTIPATH,
    DrawnErrors,
    ErrorBudget,
    ErrorSizes,
    draw_errors,
    error_sizes,
)
from simulator.navigation.jamming import noise_rise_db
from simulator.navigation.measurements import doppler
from simulator.navigation.measurements.sight import Satellites, at_transmission, line_of_sight
from simulator.radio.links import Propagation, lines_of_sight
from simulator.radio.reflections import LOGGED, NONE, Paths
from simulator.radio.sky_paths import SkyPaths, along

NOMINAL_SHARE = 0.5  # of a satellite's power, that navigation is expected to get


class Signals(NamedTuple):
    """The links from one kind of satellite, or from both."""

    sky: SkyPaths
    paths: Paths
    sizes: ErrorSizes
    drawn: DrawnErrors  # with those of the paths
    shortfall_db: Floats  # [frame, link, ue]: under what the link budget gives a clear path


class GnssLinks(NamedTuple):
    """What the UEs hear of the GNSS satellites, whether or not they use them."""

    noise: Noise
    cn0_dbhz: Floats  # [frame, satellite, ue]
    links: Integers  # [frame, ue]
    pdop: Floats  # [frame, ue]


def trace_signals(
    frame: Frame, medium: Propagation, world: World
) -> tuple[Propagation, Signals, GnssLinks | None]:
    """LEO's links after blockage, reflections and jammers; the signals in use; and the GNSS links.

    To the beam design, a reflected or a jammed link is only a weak one.
    """
    radio, receivers, group, ues = world.radio, world.receivers, frame.group, frame.terminals
    state, leo = frame.satellites.design, np.zeros(group.ids.shape[1], int)
    sky = SkyPaths(group.ids, leo, group.link_keys, leo + 1.0, state, medium.toward, medium.distance_m)
    motion = frame.pvt.velocity_mps, frame.design_s
    paths = radio.blockage.paths(receivers.reflections[0], sky, ues, *motion, radio.budget.sin_mask)
    rise_db = noise_rise_db(world.scenario, ues, frame.design_s, radio.blockage)
    medium = medium._replace(in_sight=paths.kind > 0, loss_db=medium.loss_db + paths.loss_db + rise_db[:, :1])
    signals = _signals(
        frame, sky, paths, medium.loss_db - radio.rain.mean_loss_db, receivers.budgets[0], world
    )
    if not frame.gnss:
        return medium, signals, None
    sky, paths, gnss = _trace_gnss(frame, frame.gnss, rise_db, world)
    if receivers.uses_gnss:
        shortfall_db = world.scenario.gnss.cn0_dbhz - gnss.cn0_dbhz
        signals = _side_by_side(
            signals, _signals(frame, sky, paths, shortfall_db, receivers.budgets[1], world)
        )
    return medium, signals, gnss


def _signals(
    frame: Frame, sky: SkyPaths, paths: Paths, shortfall_db: Floats, budget: ErrorBudget, world: World
) -> Signals:
    up, detour_m, detour_mps = frame.terminals.up, paths.offsets[..., 0], paths.offsets[..., 1]
    range_m, rate_mps, carrier_m = draw_errors(budget, sky, up, frame.design_s)
    drawn = DrawnErrors(range_m + detour_m, rate_mps + detour_mps, carrier_m + CARRIER_MULTIPATH * detour_m)
    return Signals(sky, paths, error_sizes(budget, sky, up, world.scenario.time.frame_s), drawn, shortfall_db)


def _side_by_side(leo: Any, gnss: Any) -> Any:
    """Arrays or named tuples of them, joined along their axis of links. That follows any axis of frames."""
    if isinstance(leo, tuple):
        return type(leo)(*map(_side_by_side, leo, gnss))
    return np.concatenate([leo, gnss], axis=min(leo.ndim - 1, 1))


def _trace_gnss(
    frame: Frame, seen: GnssSky, rise_db: Floats, world: World
) -> tuple[SkyPaths, Paths, GnssLinks]:
    ues, gnss, receivers = frame.terminals, world.scenario.gnss, world.receivers
    ids = np.tile(seen.satellite_ids, (len(frame.numbers), 1))
    keys = link_keys_of(ids, world.ues.link_keys ^ stream(world.scenario.seed, "gnss"))
    of_systems_m = [gnss.gps_error_m, gnss.galileo_error_m, gnss.beidou_error_m, gnss.other_error_m]
    broadcast_m = np.take(of_systems_m, seen.systems - 1, mode="clip")
    sky = SkyPaths(
        ids, seen.systems, keys, broadcast_m, seen.state, *lines_of_sight(seen.state, ues.position_m)
    )
    sin_mask, motion = float(np.sin(np.radians(gnss.mask_deg))), (frame.pvt.velocity_mps, frame.design_s)
    paths = world.radio.blockage.paths(receivers.reflections[1], sky, ues, *motion, sin_mask)
    cn0_dbhz, has_doppler = gnss.cn0_dbhz - paths.loss_db, np.ones(keys.shape, bool)
    for m, log in receivers.logs.items():  # a log takes the place of its UE's directions, paths and C/N₀
        own = log.measured.of_links(frame.numbers, seen.satellite_ids)
        is_logged = along(own.toward, ues.up[:, m, None]) >= sin_mask
        sky.toward[:, :, m][is_logged] = own.toward[is_logged]
        paths.kind[..., m], paths.offsets[:, :, m] = np.where(is_logged, LOGGED, NONE), 0.0
        cn0_dbhz[..., m], has_doppler[..., m] = (
            np.nan_to_num(own.cn0_dbhz, nan=gnss.cn0_dbhz),
            ~np.isnan(own.rate_mps),
        )
    least_dbhz = np.where(paths.kind == LOGGED, np.minimum(cn0_dbhz, gnss.min_cn0_dbhz), gnss.min_cn0_dbhz)
    cn0_dbhz -= rise_db[:, sky.systems]
    tracked = (paths.kind > 0) & (cn0_dbhz >= least_dbhz)
    growth = np.where(tracked, 10 ** ((gnss.cn0_dbhz - cn0_dbhz) / 10), np.inf)
    noise = Noise._make(each * growth for each in receivers.clear_gnss_noise)
    noise.rate_m2ps2[~has_doppler] = np.inf
    pdop = pdop_of_ranges(sky.toward, tracked, sky.systems)
    return sky, paths, GnssLinks(noise, cn0_dbhz, tracked.sum(axis=1), pdop)


def fix_model(
    frame: Frame, channels: Channels, signals: Signals, gnss: GnssLinks | None, world: World
) -> FixModel:
    """What decides the UEs' bounds. A link is usable if it could reach `navigation.min_snr_db`."""
    receivers, sizes, snr = world.receivers, signals.sizes, channels.full_power_snr
    gnss = gnss if receivers.uses_gnss else None
    model = FixModel(
        toward=signals.sky.toward,
        position_m=frame.pvt.position_m,
        usable=(snr > 0) & (snr >= receivers.min_sinr) & receivers.uses_leo,
        gnss=gnss and GnssModel(gnss.noise, Noise(sizes.range_m2, sizes.rate_m2ps2)),
        systems=signals.sky.systems,
        weights=receivers.weights,
        precision=receivers.precision,
        min_sinr=receivers.min_sinr,
        by_elevation=world.scenario.navigation.weighting == "elevation" and not gnss,
        drift_estimated=receivers.drift_estimated,
    )
    if "range" in receivers.observables:
        return model
    state = frame.pvt.state
    sent = at_transmission(signals.sky.state, state[:3])
    rows = doppler.jacobian(line_of_sight(state, Satellites(sent, model.drift_estimated, by_own_clock=True)))
    return model._replace(rate_jacobian=rows.transpose(1, 2, 3, 0))


class ExpectedFixes(NamedTuple):
    """What the usable links promise before there are any beams: who can get a fix, and who is tracking."""

    geometry: Geometry
    rate_m2ps2: Floats | None  # [frame, link, ue]: the variances that will weight a joint fix's rates
    last_tracked: Integers | None  # [frame, ue]: `Frame.tracked_until`, with this frame's links


def expected_fixes(frame: Frame, model: FixModel, channels: Channels, world: World) -> ExpectedFixes:
    """A joint fix weights LEO against GNSS as if each satellite shared its power among matched beams.

    The group follows the filters by the links alone, so that no problem rests on earlier beams.
    """
    if model.gnss is None:
        rate_m2ps2, weights = None, model.usable * 1.0
    else:
        share = NOMINAL_SHARE * model.usable / np.maximum(model.usable.sum(axis=2, keepdims=True), 1)
        _, weights, rate_m2ps2 = weigh_links(model._replace(min_sinr=0.0), share * channels.full_power_snr)
    geometry, before = model.geometry(weights), frame.tracked_until
    if (coast_frames := world.receivers.estimator.coast_frames) is None or before is None:
        return ExpectedFixes(geometry, rate_m2ps2, last_tracked=None)
    until = [before]
    for f, number in enumerate(frame.numbers.tolist()):
        goes_on = (geometry.pdop[f] > 0) | (weights[f].any(axis=0) & (until[-1] >= number))
        until.append(np.where(goes_on, number + 1 + coast_frames, until[-1]))
    return ExpectedFixes(geometry, rate_m2ps2, np.array(until[1:]))
