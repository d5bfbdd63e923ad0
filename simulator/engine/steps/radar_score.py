"""The sensing half of the score."""

from typing import NamedTuple

import numpy as np

from simulator.core.types import Complexes, Floats
from simulator.engine.steps.channels import echoes_in
from simulator.engine.steps.transmitters import may_transmit
from simulator.engine.steps.truth import Truth
from simulator.engine.world import World
from simulator.radio.arrays import PlanarArray, array_axes
from simulator.radio.beamspace import channel_vectors
from simulator.sensing import search
from simulator.sensing.clutter import ResolutionCells
from simulator.sensing.echoes import Echoes, trace_echoes
from simulator.sensing.levels import Levels, cell_levels, echo_levels, nesz_db
from simulator.sensing.sainr import sainrs_db

WIDEST_FOOTPRINT_M = 500e3  # of a small array, that is sampled


class RadarPerformance(NamedTuple):
    """What `output.radar` adds. All is NaN in a frame with no sensing area."""

    detection_probability: Floats  # [frame]: 0 where sensing has paused
    target_position_m: Floats  # [frame, xyz]
    range_resolution_m: Floats  # [frame, slot]: NaN for a satellite that may not transmit
    azimuth_resolution_m: Floats
    nesz_db: Floats  # [frame, slot]: NaN for one that sends no sensing beam
    snr_db: Floats
    interference_db: Floats  # [frame]


class RadarScore(NamedTuple):
    sainr_db: Floats  # [frame]
    performance: RadarPerformance | None


def score_radar(truth: Truth, w: Complexes, v: Complexes, world: World) -> RadarScore:
    coherence, clutter = truth.frame.group.areas.coherence, truth.clutter or ()
    sainr_db = sainrs_db(truth.channels.echoes, coherence, w, v, world.radar.processing, *clutter)
    cells = truth.cells if world.scenario.output.radar else None
    return RadarScore(sainr_db, cells and _performance(truth, cells, w, v, sainr_db, world))


def echoes_at_ends(truth: Truth, world: World) -> Echoes:
    """The echo channels [frame, end, ...] that held beams meet at the two ends of the radar's dwell."""
    frame, array, (middle, *ends), echoes = truth.frame, world.radio.array, truth.frame.satellites, []
    for end in ends:
        state = middle + world.radar.dwell_share * (end - middle)
        axes = array_axes(array, state)
        paths = trace_echoes(state, axes, frame.group.areas, truth.medium.transmittance, array)
        echoes.append(echoes_in(truth.channels.space, frame, paths, world))
    return Echoes._make(np.stack(pair, axis=1) for pair in zip(*echoes, strict=True))


def sainr_edge_db(truth: Truth, at_ends: Echoes, w: Complexes, v: Complexes, world: World) -> Floats:
    """The lower SAINR [frame] of beams on the channels of `echoes_at_ends`."""
    coherence, clutter = truth.frame.group.areas.coherence, (each[:, None] for each in truth.clutter or ())
    return sainrs_db(at_ends, coherence, w[:, None], v[:, None], world.radar.processing, *clutter).min(axis=1)


def _performance(
    truth: Truth, cells: ResolutionCells, w: Complexes, v: Complexes, sainr_db: Floats, world: World
) -> RadarPerformance:
    radar, group, transmits = world.radar, truth.frame.group, may_transmit(truth.frame)
    range_m, azimuth_m, cell_m2 = np.where(transmits, cells[:3], np.nan)
    levels = echo_levels(truth.channels.echoes, group.areas.coherence, w, radar.processing, sainr_db)
    sainr = 10 ** (sainr_db / 10)
    if radar.turns_down and w.size:
        missed = _missed_clutter(truth, cells, np.concatenate([w[:, :, None], v], axis=2), world.radio.array)
        worse_db = 10 * np.log10(10 ** (levels.interference_db / 10) + missed)
        sainr *= 10 ** ((levels.interference_db - worse_db) / 10)
        levels = levels._replace(interference_db=worse_db)
    if radar.search and w.size:
        probability = _search(radar.search, truth, cells, w, levels, world)
    else:
        probability = radar.detector.probability(sainr, transmits.sum(axis=1))
    performance = RadarPerformance(
        detection_probability=np.where(np.isfinite(sainr_db), probability, 0.0),
        target_position_m=np.tile(group.target.position_m, (len(w), 1)),
        range_resolution_m=range_m,
        azimuth_resolution_m=azimuth_m,
        nesz_db=nesz_db(levels.snr_db, radar.clutter.rcs_m2, cell_m2),
        snr_db=levels.snr_db,
        interference_db=levels.interference_db,
    )
    return performance if group.senses else RadarPerformance._make(each * np.nan for each in performance)


def _missed_clutter(truth: Truth, cells: ResolutionCells, beams: Complexes, array: PlanarArray) -> Floats:
    """The sidelobe clutter [frame] that beams [frame, slot, beam] raise beyond the SAINR's, over the noise.

    The SAINR takes the whole footprint to be lit as the target is, but a null on the target is narrow.
    """
    state, target_m = truth.frame.satellites.design, truth.frame.group.target.position_m
    range_m = np.linalg.norm(state[:, :1, :3] - target_m, axis=2, keepdims=True)
    beamwidth_m = np.minimum(2 / min(array.nx, array.ny) * range_m, WIDEST_FOOTPRINT_M)
    sent, plain = _illumination(truth, beams, beamwidth_m * search.DISC, array)
    lit = (sent[..., 1:] * plain[:, :1, 1:]).sum(axis=2) / (plain[..., 1:] * plain[:, :1, 1:]).sum(axis=2)
    snr_per_w = np.square(np.abs(truth.channels.echoes.h)).sum(axis=2)
    return np.maximum((cells.sidelobe_share * snr_per_w * (lit - sent[..., 0])).sum(axis=1), 0)


def _search(
    area: search.Search, truth: Truth, cells: ResolutionCells, w: Complexes, levels: Levels, world: World
) -> Floats:
    """The probability [frame] of finding a ship anywhere in the area, as the sensing beams light it."""
    transmits = may_transmit(truth.frame)
    sent, plain = _illumination(truth, w[:, :, None], area.radius_m * search.DISC[None], world.radio.array)
    gain = sent[..., 1:] / np.maximum(sent[..., :1], 1e-300) * plain[:, :1, 1:]
    snr, even, clutter = cell_levels(cells, levels, transmits.sum(axis=1), world.radar.clutter.rcs_m2)
    clutter *= gain.mean(axis=2)
    windows = search.search_windows(area, np.array(cells[:2]), transmits)
    empty = search.background(area, windows, clutter / (even + clutter))
    return search.detection_probability(area, empty, (snr / (even + clutter))[..., None] * gain)


def _illumination(
    truth: Truth, beams: Complexes, places_m: Floats, array: PlanarArray
) -> tuple[Floats, Floats]:
    """What beams send toward the area's centre and places around it, and the gain there of a plain beam.

    Both are [frame, slot, 1 + place]. The first is in the watts of a beam that is aimed at the place.
    """
    frame, space = truth.frame, truth.channels.space
    cosines = search.area_cosines(array, frame.satellites.design, frame.group.target, places_m)
    space = space and space._replace(errors=None)  # which hardly change a pattern's shape
    steering = channel_vectors(array, space, cosines, np.ones(cosines.shape[:3], complex))
    return np.square(np.abs(steering.conj() @ beams.mT)).sum(axis=3), search.plain_beam_gain(array, cosines)
