"""The navigation half of the score: the UEs' measurements, fixes, errors and protection levels."""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.constants import LIGHT_SPEED_MPS
from simulator.core.status import FixStatus
from simulator.core.types import Flags, Floats, Integers
from simulator.engine.steps.truth import Truth
from simulator.engine.world.radio import Radio
from simulator.engine.world.receivers import Receivers
from simulator.navigation.accuracy import error_sizes, fix_covariances, uncertainties
from simulator.navigation.assessment import Assessment, assess
from simulator.navigation.availability import causes_of_no_fix, keep_finite
from simulator.navigation.filter_updates import FilterInput
from simulator.navigation.measurements import draw_measurements
from simulator.navigation.snapshot import Observations, single_fixes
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


def score_navigation(
    truth: Truth, sinr: Floats, radio: Radio, receivers: Receivers, tracks: Tracks | None
) -> NavigationScore:
    """With `tracks`, the fixes are those of the UEs' filters, which move on by these frames."""
    single = assess(truth.fix_model, sinr, truth.expected.geometry)
    indoors = radio.blockage.indoors(truth.frame.terminals)
    errors, sizes = _navigate(truth, single, indoors, receivers, tracks)
    available = keep_finite(single.bounds, errors, sizes)
    usable = truth.fix_model.usable
    if receivers.min_sinr:
        usable = usable & ~((sinr > 0) & (sinr < receivers.min_sinr))
    return NavigationScore(
        pvt_error=single.pvt_error,
        bounds=single.bounds,
        errors=errors,
        uncertainties=sizes,
        pdop=np.where(available, single.geometry.pdop, np.nan),
        usable_links=usable.sum(axis=1),
        available=available,
        fix_status=_fix_status(truth, single, available, indoors, receivers),
    )


def _navigate(
    truth: Truth, single: Assessment, indoors: Flags, receivers: Receivers, tracks: Tracks | None
) -> tuple[Floats, Floats]:
    """The errors made on drawn measurements, and their uncertainties. A filter also writes its own bounds."""
    frame, model, noise = truth.frame, truth.fix_model, single.weighting.noise
    transmitters, residuals = truth.ranging.transmitters, truth.ranging.residuals
    seen = Observations(
        measured=draw_measurements(transmitters, frame.pvt, noise, frame.number, model.drift_estimated),
        weighting=single.weighting,
        systems=model.systems,
        pdop=single.geometry.pdop,
        by_elevation=model.by_elevation,
        drift_estimated=model.drift_estimated,
    )
    covariances = fix_covariances(single.geometry, noise, residuals)
    if receivers.tracker and tracks:
        drift_mps = frame.pvt.clock[..., 1] * (math.nan if model.drift_estimated else LIGHT_SPEED_MPS)
        known = FilterInput(seen, transmitters.link_keys, residuals, drift_mps)
        fixes = track(receivers.tracker, tracks, known, covariances, single.bounds)
    else:
        fixes = single_fixes(seen)
    fixes.bias_m[indoors] = np.nan  # a filter may coast on, but its fix does not count
    axes = frame.terminals.axes
    return error_sizes(fixes, frame.pvt, axes), uncertainties(covariances, axes)


def _fix_status(
    truth: Truth, single: Assessment, available: Flags, indoors: Flags, receivers: Receivers
) -> Integers:
    if available.all():
        return np.zeros(available.shape, np.int64)
    expected = truth.expected.geometry
    causes = causes_of_no_fix(
        in_sight=truth.medium.in_sight & receivers.uses_leo,
        measured=single.weighting.ranges > 0,
        systems=truth.fix_model.systems,
        is_singular=(expected.spare_links >= 0) & np.isnan(expected.pdop),
    )
    return np.where(available, FixStatus.FIX, np.where(indoors, FixStatus.INDOORS, causes))
