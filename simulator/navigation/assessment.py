"""From the links' SINRs to the measurements that they give, and the bounds of a single fix."""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.types import Flags, Floats, Integers
from simulator.navigation.bounds import Noise, Precision, pvt_bounds
from simulator.navigation.geometry import Geometry, fix_geometry


class GnssModel(NamedTuple):
    """What GNSS adds to a fix."""

    noise: Noise  # [GNSS satellite, ue]
    beyond_noise: Noise  # [link, ue]: the variances of the other errors, LEO's too


class FixModel(NamedTuple):
    """All but the beams that decides the UEs' bounds. Links are the slots, then any GNSS satellites."""

    toward: Floats  # [link, ue, xyz]
    systems: Integers  # [link]
    position_m: Floats  # [ue, xyz]
    weights: Floats  # [ue, part]: of the objective
    precision: Precision
    min_sinr: float
    by_elevation: bool
    drift_estimated: bool
    gnss: GnssModel | None
    usable: Flags  # [slot, ue]


class Assessment(NamedTuple):
    noise: Noise
    weights: Floats  # [link, ue]: of the ranges in a fix, besides any by elevation
    rate_m2ps2: Floats  # [link, ue]: the variances by which the range rates are weighted
    geometry: Geometry
    bounds: Floats  # [part, ue]
    pvt_error: float  # over the UEs with a fix; see `assess`


def assess(model: FixModel, sinr: Floats) -> Assessment:
    """With GNSS each range is weighted by its whole variance; without, as in the paper.

    The paper's objective has a term for each usable link of a fix, so it is infinite if one gets no power.
    """
    noise, weights = link_noise(sinr, model.precision, model.min_sinr)
    rate_m2ps2 = noise.rate_m2ps2
    if model.gnss:
        noise = Noise(
            range_m2=np.concatenate([noise.range_m2, model.gnss.noise.range_m2]),
            rate_m2ps2=np.concatenate([noise.rate_m2ps2, model.gnss.noise.rate_m2ps2]),
        )
        weights = 1 / (noise.range_m2 + model.gnss.beyond_noise.range_m2)
        rate_m2ps2 = noise.rate_m2ps2 + model.gnss.beyond_noise.rate_m2ps2
    geometry = fix_geometry(model.toward, weights, model.systems, model.position_m, model.by_elevation)
    bounds, pvt_error = pvt_bounds(noise, model.toward, geometry, model.drift_estimated, model.weights)
    if not (model.gnss or model.min_sinr) and np.count_nonzero(sinr) < np.count_nonzero(model.usable):
        pdop = fix_geometry(model.toward, model.usable * 1.0, model.systems, model.position_m, False).pdop
        pvt_error = math.inf if (model.usable & (sinr == 0) & (pdop > 0)).any() else pvt_error
    return Assessment(noise, weights, rate_m2ps2, geometry, bounds, pvt_error)


@kernel
def link_noise(sinr: Floats, precision: Precision, min_sinr: float) -> tuple[Noise, Floats]:
    """The noise, and 1 for each link that gives a measurement."""
    noise, measured = Noise(np.empty(sinr.shape), np.empty(sinr.shape)), np.empty(sinr.shape)
    for k in range(sinr.shape[0]):
        for m in range(sinr.shape[1]):
            heard = sinr[k, m] if sinr[k, m] >= max(min_sinr, 1e-200) else 0.0
            noise.range_m2[k, m], noise.rate_m2ps2[k, m] = (
                precision.range_m2 / heard,
                precision.rate_m2ps2 / heard,
            )
            measured[k, m] = heard > 0
    return noise, measured
