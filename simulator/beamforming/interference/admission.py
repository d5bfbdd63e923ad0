"""Which links `interference_aware` serves, where a satellite cannot lift all over the tracking threshold.

The choice is greedy, and aims at as many fixes as possible.
"""

import numpy as np

from simulator.beamforming.evaluation import geometry_of
from simulator.beamforming.problem import Problem
from simulator.beamforming.weights import objective_weights
from simulator.core.types import Flags, Floats, Integers


def first_links(problem: Problem, least_sinr: float) -> Flags:
    """The links that would fit if there were no sensing, and no interference but among a UE's own codes.

    Each of those codes takes the share SINR/(1 + SINR) of all that the UE receives.
    """
    needs, candidates = _matched_needs(problem, least_sinr), problem.served
    if problem.codes_interfere and len(needs) * (share := least_sinr / (1 + least_sinr)) >= 1:
        candidates = candidates & (_fewest_links(problem) * share < 1)
    return admitted(problem, candidates, np.where(needs > 1, 2, 0.0) if problem.codes_shared else needs)


def links_again(problem: Problem, links: Flags, needs: Floats, total: Floats) -> Flags:
    """The links to try after a first descent on `links`, for which all served links compete again.

    A link that took no part is thought to need what a matched beam would against its UE's `total` power,
    scaled as the others on its satellite turned out.
    """
    guessed = _matched_needs(problem, 1.0) * total
    scale = needs.sum(axis=1) / np.maximum((guessed * links).sum(axis=1), 1e-300)
    guessed *= np.where(links.any(axis=1), scale, scale.max())[:, None]
    return admitted(problem, problem.served, np.where(links, needs, guessed))


def _matched_needs(problem: Problem, least_sinr: float) -> Floats:
    """The share of its satellite's power with which a matched beam would lift each link to `least_sinr`,
    against noise alone.
    """
    gains = np.square(problem.b.view(float)).sum(axis=2)
    return least_sinr / (np.where(problem.served, gains, 1.0) * problem.power_w)


def admitted(problem: Problem, candidates: Flags, needs: Floats) -> Flags:
    """The `candidates` [slot, ue] that fit, if each takes the share `needs` of its satellite's power."""
    if ((needs * candidates).sum(axis=1) <= 1).all():
        return candidates
    return _pack(candidates, needs, _fewest_links(problem))


def _fewest_links(problem: Problem) -> Integers:
    """The fewest links [ue] with which each UE has a fix."""
    links, spare = problem.served.sum(axis=0), geometry_of(problem, problem.served).spare_links[0]
    fewest = np.where(spare >= 0, np.maximum(links - spare, 0), 0)  # a filter takes whatever it gets
    return fewest if problem.fix_model else links


def _pack(candidates: Flags, needs: Floats, fewest: Integers) -> Flags:
    """The links that fit every satellite's power.

    It drops the costliest links that a fix can spare, then the costliest UEs, and takes back what then fits.
    """
    kept = candidates & (needs <= 1)
    kept &= kept.sum(axis=0) >= fewest
    loads, links = (needs * kept).sum(axis=1), kept.sum(axis=0)
    while loads[k := loads.argmax()] > 1:
        spare = kept[k] & (links > fewest)
        m = np.where(spare if spare.any() else kept[k], needs[k], -1.0).argmax()
        dropped = [k] if spare.any() else kept[:, m].nonzero()[0]
        kept[dropped, m], links[m] = False, links[m] - len(dropped)
        loads[dropped] -= needs[dropped, m]
    for most in (fewest, candidates.sum(axis=0)):  # fixes first, and then links to spare
        for m in np.flatnonzero(links < most):
            fitting = np.flatnonzero(candidates[:, m] & ~kept[:, m] & (loads + needs[:, m] <= 1))
            if links[m] + len(fitting) >= fewest[m]:
                taken = fitting[: most[m] - links[m]]
                kept[taken, m], links[m] = True, links[m] + len(taken)
                loads[taken] += needs[taken, m]
    return kept


def serving(problem: Problem, links: Flags) -> Problem:
    """The problem of these links alone. A fix from fewer links leans on each of them differently."""
    if (links == problem.served).all():
        return problem
    omega, upsilon, model = problem.range_weight, problem.rate_weight, problem.fix_model
    if model and not model.gnss:
        geometry = geometry_of(problem, links)
        has_fix = geometry.pdop[0] > 0
        found = objective_weights((links & has_fix)[None], geometry, model)
        omega, upsilon = np.where(has_fix, found.range_weight[0], omega), found.rate_weight[0]
    return problem._replace(served=links, range_weight=omega * links, rate_weight=upsilon * links.any(axis=0))
