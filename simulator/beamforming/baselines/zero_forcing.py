"""The zero-forcing baseline: directions from projections, then the best split of power among them.

A navigation beam is its channel projected off the sensing area's. A sensing beam is the area's channel
projected off the UEs'. That exact form is used wherever it exists and is affordable. With M ≥ N, or UEs too
close to the area, the sensing beam nulls only the strongest singular directions of the UEs' channels and the
closest UEs get matched beams; of those choices, the one of least error is taken.
"""

import numpy as np

from simulator.beamforming.ceiling import MARGIN, sensing_ceiling
from simulator.beamforming.constraints import settled
from simulator.beamforming.dual.form import split_links, starting_point, unknown_prices
from simulator.beamforming.dual.optimality import Reach
from simulator.beamforming.dual.prices import Rule, find_prices
from simulator.beamforming.instance import instance_of
from simulator.beamforming.objective import beam_gains, objective
from simulator.beamforming.problem import Problem, Solution
from simulator.core.status import Status
from simulator.core.types import Complexes

# A link is nulled towards the area only if it keeps this share of its gain. The first is the exact form's.
KEPT_SHARES = (1e-2, 1e-3, 1e-9)
AFFORDABLE = 2.0  # the exact nulls must leave a ceiling this many times the floor


def zero_forcing(problem: Problem, tolerance: float) -> Solution | None:
    """None if no choice reaches the floor."""
    reach, overlap = split_links(instance_of(problem))
    kept = reach.across / np.maximum(reach.along + reach.across, 1e-300)
    across = problem.b - overlap[..., None] * problem.h[:, None]
    choices = {(kept >= share).tobytes(): kept >= share for share in KEPT_SHARES}
    navigation = [_unit(np.where(nulled[..., None], across, problem.b)) for nulled in choices.values()]

    _, strengths, directions = np.linalg.svd(problem.b * problem.served[..., None], full_matrices=False)
    directions = directions * (strengths > 1e-9 * strengths[:, :1])[..., None]
    parts = np.einsum("kdn,kn->kd", directions.conj(), problem.h)[..., None] * directions
    rank = int(directions.any(axis=2).sum(axis=1).max())
    sensing = [
        _unit(problem.h - parts[:, :nulls].sum(axis=1))
        for nulls in range(min(rank, problem.h.shape[1] - 1) + 1)
    ]

    has_exact = len(sensing) > rank and (kept >= KEPT_SHARES[0])[problem.served].all()
    if has_exact and (exact := _best_split(problem, sensing[-1], navigation[0], AFFORDABLE, tolerance)):
        return exact
    found: list[Solution] = []
    for w in sensing:
        splits = [split for v in navigation if (split := _best_split(problem, w, v, MARGIN, tolerance))]
        if not splits:
            break  # more nulls only cost more
        found += splits
    return min(found, key=lambda each: objective(problem, each.w, each.v), default=None)


def _unit(vectors: Complexes) -> Complexes:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-150)


def _best_split(
    problem: Problem, w: Complexes, v: Complexes, margin: float, tolerance: float
) -> Solution | None:
    """With the directions fixed, each satellite is an array of one antenna, and the same prices apply."""

    def through(channels: Complexes) -> Complexes:
        return np.ascontiguousarray(np.einsum("kn,k...n->k...", w.conj(), channels)[..., None])

    narrow = problem._replace(b=through(problem.b), h=through(problem.h), e=through(problem.e))
    ceiling, strongest = sensing_ceiling(narrow, margin * problem.floor)
    if ceiling < margin * problem.floor:
        return None
    gain = beam_gains(problem.b, v)
    leak_gain = problem.leak_factor * np.abs(np.einsum("kn,kmn->km", problem.h.conj(), v)) ** 2
    reach, instance = Reach(gain, np.zeros_like(gain), leak_gain), instance_of(narrow)
    iterations, fallback = 0, None
    for rule in (Rule(True, tolerance, 100, False), Rule(True, tolerance, 2000, True)):
        found = find_prices(
            instance,
            reach,
            starting_point(
                instance, reach, np.zeros_like(gain), np.zeros_like(narrow.h), unknown_prices(instance)
            ),
            rule,
        )
        iterations += found.iterations
        beams = settled(problem, found.w * w, v * np.sqrt(found.x / np.maximum(gain, 1e-300))[..., None])
        if beams and found.converged:
            return Solution(*beams, Status.CONVERGED, iterations)
        fallback = beams or fallback
    even = (
        v
        * problem.served[..., None]
        * np.sqrt(0.5 * problem.power_w / np.maximum(problem.served.sum(axis=1), 1))[:, None, None]
    )
    beams = fallback or settled(problem, strongest * w * np.sqrt(0.5), even)
    return Solution(*beams, Status.NOT_CONVERGED, iterations) if beams else None
