"""The signals that the UEs range on, LEO and GNSS: their paths and their errors."""

from typing import Any, NamedTuple

import numpy as np

from simulator.core.draws import stream
from simulator.core.types import Floats, Integers
from simulator.engine.frame import Frame, GnssSky, link_keys_of
from simulator.engine.world import World
from simulator.navigation.bounds import Noise, pdop_of_ranges
from simulator.navigation.error_budget import DrawnErrors, ErrorBudget, ErrorSizes, draw_errors, error_sizes
from simulator.navigation.jamming import noise_rise_db
from simulator.radio.links import Propagation, lines_of_sight
from simulator.radio.reflections import LOGGED, NONE, Paths
from simulator.radio.sky_paths import SkyPaths, along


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
    radio, receivers, group, ues = world.radio, world.receivers, frame.group, frame.ues
    state, leo = frame.satellites.design, np.zeros(group.ids.shape[1], int)
    sky = SkyPaths(group.ids, leo, group.link_keys, leo + 1.0, state, medium.toward, medium.distance_m)
    paths = radio.blockage.paths(receivers.reflections[0], sky, ues, radio.budget.sin_mask)
    rise_db = noise_rise_db(world.scenario, ues, radio.blockage)
    medium = medium._replace(in_sight=paths.kind > 0, loss_db=medium.loss_db + paths.loss_db + rise_db[:, :1])

    def signals(budget: ErrorBudget, sky: SkyPaths, paths: Paths, shortfall_db: Floats) -> Signals:
        drawn = draw_errors(budget, sky, ues.up, ues.elapsed_s).with_detours(paths.offsets)
        sizes = error_sizes(budget, sky, ues.up, world.scenario.time.frame_s)
        return Signals(sky, paths, sizes, drawn, shortfall_db)

    in_use = signals(receivers.budgets[0], sky, paths, medium.loss_db - radio.rain.mean_loss_db)
    if not frame.gnss:
        return medium, in_use, None
    sky, paths, gnss = _trace_gnss(frame, frame.gnss, rise_db, world)
    if receivers.uses_gnss:
        shortfall_db = world.scenario.gnss.cn0_dbhz - gnss.cn0_dbhz
        in_use = _side_by_side(in_use, signals(receivers.budgets[1], sky, paths, shortfall_db))
    return medium, in_use, gnss


def _side_by_side(leo: Any, gnss: Any) -> Any:
    """Arrays or named tuples of them, joined along their axis of links. That follows any axis of frames."""
    if isinstance(leo, tuple):
        return type(leo)(*map(_side_by_side, leo, gnss))
    return np.concatenate([leo, gnss], axis=min(leo.ndim - 1, 1))


def _trace_gnss(
    frame: Frame, seen: GnssSky, rise_db: Floats, world: World
) -> tuple[SkyPaths, Paths, GnssLinks]:
    ues, gnss, receivers = frame.ues, world.scenario.gnss, world.receivers
    ids = np.tile(seen.satellite_ids, (len(frame.numbers), 1))
    keys = link_keys_of(ids, world.ues.link_keys ^ stream(world.scenario.seed, "gnss"))
    of_systems_m = [gnss.gps_error_m, gnss.galileo_error_m, gnss.beidou_error_m, gnss.other_error_m]
    broadcast_m = np.take(of_systems_m, seen.systems - 1, mode="clip")
    toward, distance_m = lines_of_sight(seen.state, ues.position_m)
    sky = SkyPaths(ids, seen.systems, keys, broadcast_m, seen.state, toward, distance_m)
    sin_mask = float(np.sin(np.radians(gnss.mask_deg)))
    paths = world.radio.blockage.paths(receivers.reflections[1], sky, ues, sin_mask)
    cn0_dbhz, has_doppler = gnss.cn0_dbhz - paths.loss_db, np.ones(keys.shape, bool)
    for m, log in receivers.logs.items():  # a log takes the place of its UE's directions, paths and C/N₀
        own = log.measured.of_links(frame.numbers, seen.satellite_ids)
        is_logged = along(own.toward, ues.up[:, m, None]) >= sin_mask
        sky.toward[:, :, m][is_logged] = own.toward[is_logged]
        paths.kind[..., m], paths.offsets[:, :, m] = np.where(is_logged, LOGGED, NONE), 0.0
        cn0_dbhz[..., m] = np.nan_to_num(own.cn0_dbhz, nan=gnss.cn0_dbhz)
        has_doppler[..., m] = ~np.isnan(own.rate_mps)
    least_dbhz = np.where(paths.kind == LOGGED, np.minimum(cn0_dbhz, gnss.min_cn0_dbhz), gnss.min_cn0_dbhz)
    cn0_dbhz -= rise_db[:, sky.systems]
    tracked = (paths.kind > 0) & (cn0_dbhz >= least_dbhz)
    growth = np.where(tracked, 10 ** ((gnss.cn0_dbhz - cn0_dbhz) / 10), np.inf)
    noise = Noise._make(each * growth for each in receivers.clear_gnss_noise)
    noise.rate_m2ps2[~has_doppler] = np.inf
    pdop = pdop_of_ranges(sky.toward, tracked, sky.systems)
    return sky, paths, GnssLinks(noise, cn0_dbhz, tracked.sum(axis=1), pdop)
