"""Which links to serve when not all can reach the tracking threshold: as many fixes as possible, greedily."""

import numpy as np

from simulator.beamforming.interference.attempt import Attempt
from simulator.beamforming.problem import Problem
from simulator.beamforming.scoring import geometry_of
from simulator.core.compiled import kernel
from simulator.core.types import Flags, Floats, Integers

_SAFETY = 1.01  # on the links' needs, and more in each round


def first_links(problem: Problem, least_sinr: float) -> Flags:
    """Those that would fit if there were no sensing, and no interference but among a UE's own codes.

    Each of those takes the share SINR/(1 + SINR) of all that the UE receives.
    """
    needs, candidates = _matched_needs(problem, least_sinr), problem.served
    if problem.codes_interfere and len(needs) * (share := least_sinr / (1 + least_sinr)) >= 1:
        candidates = candidates & (_fewest_links(problem) * share < 1)
    return _admitted(problem, candidates, np.where(needs > 1, 2, 0.0) if problem.codes_shared else needs)


def fewer_links(problem: Problem, links: Flags, found: Attempt, least_sinr: float, tries: int) -> Flags:
    """After a descent on `links` that left some short. After the first, all served links compete again."""
    needs = found.needs * _SAFETY ** (1 + tries) ** 2
    if tries or problem.codes_shared:
        return _admitted(problem, links, needs)
    guessed = _matched_needs(problem, least_sinr) * found.total
    scale = needs.sum(axis=1) / np.maximum((guessed * links).sum(axis=1), 1e-300)
    guessed *= np.where(links.any(axis=1), scale, scale.max())[:, None]
    return _admitted(problem, problem.served, np.where(links, needs, guessed))


def _matched_needs(problem: Problem, least_sinr: float) -> Floats:
    gains = np.square(problem.b.view(float)).sum(axis=2)
    return least_sinr / (np.where(problem.served, gains, 1.0) * problem.power_w)


def _admitted(problem: Problem, candidates: Flags, needs: Floats) -> Flags:
    """The `candidates` [slot, ue] that fit, if each takes the share `needs` of its satellite's power."""
    if ((needs * candidates).sum(axis=1) <= 1).all():
        return candidates
    return _pack(candidates, needs, _fewest_links(problem))


def _fewest_links(problem: Problem) -> Integers:
    """[ue]: for a fix."""
    links, spare = problem.served.sum(axis=0), geometry_of(problem, problem.served).spare_links[0]
    fewest = np.where(spare >= 0, np.maximum(links - spare, 0), 0)  # a filter takes whatever it gets
    return fewest if problem.fix_model else links


@kernel
def _pack(candidates: Flags, needs: Floats, fewest: Integers) -> Flags:
    """Drop the costliest links that a fix can spare, then the costliest UEs; take back what then fits."""
    slots, ues = needs.shape
    kept, loads, links = np.zeros((slots, ues), np.bool_), np.zeros(slots), np.zeros(ues, np.int64)
    for m in range(ues):
        _take(kept, loads, links, candidates, needs, m, fewest[m], slots, False)
    while loads.max() > 1:
        k, costliest, cost, is_spare = loads.argmax(), 0, -1.0, False
        for m in range(ues):
            own_is_spare, own = links[m] > fewest[m], needs[k, m]
            if kept[k, m] and (own_is_spare > is_spare or (own_is_spare == is_spare and own > cost)):
                costliest, cost, is_spare = m, own, own_is_spare
        for slot in range(slots):
            if kept[slot, costliest] and (slot == k or not is_spare):
                kept[slot, costliest] = False
                loads[slot] -= needs[slot, costliest]
                links[costliest] -= 1
    for most in (False, True):  # fixes first, and then links to spare
        for m in range(ues):
            _take(kept, loads, links, candidates, needs, m, fewest[m], slots if most else fewest[m], True)
    return kept


@kernel
def _take(
    kept: Flags,
    loads: Floats,
    links: Integers,
    candidates: Flags,
    needs: Floats,
    m: int,
    fewest: int,
    most: int,
    shares_room: bool,
) -> None:
    """Give UE m up to `most` links that fit, if it then has at least `fewest`."""
    fits = np.zeros(len(loads), np.bool_)
    for k in range(len(loads)):
        fits[k] = candidates[k, m] and not kept[k, m] and needs[k, m] + shares_room * loads[k] <= 1
    if links[m] + fits.sum() >= fewest:
        for k in range(len(loads)):
            if fits[k] and links[m] < most:
                kept[k, m] = True
                loads[k] += needs[k, m]
                links[m] += 1
