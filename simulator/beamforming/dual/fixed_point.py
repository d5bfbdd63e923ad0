"""Algorithm 1 in its `dual` form: start the multipliers, find their fixed point, and turn it into beams.

The multipliers are kept as logarithms, y = (log λ, log ν, log φ). Every hold, both kinds of combining and
zero-forcing's power split enter by one kernel, which is compiled once.

`Solution.memory` keeps the state for the next frame. Row 0 is y, with NaN for what is unknown, and the other
rows are the correction of Broyden's method.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.beamforming.dual.broyden import accelerated, fit_secant
from simulator.beamforming.dual.echo_allocation import allocate_echoes
from simulator.beamforming.dual.iteration import (
    LONGEST_STEP,
    majorized_navigation,
    plain_step,
    receiver_mismatch,
    size_beams,
)
from simulator.beamforming.dual.optimality import (
    LinkGains,
    Multipliers,
    beam_scaling,
    multipliers_without_sensing,
    navigation_beams,
    navigation_powers,
    split_links,
    starting_gains,
)
from simulator.beamforming.problem import Solution
from simulator.beamforming.shared.constraints import onto_constraints
from simulator.beamforming.shared.instance import Instance, majorizing_weights
from simulator.beamforming.shared.linear_systems import solve_for_echoes
from simulator.beamforming.shared.reception import (
    LEAST_ECHO,
    SensingBeams,
    echo_tangent,
    load_sensing,
    radar_systems,
    receive,
    sensing_beams,
)
from simulator.core.compiled import kernel, part_of_caller
from simulator.core.status import Status
from simulator.core.types import Complexes, Floats
from simulator.core.vectors import accumulate, energy, inner, rescale
from simulator.sensing.sainr import MVDR

PATIENCE = 12  # iterations without progress before Broyden's method restarts
DIVERGED = 50.0  # a rise of log ν that only a floor out of reach asks for
NEAR_LIMIT = 1.5  # of the power; a receiver made for beams further over might leave the floor out of reach
FAILED = -1  # no beams that meet the constraints
MOST_ROWS = 128  # of Broyden's correction; with more unknowns it would rule a frame's time
_MOST_RISE = 100.0  # of a cold λ; from far above, the iteration can settle on a receiver with needless nulls
_COST_OF_NULLS = 5.0  # a typical ν, against that of matched beams
_LOG_ZERO = -230.0  # log φ of a UE that is not served


class IterationOptions(NamedTuple):
    """How one attempt iterates, and when it stops."""

    holds_receiver: bool
    tolerance: float
    limit: int
    damped: bool = False  # half steps and no acceleration: slow, but it converges in more cases


def attempt(problem: Instance, start: Solution, options: IterationOptions) -> Solution:
    """One run of the fixed-point iteration, with no safeguard. Its status may be FAILED."""
    slots, ues = problem.served.shape
    unknowns, memory = slots + 1 + ues, start.memory
    state = np.zeros((1 + (unknowns if unknowns <= MOST_ROWS else slots + 1), unknowns))
    if memory is not None and memory.shape == state.shape:
        state[:] = memory
    else:
        state[0] = memory[0] if memory is not None and memory.shape[1:] == (unknowns,) else np.nan
    return Solution(*_iterate(problem, options, start.w, start.v, state), state)


def cold_start(problem: Instance, sensing: Complexes) -> Solution:
    """A start with no memory. Its receiver is made for the beams `sensing`, which reach the floor."""
    return Solution(sensing, np.zeros(problem.b.shape, complex))


@kernel
def _iterate(
    problem: Instance, options: IterationOptions, w: Complexes, v: Complexes, state: Floats
) -> tuple[Complexes, Complexes, int, int]:
    """The beams, status and iterations that follow from the previous beams. The state is updated in place."""
    (departing, arriving), links, slots = radar_systems(problem), split_links(problem), len(w)
    sensing, omega = sensing_beams(problem, w), majorizing_weights(problem, starting_gains(problem, v))
    c, echo_power = echo_tangent(problem, sensing.echo, LEAST_ECHO), sensing.echo_power
    if not problem.power_combining:  # the wanted echo then has a phase of 0 in every frame
        c = problem.coherence.astype(np.complex128)
    reception, y, correction = receive(problem, arriving, echo_power), state[0], state[1:]
    from_below = problem.power_combining or not options.holds_receiver
    _complete(y, correction, _cold_multipliers(problem, links, omega, sensing, from_below), slots)
    sensing_w = move = last_step = y[:0]  # there are none before the first iteration
    damping, too_high = 0.5 if options.damped else 1.0, y[slots] + DIVERGED
    gap, least_gap, stalled, iterations = math.inf, math.inf, 0, 0
    while True:
        # The beams that are optimal at these multipliers.
        at, iterations = _multipliers(y, slots, problem.floor * options.holds_receiver), iterations + 1
        tolerance = max(3e-4 * min(gap, 1e-2), 0.1 * options.tolerance)
        navigation, omega, slack = majorized_navigation(problem, links, at, omega, sensing_w, tolerance)
        load_sensing(departing, reception, at.power, at.leak, at.interference)
        sensing = sensing_beams(problem, solve_for_echoes(departing, c))
        scaling = beam_scaling(problem, at, reception, sensing, navigation)
        if problem.power_combining:
            c = allocate_echoes(problem, departing, at.power, sensing, scaling)
            sensing = sensing_beams(problem, solve_for_echoes(departing, c))
            scaling = beam_scaling(problem, at, reception, sensing, navigation)
        step, gap = plain_step(problem, at, reception, sensing, navigation, scaling)
        load, sensing_w = size_beams(sensing, navigation.x, scaling, problem.power_w), sensing.power_w

        # The objective's relative distance from its limit.
        error = inner(scaling.growth, navigation.error).real
        mismatch = receiver_mismatch(reception, echo_power, sensing.echo_power) * (problem.receiver == MVDR)
        mismatch *= at.floor * problem.floor / error
        gap = gap / error + math.log(scaling.scale) ** 2 + mismatch + slack
        stalled, least_gap = 0 if gap < least_gap else stalled + 1, min(gap, least_gap)

        # The next multipliers. Far from the fixed point, the secant equations do not hold.
        if stalled == PATIENCE and not options.damped:
            stalled, least_gap, damping = 0, gap, max(0.6 * damping, 0.1)
            correction.fill(0)
        elif options.damped or _largest(step) > 1:
            correction.fill(0)
        elif iterations > 1:
            fit_secant(correction, damping, move, last_step, step)
        move, last_step = accelerated(correction, damping, step), step
        rescale(move, min((1.0 if options.damped else LONGEST_STEP) / _largest(move), 1.0))
        accumulate(y, move, 1.0)
        if not gap > options.tolerance or iterations == options.limit or y[slots] > too_high:
            break
        if mismatch > 0.1 * min(gap, 1.0) and (load < NEAR_LIMIT or not options.holds_receiver):
            echo_power, reception = sensing.echo_power, receive(problem, arriving, sensing.echo_power)
    v = navigation_beams(problem, links, at.power, at.leak, navigation.x)
    status = Status.CONVERGED.value if gap <= options.tolerance else Status.NOT_CONVERGED.value
    return sensing.w, v, status if onto_constraints(problem, reception, sensing.w, v) else FAILED, iterations


@kernel
def _multipliers(y: Floats, slots: int, leak_for_floor: float) -> Multipliers:
    values = np.empty(len(y))
    for n in range(len(y)):
        values[n] = math.exp(y[n])
    return Multipliers(values[:slots], values[slots], leak_for_floor * values[slots], values[slots + 1 :])


@kernel
def _largest(step: Floats) -> float:
    largest = 0.0
    for value in step:
        largest = max(largest, abs(value))
    return largest


@part_of_caller
def _cold_multipliers(
    problem: Instance, links: LinkGains, omega: Floats, sensing: SensingBeams, from_below: bool
) -> Floats:
    """Multipliers (λ, ν, φ) for a start with no memory. φ is 0 for an idle UE.

    They are those of navigation alone, raised by the interference that the beams `sensing` cause at the
    floor. Power combining and a held covariance have several fixed points, and a start `from_below`, which
    is not raised, ends in better ones.
    """
    (slots, ues), alone = omega.shape, multipliers_without_sensing(links, omega, problem.power_w)
    interference = sensing.interference.sum() / ues * problem.floor / (sensing.wanted + problem.floor)
    rise, inverse = 1.0 if from_below else min(1 + interference, _MOST_RISE), 0.0
    cold = np.zeros(slots + 1 + ues)
    for k in range(slots):
        cold[k] = rise * (alone[k] + alone.sum() / slots) / 2
        inverse += problem.coherence[k] ** 2 * energy(problem.channels[k, 0]) / cold[k]
    cold[slots] = (slots if problem.power_combining else 1.0 if from_below else _COST_OF_NULLS) / inverse
    accumulate(cold[slots + 1 :], navigation_powers(links, alone, 0.0, omega).error, 1.0)
    return cold


@part_of_caller
def _complete(y: Floats, correction: Floats, cold: Floats, slots: int) -> None:
    """Give the unknown multipliers in y their cold values, moved as far as the known ones of their kind are.

    Broyden's method then starts anew.
    """
    for first, last in ((0, slots), (slots, slots + 1), (slots + 1, len(y))):
        shift, known = 0.0, 0
        for n in range(first, last):
            if cold[n] > 0 and y[n] > _LOG_ZERO / 2:
                shift, known = shift + y[n] - math.log(cold[n]), known + 1
        for n in range(first, last):
            if cold[n] == 0:
                y[n] = _LOG_ZERO
            elif not y[n] > _LOG_ZERO / 2:
                y[n] = math.log(cold[n]) + shift / max(known, 1)
                correction.fill(0)
