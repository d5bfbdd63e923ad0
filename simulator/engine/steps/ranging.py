"""The signals that the UEs range on, LEO and GNSS, and the errors of those ranges beyond noise."""

from typing import NamedTuple

import numpy as np

from simulator.core.types import Flags, Floats, Integers
from simulator.engine.frame import Frame, GnssSky
from simulator.engine.steps.channels import Channels, Propagation
from simulator.engine.world.radio import Radio
from simulator.engine.world.receivers import Receivers
from simulator.navigation.assessment import FixModel, GnssModel
from simulator.navigation.bounds import Noise
from simulator.navigation.geometry import fix_geometry
from simulator.navigation.gnss_errors import gnss_errors, gnss_noise
from simulator.navigation.impairments import (
    Residuals,
    blank_residuals,
    no_errors,
    range_errors,
    write_residuals,
)
from simulator.navigation.jamming import noise_rise_db
from simulator.navigation.measurements import Transmitters
from simulator.radio.links import lines_of_sight
from simulator.radio.reflections import LinkGeometry, Paths, direct_paths


class GnssLinks(NamedTuple):
    toward: Floats  # [frame, satellite, ue, xyz]
    transmitters: Transmitters
    residuals: Residuals
    noise: Noise
    paths: Paths
    cn0_dbhz: Floats  # [frame, satellite, ue]
    links: Integers  # [frame, ue]
    pdop: Floats  # [frame, ue]


class Ranging(NamedTuple):
    transmitters: Transmitters  # the slots, then the GNSS satellites if the UEs use them
    residuals: Residuals
    gnss: GnssLinks | None
    leo_paths: Paths | None  # with reflections


def with_reflections(
    frame: Frame, medium: Propagation, radio: Radio, receivers: Receivers
) -> tuple[Propagation, Paths | None]:
    """To the channel, and so to the beam design, a reflected link is only a weak one."""
    if receivers.leo_reflections is None:
        return medium, None
    links = LinkGeometry(
        frame.group.ids,
        frame.satellites.design,
        medium.toward,
        medium.distance_m,
        frame.pvt.velocity_mps,
        frame.design_s,
    )
    paths = radio.blockage.paths(
        receivers.leo_reflections, frame.terminals, links, medium.in_sight, radio.budget.sin_mask
    )
    return medium._replace(in_sight=paths.kind > 0, loss_db=medium.loss_db + paths.loss_db), paths


def trace_ranging(
    frame: Frame, medium: Propagation, radio: Radio, receivers: Receivers, paths: Paths | None = None
) -> Ranging:
    leo, residuals = _trace_leo(frame, medium, receivers)
    if paths:
        leo = leo._replace(offsets=leo.offsets + paths.offsets)
    gnss = frame.gnss and _trace_gnss(frame, frame.gnss, radio, receivers)
    if not (gnss and receivers.uses_gnss):
        return Ranging(leo, residuals, gnss, paths)
    both = Transmitters(
        state=np.concatenate([leo.state, gnss.transmitters.state], axis=1),
        systems=np.concatenate([leo.systems, gnss.transmitters.systems]),
        link_keys=np.concatenate([leo.link_keys, gnss.transmitters.link_keys]),
        offsets=np.concatenate([leo.offsets, gnss.transmitters.offsets], axis=1),
    )
    pairs = zip(residuals, gnss.residuals, strict=True)
    return Ranging(both, Residuals._make(np.concatenate(pair, axis=1) for pair in pairs), gnss, paths)


def fix_model(
    frame: Frame, medium: Propagation, channels: Channels, ranging: Ranging, receivers: Receivers
) -> FixModel:
    gnss, residuals = ranging.gnss if receivers.uses_gnss else None, ranging.residuals
    return FixModel(
        toward=np.concatenate([medium.toward, gnss.toward], axis=1) if gnss else medium.toward,
        position_m=frame.pvt.position_m,
        usable=_usable(channels, receivers),
        gnss=GnssModel(gnss.noise, Noise(residuals.range_m2, residuals.rate_m2ps2)) if gnss else None,
        systems=ranging.transmitters.systems,
        weights=receivers.weights,
        precision=receivers.precision,
        min_sinr=receivers.min_sinr,
        by_elevation=receivers.by_elevation,
        drift_estimated=receivers.drift_estimated,
    )


def _usable(channels: Channels, receivers: Receivers) -> Flags:
    """The links in sight that could reach `navigation.min_snr_db`."""
    snr = channels.full_power_snr
    if not receivers.uses_leo:
        return np.zeros(snr.shape, dtype=bool)
    return snr >= receivers.min_sinr if receivers.min_sinr else snr > 0


def _trace_leo(frame: Frame, medium: Propagation, receivers: Receivers) -> tuple[Transmitters, Residuals]:
    state, group, ues = frame.satellites.design, frame.group, frame.terminals
    if sources := receivers.impairments:
        offsets = range_errors(
            sources, group.ids, group.link_keys, state, ues.position_m, ues.axes, frame.design_s
        )
        residuals = blank_residuals(medium.distance_m.shape)
        write_residuals(
            residuals, sources, state, medium.toward, medium.distance_m, ues.axes, receivers.frame_s
        )
    else:
        offsets, residuals = no_errors(medium.distance_m.shape)
    return Transmitters(state, group.systems, group.link_keys, offsets), residuals


def _trace_gnss(frame: Frame, sky: GnssSky, radio: Radio, receivers: Receivers) -> GnssLinks:
    ues = frame.terminals
    budget, sin_mask = receivers.gnss_budget, receivers.gnss_sin_mask
    toward, distance_m = lines_of_sight(sky.state, ues.position_m)
    in_sight = radio.blockage.in_sight(ues, toward, sin_mask)
    if model := receivers.gnss_reflections:
        links = LinkGeometry(sky.ids, sky.state, toward, distance_m, frame.pvt.velocity_mps, frame.design_s)
        paths = radio.blockage.paths(model, ues, links, in_sight, sin_mask)
    else:
        paths = direct_paths(in_sight)
    loss_db = paths.loss_db
    if receivers.jammers:
        loss_db = (
            loss_db
            + noise_rise_db(receivers.jammers, ues, frame.design_s, radio.blockage, radio.site.height_m)[
                :, None
            ]
        )
    cn0_dbhz, residuals = receivers.gnss_cn0_dbhz - loss_db, blank_residuals(in_sight.shape)
    tracked = (paths.kind > 0) & (cn0_dbhz >= receivers.gnss_min_cn0_dbhz)
    offsets = gnss_errors(
        residuals, budget, sky.ids, sky.broadcast_m, sky.link_keys, toward, tracked, ues.axes, frame.design_s
    )
    return GnssLinks(
        toward=toward,
        transmitters=Transmitters(sky.state, sky.systems, sky.link_keys, offsets + paths.offsets),
        residuals=residuals,
        noise=gnss_noise(budget, tracked, loss_db),
        paths=paths,
        cn0_dbhz=cn0_dbhz,
        links=tracked.sum(axis=1),
        pdop=fix_geometry(toward, tracked * 1.0, sky.systems, ues.position_m, False).pdop,
    )
