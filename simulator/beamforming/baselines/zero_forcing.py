"""The zero-forcing baseline: directions from projections, then the best split of power among them.

A navigation beam is its channel projected off the sensing area's. A sensing beam is the area's channel
projected off the UEs'. That exact form is used wherever it exists and costs little. With M ≥ N, or UEs too
close to the area, the sensing beam nulls only the strongest singular directions of the UEs' channels and the
closest UEs get matched beams; of those choices, the one of least error is taken.
"""

import math

import numpy as np

from simulator.beamforming.baselines.power_split import Split, along, best_split
from simulator.beamforming.dual.beams import split_links
from simulator.beamforming.dual.form import Directions
from simulator.beamforming.problem import Problem, Solution
from simulator.beamforming.shared.ceiling import MARGIN, highest_sainr
from simulator.beamforming.shared.instance import Instance, instance_of
from simulator.core.types import Complexes

# A link is nulled towards the area only if it keeps this share of its gain. The first is the exact form's.
KEPT_SHARES = (1e-2, 1e-3, 1e-9)
LEAST_HEADROOM = 2.0  # the exact nulls must leave a ceiling this many times the floor
FAR_WORSE = 4.0  # a choice with this many times the least error so far is not pursued


def zero_forcing(problem: Problem, previous: Solution | None, tolerance: float) -> Solution | None:
    """None if no choice reaches the floor."""
    instance = instance_of(problem)
    navigation, nulls_area = _navigation_choices(instance)
    sensing, nulls_ues = _sensing_choices(instance)
    if instance.power_combining:  # a warm start could stay in a poor local minimum
        previous = None
    # Only the choice nearest the previous beams can use their multipliers.
    nearest = (
        np.abs(np.einsum("jkn,kn->jk", sensing, previous.w.conj())).sum(axis=1).argmax() if previous else -1
    )

    def splits(
        nulls: int, choices: list[Complexes], margin: float, best: float = math.inf
    ) -> list[Split | None]:
        narrow, needed = along(instance, sensing[nulls]), margin * instance.floor
        ceiling, strongest = highest_sainr(narrow, enough=needed, needed=needed)
        start, found = previous if nulls == nearest else None, []
        for v in choices if ceiling >= needed else []:
            directions = Directions(sensing[nulls], v, narrow.b, narrow.h, narrow.e)
            found.append(best_split(instance, directions, strongest, start, tolerance, FAR_WORSE * best))
            best = min(best, _value(found[-1]))
        return found

    exact = splits(len(sensing) - 1, navigation[:1], LEAST_HEADROOM) if nulls_area and nulls_ues else []
    if exact and exact[0]:
        return exact[0].solution
    best = None
    for nulls in range(len(sensing)):
        if not any(found := splits(nulls, navigation, MARGIN, _value(best))):
            break  # more nulls only cost more
        best = min([best, *found], key=_value)
        navigation = [
            v for v, each in zip(navigation, found, strict=True) if _value(each) < FAR_WORSE * _value(best)
        ]
        if not navigation:
            break
    return best.solution if best else None


def _value(split: Split | None) -> float:
    return split.value if split else math.inf


def _navigation_choices(problem: Instance) -> tuple[list[Complexes], bool]:
    """Unit beams [slot, ue, antenna], and whether the first choice nulls the area on every link."""
    links, overlap = split_links(problem)
    kept = links.across / np.maximum(links.along + links.across, 1e-300)
    choices = {nulled.tobytes(): nulled for nulled in (kept >= share for share in KEPT_SHARES)}
    beams = [
        _unit(problem.b - (overlap * nulled)[..., None] * problem.h[:, None]) for nulled in choices.values()
    ]
    return beams, bool((kept >= KEPT_SHARES[0])[problem.weights.served].all())


def _sensing_choices(problem: Instance) -> tuple[Complexes, bool]:
    """Unit beams [nulls, slot, antenna], and whether the last choice nulls every UE."""
    channels = problem.b * problem.weights.served[..., None]
    _, strengths, directions = np.linalg.svd(channels, full_matrices=False)
    is_spanned = strengths > 1e-9 * strengths[:, :1]
    rank, antennas = int(is_spanned.sum(axis=1).max()), problem.h.shape[1]
    components = (directions.conj() @ problem.h[..., None]) * is_spanned[..., None] * directions
    terms = np.concatenate([problem.h[None], -components.swapaxes(0, 1)[: min(rank, antennas - 1)]])
    return _unit(np.ascontiguousarray(terms.cumsum(axis=0))), rank < antennas


def _unit(beams: Complexes) -> Complexes:
    parts = beams.view(float)
    return beams * (1 / np.sqrt(np.einsum("...n,...n", parts, parts) + 1e-300))[..., None]
