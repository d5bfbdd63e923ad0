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
    residual_m2: Floats  # [link, ue]: every link's variance beyond noise, LEO's too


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
    needed: Flags  # [slot, ue]: in the paper's model, the links that the objective has a term for


class Assessment(NamedTuple):
    noise: Noise
    weights: Floats  # [link, ue]: of the ranges in a fix, besides any by elevation
    geometry: Geometry
    bounds: Floats  # [part, ue]
    pvt_error: float  # over the UEs with a fix; infinite if a needed link gets no power


def assess(model: FixModel, sinr: Floats) -> Assessment:
    """With GNSS each range is weighted by its whole variance; without, as in the paper."""
    noise, weights = _link_noise(sinr, model.precision, model.min_sinr)
    if model.gnss:
        noise = Noise(
            range_m2=np.concatenate([noise.range_m2, model.gnss.noise.range_m2]),
            rate_m2ps2=np.concatenate([noise.rate_m2ps2, model.gnss.noise.rate_m2ps2]),
        )
        weights = 1 / (noise.range_m2 + model.gnss.residual_m2)
    geometry = fix_geometry(model.toward, weights, model.systems, model.position_m, model.by_elevation)
    bounds, pvt_error = pvt_bounds(noise, model.toward, geometry, model.drift_estimated, model.weights)
    return Assessment(
        noise, weights, geometry, bounds, math.inf if _is_starved(sinr, model.needed) else pvt_error
    )


@kernel
def _link_noise(sinr: Floats, precision: Precision, min_sinr: float) -> tuple[Noise, Floats]:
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


@kernel
def _is_starved(sinr: Floats, needed: Flags) -> bool:
    for k in range(sinr.shape[0]):
        for m in range(sinr.shape[1]):
            if needed[k, m] and sinr[k, m] == 0:
                return True
    return False
