"""Step 4: the bounds, fixes and SAINR of some beams on the truth, however they were found."""

import math
from typing import NamedTuple

import numpy as np

from simulator.beamforming.problem import Solution
from simulator.core.compiled import kernel
from simulator.core.constants import LIGHT_SPEED_MPS
from simulator.core.status import FixStatus
from simulator.core.types import Complexes, Flags, Floats, Integers
from simulator.core.vectors import (
    energy,
)
from simulator.engine.moment import DATA_END, DATA_START
from simulator.engine.steps.truth import Truth
from simulator.engine.world import World
from simulator.navigation.accuracy import error_sizes, fix_covariances, spreads
from simulator.navigation.assessment import Assessment, assess
from simulator.navigation.availability import causes_of_no_fix, count_usable, keep_finite
from simulator.navigation.bounds import link_sinr
from simulator.navigation.filter_updates import Epoch
from simulator.navigation.measurements import draw_measurements
from simulator.navigation.snapshot import single_fixes
from simulator.navigation.tracking import Tracks, predict_tracks, update_tracks
from simulator.radio.arrays import Panel, array_axes
from simulator.sensing.echoes import echo_channels, trace_echoes
from simulator.sensing.sainr import Radar, decibels, sainr
from simulator.sensing.scene import Areas


class Score(NamedTuple):
    w: Complexes  # the beams that were scored; zeros in an outage
    v: Complexes
    power_w: Floats  # [slot, 2]: of sensing and of navigation
    sinr: Floats  # [slot, ue]
    pvt_error: float
    bounds: Floats  # [part, ue]
    errors: Floats  # [part, ue]
    spreads: Floats  # [part, ue]
    pdop: Floats  # [ue]
    usable_links: Integers  # [ue]
    available: Flags  # [ue]
    fix_status: Integers  # [ue]
    sainr_db: float
    sainr_edge_db: float


def score_beams(world: World, truth: Truth, solution: Solution | None, tracks: Tracks | None = None) -> Score:
    """With `tracks`, the fixes are those of the UEs' filters, which move on by this frame."""
    b, moment = truth.channels.b, truth.moment
    w, v = solution[:2] if solution else (np.zeros_like(truth.channels.echoes.h), np.zeros_like(b))
    sinr = link_sinr(b, w, v, world.coherent, world.codes_interfere)
    single = assess(truth.fix_model, sinr)
    errors, covariances = _navigate(world, truth, single, tracks)
    if truth.indoors is not None:
        errors[:, truth.indoors] = np.nan
    sizes = spreads(covariances, moment.terminals.axes)
    available = keep_finite(single.bounds, errors, sizes, single.geometry.pdop)
    usable_links = count_usable(truth.usable, sinr, world.min_sinr)
    sainr_db, sainr_edge_db = _sense(world, truth, w, v)
    return Score(
        w=w,
        v=v,
        power_w=_powers(w, v),
        sinr=sinr,
        pvt_error=single.pvt_error,
        bounds=single.bounds,
        errors=errors,
        spreads=sizes,
        pdop=single.geometry.pdop,
        usable_links=usable_links,
        available=available,
        fix_status=_fix_status(world, truth, single, available),
        sainr_db=sainr_db,
        sainr_edge_db=sainr_edge_db,
    )


def _navigate(world: World, truth: Truth, single: Assessment, tracks: Tracks | None) -> tuple[Floats, Floats]:
    """The errors made on drawn measurements, and their covariances. A filter writes its own bounds."""
    moment, model, geometry = truth.moment, truth.fix_model, single.geometry
    measured = draw_measurements(truth.beacons, moment.pvt, single.noise, moment.frame, model.drift_estimated)
    tracker = world.tracker
    pdop = predict_tracks(tracker, tracks, geometry.pdop) if tracker and tracks else geometry.pdop
    fixes = single_fixes(
        measured,
        single.weights,
        single.rate_m2ps2,
        model.systems,
        pdop,
        model.by_elevation,
        model.drift_estimated,
    )
    covariances = fix_covariances(geometry.jacobian, single.noise, truth.residuals)
    if tracker and tracks:
        drift_mps = moment.pvt.clock[:, 1] * (math.nan if model.drift_estimated else LIGHT_SPEED_MPS)
        epoch = Epoch(truth.beacons, measured, single.noise, truth.residuals, drift_mps)
        update_tracks(tracker, tracks, epoch, fixes, covariances, single.bounds)
    return error_sizes(fixes, moment.pvt, moment.terminals.axes), covariances


def _fix_status(world: World, truth: Truth, single: Assessment, available: Flags) -> Integers:
    if np.count_nonzero(available) == len(available):
        return np.zeros(len(available), np.int64)
    is_singular = (truth.geometry.spare_links >= 0) & np.isnan(truth.geometry.pdop)
    causes = causes_of_no_fix(
        truth.medium.in_sight & world.uses_leo, single.noise, truth.fix_model.systems, is_singular
    )
    if truth.indoors is not None:
        causes[truth.indoors] = FixStatus.INDOORS
    return np.where(available, FixStatus.FIX, causes)


def _sense(world: World, truth: Truth, w: Complexes, v: Complexes) -> tuple[float, float]:
    """SAINR in dB at the design time, and the lower of those at the data subframe's two ends."""
    if not np.count_nonzero(w):
        return math.nan, math.nan
    state, areas, transmittance = truth.moment.state, truth.moment.group.areas, truth.medium.transmittance
    middle = sainr(truth.channels.echoes, areas.coherence, w, v, world.radar)
    edge = _edge_sainr(state, areas, transmittance, world.panel, world.scene.noise_w, w, v, world.radar)
    return decibels(middle), decibels(edge)


@kernel
def _edge_sainr(
    state: Floats,
    areas: Areas,
    transmittance: Floats,
    panel: Panel,
    noise_w: float,
    w: Complexes,
    v: Complexes,
    radar: Radar,
) -> float:
    lowest = math.inf
    for instant in range(DATA_START, DATA_END + 1):
        paths = trace_echoes(state[instant], array_axes(panel, state[instant]), areas, transmittance, panel)
        lowest = min(lowest, sainr(echo_channels(paths, panel, noise_w), areas.coherence, w, v, radar))
    return lowest


@kernel
def _powers(w: Complexes, v: Complexes) -> Floats:
    power_w = np.empty((len(w), 2))
    for k in range(len(w)):
        power_w[k, 0], power_w[k, 1] = energy(w[k]), 0.0
        for m in range(v.shape[1]):
            power_w[k, 1] += energy(v[k, m])
    return power_w
