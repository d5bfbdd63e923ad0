"""Which links to serve when not all can reach the tracking threshold: as many fixes as possible, greedily."""

import numpy as np

from simulator.beamforming.problem import Problem
from simulator.beamforming.scoring import geometry_of
from simulator.beamforming.weights import objective_weights, with_position
from simulator.core.compiled import kernel
from simulator.core.types import Flags, Floats, Integers


def admitted(problem: Problem, candidates: Flags, needs: Floats) -> Flags:
    """The `candidates` [slot, ue] that fit, if each takes the share `needs` of its satellite's power."""
    if ((needs * candidates).sum(axis=1) <= 1).all():
        return candidates
    links, spare = problem.served.sum(axis=0), geometry_of(problem, problem.served).spare_links[0]
    fewest = np.where(spare >= 0, np.maximum(links - spare, 0), 0)  # a filter takes whatever it gets
    return _pack(candidates, needs, fewest if problem.fix_model else links)


def serving(problem: Problem, links: Flags) -> Problem:
    """The problem of these links alone. A fix from fewer links leans on each of them differently."""
    if (links == problem.served).all():
        return problem
    omega, upsilon, model = problem.range_weight, problem.rate_weight, problem.fix_model
    if model and not model.gnss:
        weights, geometry = with_position(model.weights, model.precision), geometry_of(problem, links)
        found, has_fix = (
            objective_weights(links[None], geometry, model.precision, weights),
            geometry.pdop[0] > 0,
        )
        omega, upsilon = np.where(has_fix, found.range_weight[0], omega), found.rate_weight[0]
    return problem._replace(served=links, range_weight=omega * links, rate_weight=upsilon * links.any(axis=0))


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
