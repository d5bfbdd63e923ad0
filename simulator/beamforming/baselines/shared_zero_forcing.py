"""Zero-forcing with one navigation beam a satellite.

That beam is the matched one, projected off the sensing area's channel unless a UE would lose too much. The
sensing beam nulls none to all of the singular directions of the UEs' channels. Power is split as in
`equal_split`, and the choice of least error is taken.
"""

import numpy as np

from simulator.beamforming.baselines.equal_split import least_sensing, matched_beams, unit
from simulator.beamforming.problem import Problem, Solution
from simulator.beamforming.scoring import score_ues

KEPT_SHARE = 1e-2  # of its gain, which every UE of a satellite must keep for that to null the area


def shared_zero_forcing(problem: Problem, previous: Solution | None = None) -> Solution | None:
    """None if no choice reaches the floor."""
    channels, area = problem.b * problem.served[..., None], unit(problem.h)[:, None]
    matched = matched_beams(problem)
    nulled = unit(matched - (area.conj() * matched).sum(axis=2, keepdims=True) * area)
    before, after = (np.abs((channels.conj() * each).sum(axis=2)) ** 2 for each in (matched, nulled))
    v = np.where((after >= KEPT_SHARE * before).all(axis=1)[:, None, None], nulled, matched)

    _, strengths, directions = np.linalg.svd(channels, full_matrices=False)
    directions = directions * (strengths > 1e-9 * strengths[:, :1])[..., None]
    found, w = [], problem.h
    for nulls in range(min(directions.shape[1] + 1, w.shape[1])):
        if nulls:
            w = (
                w
                - (directions[:, nulls - 1].conj() * w).sum(axis=1, keepdims=True) * directions[:, nulls - 1]
            )
        if not (solution := least_sensing(problem, unit(w), v)):
            break  # more nulls only cost more
        found.append(solution)
    papers = problem._replace(codes_interfere=False, min_sinr=0.0)
    return min(found, key=lambda each: score_ues(papers, each.w, each.v).rank(), default=None)
