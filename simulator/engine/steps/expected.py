"""What the usable links promise before there are any beams: who can get a fix, and who is tracking."""

from typing import NamedTuple

import numpy as np

from simulator.core.types import Floats, Integers
from simulator.engine.frame import Frame
from simulator.engine.steps.channels import Channels
from simulator.engine.steps.ranging import GnssLinks, Signals
from simulator.engine.world import World
from simulator.navigation.bounds import FixModel, Geometry, GnssModel, Noise, weigh_links
from simulator.navigation.measurements import doppler
from simulator.navigation.measurements.sight import LineOfSight, Satellites, at_transmission

NOMINAL_SHARE = 0.5  # of a satellite's power, that navigation is expected to get


def fix_model(
    frame: Frame, channels: Channels, signals: Signals, gnss: GnssLinks | None, world: World
) -> FixModel:
    """What decides the UEs' bounds. A link is usable if it could reach `navigation.min_snr_db`."""
    receivers, sizes, snr = world.receivers, signals.sizes, channels.full_power_snr
    gnss = gnss if receivers.uses_gnss else None
    model = FixModel(
        toward=signals.sky.toward,
        position_m=frame.ues.position_m,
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
    state = frame.ues.state
    sent = at_transmission(signals.sky.state, state[:3])
    rows = doppler.jacobian(LineOfSight(state, Satellites(sent, model.drift_estimated, by_own_clock=True)))
    return model._replace(rate_jacobian=rows.transpose(1, 2, 3, 0))


class ExpectedFixes(NamedTuple):
    """The fixes from all the usable links."""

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
