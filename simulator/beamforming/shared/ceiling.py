"""The ceiling: the highest SAINR that sensing alone can reach, which decides whether the floor can be met."""

import math

import numpy as np

from simulator.beamforming.problem import Problem
from simulator.beamforming.shared.instance import Instance, instance_of
from simulator.beamforming.shared.linear_systems import factorize_system, solve_for_echoes
from simulator.beamforming.shared.reception import Reception, clutter, radar_systems, receive, sensing_beams
from simulator.core.compiled import kernel, part_of_caller
from simulator.core.types import Complexes, Floats
from simulator.core.vectors import energy, inner, power, rescale
from simulator.sensing.sainr import MVDR, UNSTEERED

MARGIN = 1 + 1e-4  # a floor nearer the ceiling than this leaves navigation no power to speak of
_SILENT = 1e-4  # amplitude of a satellite that should not sense, from which a solver can still revive it
_MAX_STEPS = 500
_TOLERANCE = 1e-8
_LOWEST_MULTIPLIER = 1e-9  # of a satellite with power to spare, against the sum of all


def sensing_ceiling(problem: Problem, enough: float) -> tuple[float, Complexes]:
    """The highest SAINR with v = 0, and its w; or the first found that reaches `enough`."""
    return highest_sainr(instance_of(problem), enough, needed=0.0)


def feasible_sensing(problem: Instance) -> Complexes | None:
    """Sensing beams w that reach the floor on their own, or None if the ceiling is too low."""
    reached, w = highest_sainr(problem, enough=1.1 * problem.floor, needed=MARGIN * problem.floor)
    return w if reached >= MARGIN * problem.floor else None


def highest_sainr(problem: Instance, enough: float, needed: float) -> tuple[float, Complexes]:
    """The ceiling and its beams, as `sensing_ceiling` gives them, unless it will stay under `needed`.

    Matched beams bound the ceiling from both sides, which mostly settles the question. Strong ambiguities can
    be nulled by the satellites or by the receiver, and each way has its own maximum.
    """
    matched, snr, assured, most = _matched_bounds(problem)
    if problem.power_combining and problem.areas == 1 and problem.receiver != UNSTEERED:
        return _best_senders(snr, problem.clutter, matched)
    if most <= needed or (assured >= enough and problem.receiver != UNSTEERED):
        return assured, matched  # most runs end here, and never compile the iteration
    problem = problem._replace(channels=problem.channels[:, : problem.areas].copy())
    best = _ascend(problem, 1e-3 * matched, float(enough), float(needed))
    is_cluttered = most > 2 * assured
    if best[0] < enough and problem.receiver == MVDR and is_cluttered:
        return max(best, _ascend(problem, matched, float(enough), float(needed)), key=lambda each: each[0])
    return best


@kernel
def _matched_bounds(problem: Instance) -> tuple[Complexes, Floats, float, float]:
    """Matched beams at full power, their echoes' SNRs [slot], and the SAINR of those beams with a steered
    receiver that rejects no ambiguity, and with no disturbance but noise.
    """
    w, snr = problem.channels[:, 0].copy(), np.empty(len(problem.h))
    amplitudes, disturbance = 0.0, 1.0
    for k in range(len(w)):
        snr[k] = problem.power_w * energy(w[k])
        rescale(w[k], problem.power_w / math.sqrt(snr[k] + 1e-200))
        amplitudes += problem.coherence[k] * math.sqrt(snr[k])
        for j in range(problem.areas):
            disturbance += power(inner(problem.channels[k, j], w[k])) * (1.0 if j else problem.clutter[k])
    most = snr.sum() if problem.power_combining else amplitudes**2
    return w, snr, most / disturbance, most


def _best_senders(snr: Floats, clutter_share: Floats, matched: Complexes) -> tuple[float, Complexes]:
    """The ceiling and its beams where echoes add as powers and there are no ambiguities to null.

    The satellites of least clutter then send matched beams at full power, and the others next to nothing.
    """
    order = np.argsort(clutter_share)
    sainrs = np.cumsum(snr[order]) / (1 + np.cumsum((clutter_share * snr)[order]))
    amplitudes = np.where(clutter_share * sainrs.max() < 1, 1.0, _SILENT)
    powers = amplitudes**2 * snr
    return float(powers.sum() / (1 + clutter_share @ powers)), amplitudes[:, None] * matched


@kernel
def _ascend(problem: Instance, w: Complexes, enough: float, needed: float) -> tuple[float, Complexes]:
    """Raise the SAINR by alternating the best receiver with w ∝ (diag λ + Q)⁻¹h, the condition for a maximum.

    There Σ λ_k P = ‖z‖², which fixes the multipliers' common scale.
    """
    (departing, arriving), c = radar_systems(problem), problem.coherence.astype(np.complex128)
    multiplier, best, best_w, previous = problem.coherence.copy(), 0.0, w, 0.0
    for k in range(len(w)):
        multiplier[k] *= math.sqrt(energy(problem.channels[k, 0]))
    for step in range(_MAX_STEPS):
        sensing = sensing_beams(problem, w)
        reception = receive(problem, arriving, sensing.echo_power)
        value = sensing.wanted / (clutter(reception, sensing.echo_power) + reception.noise)
        if value > best:
            best, best_w = value, w
        change, previous = abs(value - previous), value
        is_stalled = not change > _TOLERANCE * value or best + _MAX_STEPS * change < needed
        if best >= enough or (step > 1 and is_stalled):
            break
        total = multiplier.sum()
        for k in range(len(w)):
            multiplier[k] = max(multiplier[k] / total, _LOWEST_MULTIPLIER) * reception.noise / problem.power_w
        factorize_system(departing, multiplier, reception.gains)
        w = solve_for_echoes(departing, c)
        if problem.power_combining:
            _all_or_nothing(problem, reception, value, w, multiplier)
        else:
            _up_to_the_limit(problem.power_w, w, multiplier)
    return best, best_w


@part_of_caller
def _up_to_the_limit(limit_w: float, w: Complexes, multiplier: Floats) -> None:
    """Size the beams where echoes add as amplitudes, and move each λ_k to where it meets the power limit."""
    weighted_w = 0.0
    for k in range(len(w)):
        weighted_w += multiplier[k] * energy(w[k])
    size = math.sqrt(limit_w * multiplier.sum() / weighted_w)
    for k in range(len(w)):
        excess = size * math.sqrt(energy(w[k]) / limit_w)
        multiplier[k] *= excess
        rescale(w[k], size / max(excess, 1.0))


@part_of_caller
def _all_or_nothing(
    problem: Instance, reception: Reception, reached: float, w: Complexes, multiplier: Floats
) -> None:
    """Size the beams where echoes add as powers, by Dinkelbach's step.

    A satellite sends all that it can if its echo exceeds its clutter times the SAINR, and λ is that excess.
    The SAINR is the one `reached`, or that of all satellites at full power if it is higher.
    """
    for k in range(len(w)):
        rescale(w[k], math.sqrt(problem.power_w / max(energy(w[k]), 1e-300)))
    full = sensing_beams(problem, w)
    sainr = max(full.wanted / (clutter(reception, full.echo_power) + reception.noise), reached)
    for k in range(len(w)):
        margin = full.echo_power[k, 0] / sainr - inner(reception.gains[k], full.echo_power[k]).real
        multiplier[k] = max(margin, 0.0)
        rescale(w[k], 1.0 if margin > 0 else _SILENT)
