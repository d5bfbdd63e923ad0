"""The navigation half of the score: the UEs' measurements, fixes, errors and protection levels."""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.constants import LIGHT_SPEED_MPS
from simulator.core.status import FixStatus
from simulator.core.types import Flags, Floats, Integers
from simulator.engine.steps.link_log import LinkLog, log_links
from simulator.engine.steps.truth import Truth
from simulator.engine.world.radio import Radio
from simulator.engine.world.receivers import Receivers
from simulator.navigation.accuracy import error_sizes, fix_covariances, uncertainties
from simulator.navigation.assessment import Assessment, Weighting, assess
from simulator.navigation.availability import causes_of_no_fix, keep_finite
from simulator.navigation.bounds import Noise
from simulator.navigation.filter_equations import FilterInput
from simulator.navigation.impairments import Residuals
from simulator.navigation.measurements import draw_measurements
from simulator.navigation.screening import variances_from_cn0
from simulator.navigation.snapshot import Fixes, Observations, outliers_of_fixes, single_fixes
from simulator.navigation.tracking import Tracks, track


class NavigationScore(NamedTuple):
    pvt_error: Floats  # [frame]
    bounds: Floats  # [part, frame, ue]
    errors: Floats  # [part, frame, ue]
    uncertainties: Floats  # [part, frame, ue]
    pdop: Floats  # [frame, ue]
    usable_links: Integers  # [frame, ue]
    available: Flags  # [frame, ue]
    fix_status: Integers  # [frame, ue]
    links: LinkLog | None  # with `output.measurements`


def score_navigation(
    truth: Truth, sinr: Floats, radio: Radio, receivers: Receivers, tracks: Tracks | None
) -> NavigationScore:
    """With `tracks`, the fixes are those of the UEs' filters, which move on by these frames."""
    single = assess(truth.fix_model, sinr, truth.expected.geometry)
    indoors = radio.blockage.indoors(truth.frame.terminals)
    observed, fixes, covariances = _navigate(truth, single, receivers, tracks)
    fixes.bias_m[indoors] = np.nan  # a filter may coast on, but its fix does not count
    axes, logged = truth.frame.terminals.axes, receivers.logged_links
    errors, sizes = error_sizes(fixes, truth.frame.pvt, axes), uncertainties(covariances, axes)
    available = keep_finite(single.bounds, errors, sizes)
    usable = truth.fix_model.usable & (sinr > 0) & (sinr >= receivers.min_sinr)
    return NavigationScore(
        pvt_error=single.pvt_error,
        bounds=single.bounds,
        errors=errors,
        uncertainties=sizes,
        pdop=np.where(available, single.geometry.pdop, np.nan),
        usable_links=usable.sum(axis=1),
        available=available,
        fix_status=_fix_status(truth, single, available, indoors, receivers),
        links=logged
        and log_links(
            logged, truth, sinr, observed, np.where(available[..., None], fixes.position_m, np.nan)
        ),
    )


def _navigate(
    truth: Truth, single: Assessment, receivers: Receivers, tracks: Tracks | None
) -> tuple[Observations, Fixes, Floats]:
    """The drawn measurements, the fixes and their covariances. A filter also writes its own bounds."""
    frame, model, noise, geometry = truth.frame, truth.fix_model, single.weighting.noise, single.geometry
    transmitters, residuals = truth.ranging.transmitters, truth.ranging.residuals
    observed = Observations(
        measured=draw_measurements(transmitters, frame.pvt, noise, frame.number, model.drift_estimated),
        weighting=single.weighting,
        systems=model.systems,
        pdop=geometry.pdop,
        by_elevation=model.by_elevation,
        drift_estimated=model.drift_estimated,
    )
    screened = residuals
    if receivers.is_robust:
        observed, residuals = _reweighted(
            observed, residuals, variances_from_cn0(_shortfall_db(truth, receivers))
        )
        observed, screened = _reweighted(
            observed, residuals, outliers_of_fixes(observed, single_fixes(observed))
        )
        geometry = model._replace(by_elevation=False).geometry(observed.weighting.ranges)
    covariances = fix_covariances(geometry, noise, screened)
    if not (receivers.tracker and tracks):
        return observed, single_fixes(observed), covariances
    drift_mps = frame.pvt.clock[..., 1] * (math.nan if model.drift_estimated else LIGHT_SPEED_MPS)
    inputs = FilterInput(observed, transmitters.link_keys, residuals, drift_mps, receivers.is_robust)
    return observed, track(receivers.tracker, tracks, inputs, covariances, single.bounds), covariances


def _shortfall_db(truth: Truth, receivers: Receivers) -> Floats:
    """How far each link's signal is under what its link budget gives a clear path."""
    leo_db, gnss = truth.medium.loss_db - receivers.usual_loss_db, truth.ranging.gnss
    return np.concatenate([leo_db, gnss.paths.loss_db], axis=1) if gnss and receivers.uses_gnss else leo_db


def _reweighted(observed: Observations, sizes: Residuals, added: Noise) -> tuple[Observations, Residuals]:
    """With more multipath allowed for, and each measurement weighted by its whole variance."""
    noise, sizes = (
        observed.weighting.noise,
        sizes._replace(
            multipath_m2=sizes.multipath_m2 + added.range_m2,
            rate_m2ps2=sizes.rate_m2ps2 + added.rate_m2ps2,
            white_rate_m2ps2=sizes.white_rate_m2ps2 + added.rate_m2ps2,
        ),
    )
    weighting = Weighting(noise, 1 / (noise.range_m2 + sizes.range_m2), noise.rate_m2ps2 + sizes.rate_m2ps2)
    return observed._replace(weighting=weighting, by_elevation=False), sizes


def _fix_status(
    truth: Truth, single: Assessment, available: Flags, indoors: Flags, receivers: Receivers
) -> Integers:
    if available.all():
        return np.zeros(available.shape, np.int64)
    expected = truth.expected.geometry
    arriving, gnss = truth.medium.in_sight & receivers.uses_leo, truth.ranging.gnss
    causes = causes_of_no_fix(
        arriving=np.concatenate([arriving, gnss.paths.kind > 0], axis=1)
        if gnss and receivers.uses_gnss
        else arriving,
        measured=single.weighting.ranges > 0,
        systems=truth.fix_model.systems,
        is_singular=(expected.spare_links >= 0) & np.isnan(expected.pdop),
    )
    return np.where(available, FixStatus.FIX, np.where(indoors, FixStatus.INDOORS, causes))
