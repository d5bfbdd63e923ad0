"""The links' weights in the error, where the problem's own rest on links or SINRs that no longer hold."""

import numpy as np

from simulator.beamforming.problem import Problem, Solution
from simulator.beamforming.scoring import geometry_of, score_ues
from simulator.beamforming.weights import assisted_weights, objective_weights, with_position
from simulator.core.types import Flags
from simulator.navigation.assessment import weigh_links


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


def with_gnss_weights(problem: Problem, start: Solution) -> Problem:
    """A joint fix weights each link by its variance. The problem guessed those; take them from `start`."""
    if not ((model := problem.fix_model) and model.gnss):
        return problem
    model = model._replace(min_sinr=0.0, drift_estimated=problem.drift_estimated)
    sinr = np.maximum(score_ues(problem, start.w, start.v).sinr, problem.min_sinr) * problem.served
    _, ranges, rate_m2ps2 = weigh_links(model, sinr[None])
    weights = with_position(model.weights, model.precision)
    found = assisted_weights(problem.served[None], model.geometry(ranges), model, rate_m2ps2, weights)
    return problem._replace(range_weight=found.range_weight[0], rate_weight=found.rate_weight[0])
