"""From the links' SINRs to the bounds of a single fix.

The paper's J = (ZᵀΦZ)⁻¹ZᵀΦ carries the measurements' noise into a fix, and gives its Cramér-Rao bounds.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.constants import LIGHT_SPEED_MPS
from simulator.core.types import Flags, Floats, Integers
from simulator.navigation.least_squares import least_squares_gains, of_first_clock, with_system_clocks
from simulator.navigation.state import dot
from simulator.radio.sky_paths import along
from simulator.scenario.schema import Scenario

SINGULAR_PDOP = 1e5
FAINTEST_SINR = 1e-200  # any lower, and a variance could overflow


class Geometry(NamedTuple):
    """J is 0 on every link that takes no part in a fix, and PDOP is NaN for a UE with none."""

    jacobian: Floats  # [frame, link, ue, 4]: change of position and of c × clock bias for a metre of range
    pdop: Floats  # [frame, ue]
    spare_links: Integers  # [frame, ue]: beyond the unknowns; negative where there are too few


class Noise(NamedTuple):
    """Variances [frame, link, ue] of the measurements. Both are infinite where there is none."""

    range_m2: Floats
    rate_m2ps2: Floats


class Precision(NamedTuple):
    """Variances of one link's measurements at an SINR of 1."""

    range_m2: float
    rate_m2ps2: float


def build_precision(scenario: Scenario, noise_gain: float) -> Precision:
    """From the diagonal Fisher matrix of B·T samples of a flat spectrum, with time from the window's middle.

    `noise_gain` is a factor on the RMS errors.
    """
    chip_m = LIGHT_SPEED_MPS / (scenario.link.bandwidth_mhz * 1e6)
    cycle_mps = LIGHT_SPEED_MPS / (scenario.link.carrier_ghz * 1e9) / scenario.navigation.integration_s
    information = 8 * math.pi**2 * scenario.samples / 12 / noise_gain**2
    return Precision(chip_m**2 / information, cycle_mps**2 / information)


def fix_geometry(toward: Floats, weights: Floats, systems: Integers, pdop: Floats | None = None) -> Geometry:
    """The geometry of ranges in the directions [frame, link, ue, xyz]. Each system has a clock of its own."""
    return stacked_geometry(with_system_clocks(_design(toward, 1.0), systems), weights, pdop)


def stacked_geometry(design: Floats, weights: Floats, pdop: Floats | None = None) -> Geometry:
    """The geometry of any measurements, from their Jacobian by position, then clocks, then anything else.

    There is a fix where that has full rank. Links with no measurement have a weight of 0. The PDOP does not
    depend on the other weights, so one that is known may be given.
    """
    is_measured, gains = weights > 0, least_squares_gains(design, weights)
    pdop = _pdop(design, is_measured) if pdop is None else pdop
    jacobian = np.where(pdop[:, None] > 0, of_first_clock(gains), 0.0).transpose(1, 2, 3, 0).copy()
    unknowns = 3 + np.maximum(((design[3:] != 0) & is_measured).any(axis=2).sum(axis=0), 1)
    return Geometry(jacobian, pdop, is_measured.sum(axis=1) - unknowns)


def pdop_of_ranges(toward: Floats, is_measured: Flags, systems: Integers) -> Floats:
    """The PDOP of `fix_geometry` alone."""
    return _pdop(with_system_clocks(_design(toward, 1.0), systems), is_measured)


def _pdop(design: Floats, is_measured: Flags) -> Floats:
    pdop = dilution_of(design, least_squares_gains(design, is_measured * 1.0))
    return np.where((pdop > 0) & (pdop < SINGULAR_PDOP), pdop, np.nan)


def dilution_of(design: Floats, gains: Floats) -> Floats:
    """The dilution of precision. Each row counts by its sensitivity to position, which is 1 for a range."""
    return np.sqrt(np.fmax(dot(design[:3], design[:3]) * dot(gains[:3], gains[:3]), 0.0).sum(axis=1))


def velocity_gains(toward: Floats, rate_m2ps2: Floats, drift_estimated: bool) -> Floats:
    """The squared change of a UE's velocity for each m/s of a link's rate, [frame, link, ue]."""
    gains = least_squares_gains(_design(toward, drift_estimated), 1 / rate_m2ps2)
    return dot(gains[:3], gains[:3])


def velocity_variance(toward: Floats, rate_m2ps2: Floats, drift_estimated: bool) -> Floats:
    """tr (Σ uuᵀ/σ²)⁻¹ of each [frame, ue], which is infinite where the rates do not give a velocity."""
    variance = _carried(velocity_gains(toward, rate_m2ps2, drift_estimated), rate_m2ps2)
    return np.where(variance > 0, variance, np.inf)


def _design(toward: Floats, by_clock: float) -> Floats:
    """The Jacobian [4, frame, link, ue] of ranges by position and bias, or of rates by velocity and drift."""
    design = np.full((4, *toward.shape[:3]), float(by_clock))
    np.negative(toward.transpose(3, 0, 1, 2), out=design[:3])
    return design


def _carried(gains2: Floats, variances: Floats) -> Floats:
    """The variance [frame, ue] that the links' independent errors give, through their squared gains."""
    return np.asarray((gains2 * np.where(variances < np.inf, variances, 0.0)).sum(axis=1))


class GnssModel(NamedTuple):
    """What GNSS adds to a fix."""

    noise: Noise  # [frame, GNSS satellite, ue]
    beyond_noise: Noise  # [frame, link, ue]: the variances of the other errors, LEO's too


class FixModel(NamedTuple):
    """All but the beams that decides the UEs' bounds. Links are the slots, then any GNSS satellites."""

    toward: Floats  # [frame, link, ue, xyz]
    position_m: Floats  # [frame, ue, xyz]
    usable: Flags  # [frame, slot, ue]
    gnss: GnssModel | None
    systems: Integers  # [link]
    weights: Floats  # [ue, part]: of the objective
    precision: Precision
    min_sinr: float
    by_elevation: bool
    drift_estimated: bool
    rate_jacobian: Floats | None = None  # [frame, link, ue, 8]: only where Doppler alone gives the position

    def geometry(self, weights: Floats, pdop: Floats | None = None) -> Geometry:
        """The geometry of fixes from links with these weights [frame, link, ue]."""
        if self.rate_jacobian is not None:
            # A rate counts as the range that has its precision, so that the paper's objective still applies.
            scale_s = math.sqrt(self.precision.range_m2 / self.precision.rate_m2ps2)
            design = scale_s * self.rate_jacobian.transpose(3, 0, 1, 2)[[0, 1, 2, 6, 3, 4, 5, 7]]
            return stacked_geometry(design, weights, pdop)
        return fix_geometry(self.toward, self.by_elevation_too(weights), self.systems, pdop)

    def moved(self, toward: Floats, position_m: Floats) -> "FixModel":
        """The model with other directions [frame, slot, ue, xyz] to the slots, from other places."""
        of_gnss = self.toward[:, toward.shape[1] :]
        return self._replace(toward=np.concatenate([toward, of_gnss], axis=1), position_m=position_m)

    def by_elevation_too(self, weights: Floats) -> Floats:
        """The weights, times the paper's Φ where it applies: the sine of each link's geocentric elevation."""
        if not self.by_elevation:
            return weights
        outward = self.position_m / np.sqrt(along(self.position_m, self.position_m))[..., None]
        return weights * np.maximum(along(self.toward, outward[:, None]), 0.01)


class Weighting(NamedTuple):
    """How a fix weights each [frame, link, ue]: with GNSS by its whole variance, and else as in the paper."""

    noise: Noise
    ranges: Floats  # besides any weight by elevation; 0 with no measurement
    rate_m2ps2: Floats  # the variances of the range rates


class Assessment(NamedTuple):
    weighting: Weighting
    geometry: Geometry
    bounds: Floats  # [part, frame, ue]
    pvt_error: Floats  # [frame]: over the UEs with a fix


def weigh_links(model: FixModel, sinr: Floats) -> Weighting:
    """The noise of each link at these SINRs [frame, slot, ue], and its weight in a fix."""
    is_heard = sinr >= max(model.min_sinr, FAINTEST_SINR)
    per_sinr = np.divide(1, sinr, out=np.full(sinr.shape, np.inf), where=is_heard)
    noise = Noise(model.precision.range_m2 * per_sinr, model.precision.rate_m2ps2 * per_sinr)
    if model.gnss is None:
        return Weighting(noise, is_heard * 1.0, noise.rate_m2ps2)
    noise = Noise._make(np.concatenate(pair, axis=1) for pair in zip(noise, model.gnss.noise, strict=True))
    beyond = model.gnss.beyond_noise
    range_m2, rate_m2ps2 = noise.range_m2 + beyond.range_m2, noise.rate_m2ps2 + beyond.rate_m2ps2
    return Weighting(noise, 1 / (range_m2 if model.rate_jacobian is None else rate_m2ps2), rate_m2ps2)


def assess(model: FixModel, sinr: Floats, of_usable: Geometry | None = None) -> Assessment:
    """The bounds of single fixes at these SINRs. `of_usable` is all usable links' geometry, if it is known.

    The paper's objective has a term for each usable link of a fix, so it is infinite if one gets no power.
    """
    weighting = weigh_links(model, sinr)
    if (has_all := ((weighting.ranges[:, : sinr.shape[1]] > 0) == model.usable).all()) and of_usable:
        geometry = model.geometry(weighting.ranges, of_usable.pdop) if model.gnss else of_usable
    else:
        geometry = model.geometry(weighting.ranges)
    bounds, pvt_error = pvt_bounds(model, weighting.noise, geometry)
    if not (has_all or model.gnss or model.min_sinr):
        has_fix = (of_usable or model.geometry(model.usable * 1.0)).pdop > 0
        pvt_error[(model.usable & (sinr == 0) & has_fix[:, None]).any(axis=(1, 2))] = math.inf
    return Assessment(weighting, geometry, bounds, pvt_error)


def pvt_bounds(model: FixModel, noise: Noise, geometry: Geometry) -> tuple[Floats, Floats]:
    """The roots of Eᴾ, Eⱽ and Eᵀ [part, frame, ue], and their squares' weighted mean over the fixes."""
    squares, has_fix, weights = geometry.jacobian**2, geometry.pdop > 0, model.weights.T[:, None]
    position_m2 = _carried(squares[..., 0] + squares[..., 1] + squares[..., 2], noise.range_m2)
    velocity_m2ps2 = velocity_variance(model.toward, noise.rate_m2ps2, model.drift_estimated)
    time_s2 = _carried(squares[..., 3], noise.range_m2) / LIGHT_SPEED_MPS**2
    variances, fixes = np.array([position_m2, velocity_m2ps2, time_s2]), has_fix.sum(axis=1)
    total = (np.where(has_fix & (weights > 0), variances, 0.0) * weights).sum(axis=0).sum(axis=1)
    return np.where(has_fix, np.sqrt(variances), np.nan), total / np.where(fixes, fixes, np.nan)
