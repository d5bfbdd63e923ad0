"""The zero-forcing baseline: directions from projections, then the best split of power among them.

A navigation beam is its channel projected off the sensing area's. A sensing beam is the area's channel
projected off the UEs'. That exact form is used wherever it exists and costs little. With M ≥ N, or UEs too
close to the area, the sensing beam nulls only the strongest singular directions of the UEs' channels and the
closest UEs get matched beams; of those choices, the one of least error is taken.
"""

import math
from itertools import chain, islice, takewhile

import numpy as np

from simulator.beamforming.baselines.matched import least_sensing, matched_beams
from simulator.beamforming.dual.fixed_point import IterationOptions, attempt
from simulator.beamforming.dual.optimality import split_links
from simulator.beamforming.dual.safeguards import (
    ACCELERATED_ITERATIONS,
    cold_attempts,
    error_of,
    first_converged,
)
from simulator.beamforming.evaluation import score_ues
from simulator.beamforming.problem import Problem, Solution, unit
from simulator.beamforming.shared.ceiling import MARGIN, highest_sainr
from simulator.beamforming.shared.instance import Instance, instance_of
from simulator.core.status import Status
from simulator.core.types import Complexes

# A link is nulled towards the area only if it keeps this share of its gain. The first is the exact form's.
KEPT_SHARES = (1e-2, 1e-3, 1e-9)
LEAST_HEADROOM = 2.0  # the exact nulls must leave a ceiling this many times the floor
FAR_WORSE = 4.0  # a choice with this many times the least error so far is not pursued


def zero_forcing(problem: Problem, previous: Solution | None, tolerance: float) -> Solution | None:
    """Zero-forcing with a beam for each UE; None if no choice of nulls reaches the floor."""
    instance, options = instance_of(problem), IterationOptions(True, tolerance, ACCELERATED_ITERATIONS)
    navigation, nulls_area = _navigation_choices(instance)
    sensing, nulls_ues = _sensing_choices(problem)
    starts, least, best = {}, math.inf, None
    if previous and not problem.power_combining:  # there a warm start could stay in a poor local minimum
        amplitudes = np.vecdot(sensing, previous.w)[..., None]
        nearest = int(np.abs(amplitudes).sum(axis=(1, 2)).argmax())  # no other choice can use its multipliers
        starts[nearest] = previous._replace(w=amplitudes[nearest])

    def splits(nulls: int, choices: list[Complexes], margin: float) -> list[tuple[float, Solution]]:
        """The least error and its beams for each choice; nothing if the ceiling lacks this margin.

        Along its sensing beam each satellite is an array of one antenna, so the dual form finds the powers.
        """
        channels, needed = instance.channels @ sensing[nulls].conj()[..., None], margin * problem.floor
        narrow = instance._replace(channels=channels, v_along_b=True)
        ceiling, strongest = highest_sainr(narrow, enough=needed, needed=needed)
        found = []
        for b in choices if ceiling >= needed else []:
            fixed = narrow._replace(b=b)
            warm = [attempt(fixed, starts[nulls], options)] if nulls in starts else []
            cold = cold_attempts(fixed, strongest, options)
            split = first_converged(fixed, chain(warm, islice(cold, 1)))
            if split.status != Status.CONVERGED and error_of(fixed, split) <= FAR_WORSE * least:
                split = first_converged(fixed, chain([split], cold))  # the slow, damped attempt
            found.append((error_of(fixed, split), split._replace(w=split.w * sensing[nulls])))
        return found

    exact = splits(len(sensing) - 1, navigation[:1], LEAST_HEADROOM) if nulls_area and nulls_ues else []
    if exact and exact[0][0] < math.inf:
        return exact[0][1]
    for nulls in range(len(sensing)):
        found = splits(nulls, navigation, MARGIN)
        for error, solution in found:
            least, best = (error, solution) if error < least else (least, best)
        navigation = [navigation[n] for n, (error, _) in enumerate(found) if error < FAR_WORSE * least]
        if not navigation:  # more nulls only cost more
            break
    return best


def _navigation_choices(problem: Instance) -> tuple[list[Complexes], bool]:
    """Choices of b, projected on the navigation beams, and whether the first nulls the area on every link."""
    links = split_links(problem)
    kept = links.across / np.maximum(links.along + links.across, 1e-300)
    choices = {nulled.tobytes(): nulled for nulled in (kept >= share for share in KEPT_SHARES)}
    projected: list[Complexes] = [
        problem.b - (links.overlap * nulled)[..., None] * problem.h[:, None] for nulled in choices.values()
    ]
    return projected, bool((kept >= KEPT_SHARES[0])[problem.served].all())


def _sensing_choices(problem: Problem) -> tuple[Complexes, bool]:
    """Unit sensing beams [nulls, slot, antenna] with ever more nulls, and whether the last nulls every UE."""
    _, strengths, directions = np.linalg.svd(problem.b * problem.served[..., None], full_matrices=False)
    is_spanned = strengths > 1e-9 * strengths[:, :1]
    rank, antennas = int(is_spanned.sum(axis=1).max()), problem.h.shape[1]
    components = (directions.conj() @ problem.h[..., None]) * is_spanned[..., None] * directions
    terms = np.concatenate([problem.h[None], -components.swapaxes(0, 1)[: min(rank, antennas - 1)]])
    return unit(np.ascontiguousarray(terms.cumsum(axis=0))), rank < antennas


def shared_zero_forcing(problem: Problem) -> Solution | None:
    """Zero-forcing with one navigation beam a satellite; None if no choice of nulls reaches the floor.

    That beam is the matched one, projected off the sensing area's channel unless a UE would lose too much.
    Power is split as in `equal_split`.
    """
    channels, area = problem.b * problem.served[..., None], unit(problem.h)[:, None]
    matched = matched_beams(problem)
    nulled = unit(matched - (area.conj() * matched).sum(axis=2, keepdims=True) * area)
    before, after = (np.abs((channels.conj() * each).sum(axis=2)) ** 2 for each in (matched, nulled))
    v = np.where((after >= KEPT_SHARES[0] * before).all(axis=1)[:, None, None], nulled, matched)

    tried = (least_sensing(problem, w, v) for w in _sensing_choices(problem)[0])
    found = list(filter(None, takewhile(bool, tried)))  # once a choice misses the floor, more nulls do too
    papers = problem._replace(codes_interfere=False, min_sinr=0.0)
    return min(found, key=lambda each: score_ues(papers, each.w, each.v).rank(), default=None)
