"""Step 4: the bounds, fixes and SAINR of some beams on the truth, however they were found."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simulator.beamforming.problem import Solution
from simulator.core.compiled import kernel
from simulator.core.constants import (
    LIGHT_SPEED_MPS,
)
from simulator.core.status import FixStatus
from simulator.core.types import Complexes, Flags, Floats, Integers, indices
from simulator.core.vectors import (
    energy,
)
from simulator.engine.channels import moved_echoes
from simulator.engine.dwell import DATA_END, DATA_START
from simulator.engine.steps.truth import Truth
from simulator.engine.world import World
from simulator.navigation.accuracy import error_sizes, fix_covariances, spreads
from simulator.navigation.assessment import Assessment, assess
from simulator.navigation.availability import causes_of_no_fix, keep_finite
from simulator.navigation.bounds import link_sinr
from simulator.navigation.filter_updates import Evidence
from simulator.navigation.measurements import draw_measurements
from simulator.navigation.snapshot import Observations, single_fixes
from simulator.navigation.tracking import Tracks, track
from simulator.sensing.sainr import sainrs_db


class Score(NamedTuple):
    w: Complexes  # [frame, slot, antenna]: the beams that were scored; zeros in an outage
    v: Complexes  # [frame, slot, ue, antenna]
    sensing_power_w: Floats  # [frame, slot]
    navigation_power_w: Floats  # [frame, slot]
    sinr: Floats  # [frame, slot, ue]
    pvt_error: Floats  # [frame]
    bounds: Floats  # [part, frame, ue]
    errors: Floats  # [part, frame, ue]
    spreads: Floats  # [part, frame, ue]
    pdop: Floats  # [frame, ue]
    usable_links: Integers  # [frame, ue]
    available: Flags  # [frame, ue]
    fix_status: Integers  # [frame, ue]
    sainr_db: Floats  # [frame]
    sainr_edge_db: Floats  # [frame]


def score_beams(
    world: World, truth: Truth, solutions: Sequence[Solution | None], tracks: Tracks | None = None
) -> Score:
    """With `tracks`, the fixes are those of the UEs' filters, which move on by these frames."""
    b, coherence = truth.channels.b, truth.dwell.group.areas.coherence
    w = np.array([each.w if each else np.zeros_like(truth.channels.echoes.h[0]) for each in solutions])
    v = np.array([each.v if each else np.zeros_like(b[0]) for each in solutions])
    sinr = link_sinr(b, w, v, world.coherent, world.codes_interfere)
    single = assess(truth.fix_model, sinr, truth.prospects.geometry)
    errors, sizes = _navigate(world, truth, single, tracks)
    available = keep_finite(single.bounds, errors, sizes)
    usable = truth.fix_model.usable
    if world.min_sinr:
        usable = usable & ~((sinr > 0) & (sinr < world.min_sinr))
    return Score(
        w=w,
        v=v,
        sensing_power_w=_powers(w.reshape(*w.shape[:2], 1, w.shape[2])),
        navigation_power_w=_powers(v),
        sinr=sinr,
        pvt_error=single.pvt_error,
        bounds=single.bounds,
        errors=errors,
        spreads=sizes,
        pdop=np.where(available, single.geometry.pdop, np.nan),
        usable_links=usable.sum(axis=1),
        available=available,
        fix_status=_fix_status(world, truth, single, available),
        sainr_db=sainrs_db(truth.channels.echoes, coherence, w, v, world.radar),
        sainr_edge_db=_edge_sainr_db(world, truth, w, v),
    )


def _navigate(world: World, truth: Truth, single: Assessment, tracks: Tracks | None) -> tuple[Floats, Floats]:
    """The errors made on drawn measurements, and their spreads. A filter also writes its own bounds."""
    dwell, model, noise = truth.dwell, truth.fix_model, single.weighting.noise
    seen = Observations(
        measured=draw_measurements(truth.beacons, dwell.pvt, noise, dwell.first_frame, model.drift_estimated),
        weighting=single.weighting,
        systems=model.systems,
        pdop=single.geometry.pdop,
        by_elevation=model.by_elevation,
        drift_estimated=model.drift_estimated,
    )
    covariances = fix_covariances(single.geometry, noise, truth.residuals)
    if world.tracker and tracks:
        drift_mps = dwell.pvt.clock[..., 1] * (math.nan if model.drift_estimated else LIGHT_SPEED_MPS)
        known = Evidence(seen, truth.beacons.keys, truth.residuals, drift_mps)
        fixes = track(world.tracker, tracks, known, covariances, single.bounds)
    else:
        fixes = single_fixes(seen)
    if truth.indoors is not None:
        fixes.bias_m[truth.indoors] = np.nan  # a filter may coast on, but its fix does not count
    return error_sizes(fixes, dwell.pvt, dwell.terminals.axes), spreads(covariances, dwell.terminals.axes)


def _fix_status(world: World, truth: Truth, single: Assessment, available: Flags) -> Integers:
    if available.all():
        return np.zeros(available.shape, np.int64)
    promised = truth.prospects.geometry
    causes = causes_of_no_fix(
        in_sight=truth.medium.in_sight & world.uses_leo,
        measured=single.weighting.ranges > 0,
        systems=truth.fix_model.systems,
        is_singular=(promised.spare_links >= 0) & np.isnan(promised.pdop),
    )
    if truth.indoors is not None:
        causes[truth.indoors] = FixStatus.INDOORS
    return np.where(available, FixStatus.FIX, causes)


def _edge_sainr_db(world: World, truth: Truth, w: Complexes, v: Complexes) -> Floats:
    """The lower of the SAINRs at the data subframe's two ends."""
    areas, values_db = truth.dwell.group.areas, []
    for instant in (DATA_START, DATA_END):
        echoes = moved_echoes(
            world, truth.dwell.state[instant], areas, truth.medium.transmittance, truth.channels.space
        )
        values_db.append(sainrs_db(echoes, areas.coherence, w, v, world.radar))
    return np.minimum(*values_db)


@kernel
def _powers(beams: Complexes) -> Floats:
    """Of beams [frame, slot, beam, antenna], added over each satellite's."""
    power_w = np.empty(beams.shape[:2])
    for f, k in indices(power_w.shape):
        power_w[f, k] = 0.0
        for m in range(beams.shape[2]):
            power_w[f, k] += energy(beams[f, k, m])
    return power_w
