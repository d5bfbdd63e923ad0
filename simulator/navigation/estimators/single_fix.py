"""Single fixes: each UE's position, velocity and time from one frame's measurements, by least squares.

As in the paper, position and time come first, from the kinds that need no velocity. The velocity then comes
from the rest. Where there are only those, as with Doppler alone, all the unknowns are found together.
"""

from typing import NamedTuple

import numpy as np

from simulator.core.constants import LIGHT_SPEED_MPS
from simulator.core.types import Floats, Integers
from simulator.navigation.bounds import SINGULAR_PDOP, dilution_of
from simulator.navigation.least_squares import least_squares_gains, of_first_clock, with_system_clocks
from simulator.navigation.measurements import Measurements, Observations, pseudorange
from simulator.navigation.measurements.errors import Variances
from simulator.navigation.measurements.sight import LineOfSight, Satellites, after_flight
from simulator.navigation.state import BIAS, DRIFT, POSITION, STATES, VELOCITY, dot, length, off_ground_m
from simulator.scenario.schema import Scenario
from simulator.users.population import Ue

SETTLED_M2 = 1.0  # of a Gauss-Newton step's square times the dilution; under it, a micrometre is left
MAX_STEPS = 20
CEILING_M = 20e3  # no UE is taken to be higher
AMBIGUOUS_PDOP = 30.0  # spare ranges leave one solution, unless their geometry is worse than this
FASTEST_MPS = 100.0  # two solutions whose speeds differ by less cannot be told apart
# Where σ × PDOP nears the range, the equations bend within the error, and can double it. So σ is doubled.
CURVED_M = 500e3
PLACE, MOTION, EVERYTHING = [0, 1, 2, BIAS], [3, 4, 5, DRIFT], list(range(STATES))


class Fixes(NamedTuple):
    """What an estimator gives. It is NaN for a UE with no fix, and for a part that nothing measures."""

    state: Floats  # [8, frame, ue]
    covariance: Floats  # [xyz, xyz, frame, ue]: of the position, by the whole error model
    # [part, frame, ue]: the σs of position, velocity and time, where the paper's bounds do not describe them
    bounds: Floats | None = None


class Stage(NamedTuple):
    """The measurements that are stacked to solve for some parts of the state."""

    names: list[str]
    unknowns: list[int]


Memory = dict[str, np.ndarray]


class Estimator:
    """From measurements of any kind to every UE's fixes. This base, `snapshot`, gives single fixes.

    `gnss_systems` numbers the system of each GNSS satellite that the UEs use.
    """

    coast_frames: int | None = None  # for how long it goes on with no link; None if it remembers nothing

    def __init__(self, scenario: Scenario, ues: list[Ue], gnss_systems: list[int]) -> None: ...

    def initial_memory(self) -> Memory:
        """The arrays that it carries from frame to frame, and that a resume saves. Their shapes are fixed."""
        return {}

    def estimate(self, observed: Observations, memory: Memory) -> Fixes:
        """The fixes of the next frames. It changes its memory in place."""
        return single_fixes(observed)


def stages_of(observed: Observations) -> list[Stage]:
    """The stages of a fix, in order. The first gives the position."""
    static, moving = (
        [name for name, each in observed.measurements.items() if part == each.kind.DETERMINES]
        for part in ("position", "velocity")
    )
    if not static:
        return [Stage(moving, EVERYTHING)]
    return [Stage(static, PLACE), Stage(moving, MOTION)] if moving else [Stage(static, PLACE)]


@np.errstate(invalid="ignore", divide="ignore", over="ignore")
def single_fixes(observed: Observations) -> Fixes:
    """There is a fix where the stacked Jacobian has full rank, and the measurements have one solution."""
    first, *later = stages_of(observed)
    start, other_start = _starts(observed)
    state, gains, dilution = _solved(observed, first, later, start)
    if other_start is not None:
        has_no_spare = np.isfinite(observed.measurements["range"].value).sum(axis=1) == len(PLACE)
        if (is_doubtful := has_no_spare | (dilution > AMBIGUOUS_PDOP)).any():
            is_doubtful &= off_ground_m(other_start) < off_ground_m(state) + 10 * CEILING_M
        if is_doubtful.any():
            other = _solved(observed, first, later, np.where(is_doubtful, other_start, np.nan))
            state, gains, dilution = _likelier(observed, (state, gains, dilution), other)
    state[:, ~((dilution > 0) & (dilution < SINGULAR_PDOP))] = np.nan

    stack = [observed.measurements[name] for name in first.names]
    covariance = _covariance(stack, gains[:3])
    covariance[..., np.trace(covariance) * dilution**2 > CURVED_M**2] *= 4
    if first.unknowns == PLACE:
        state[MOTION] = state[MOTION] if later else np.nan
        return Fixes(state, covariance)
    variances = (gains**2 * _stacked(stack, [each.variances.noise for each in stack])).sum(axis=2)
    return Fixes(state, covariance, sigmas_of(variances))


def sigmas_of(variances: Floats) -> Floats:
    """The σs of position, velocity and time, from the variances of the eight states."""
    return np.sqrt([sum(variances[POSITION]), sum(variances[VELOCITY]), variances[BIAS] / LIGHT_SPEED_MPS**2])


def fix_from_ranges(
    satellites: Satellites, ranges_m: Floats, weights: Floats, near_m: Floats, systems: Integers | None = None
) -> Floats:
    """The states [8, frame, ue] that bare ranges [frame, link, ue] give. A range with no weight is NaN."""
    variances = Variances(weights, weights, weights, terms=[])  # they would only scale the covariance
    systems = np.zeros(ranges_m.shape[1], np.int64) if systems is None else systems
    ranges = {"range": Measurements(pseudorange, ranges_m, variances, weights)}
    return single_fixes(Observations(ranges, satellites, systems, near_m)).state


def linearised(observed: Observations, stage: Stage, state: Floats) -> tuple[Floats, Floats, Floats]:
    """A stage's Jacobian [unknown, frame, row, ue], residuals and weights [frame, row, ue] about a state.

    Each system keeps its own time. So for delays, the clock bias gives way to one unknown for each system.
    """
    stack = [observed.measurements[name] for name in stage.names]
    sight = LineOfSight(state, observed.satellites)
    residuals = _stacked(stack, [each.value - each.kind.predict(sight) for each in stack])
    rows = np.concatenate([each.kind.jacobian(sight)[stage.unknowns] for each in stack], 2)
    if stage.unknowns == PLACE:
        rows = with_system_clocks(rows, np.concatenate([observed.systems] * len(stack)))
    return rows, residuals, np.concatenate([each.weight for each in stack], axis=1)


def _starts(observed: Observations) -> tuple[Floats, Floats | None]:
    """Bancroft's two solutions. With too few ranges for them, the site's centre."""
    sent_m = observed.satellites.sent[:3]
    near = np.zeros((STATES, sent_m.shape[1], sent_m.shape[3]))
    near[POSITION] = observed.near_m[:, None, None]
    if "range" not in observed.measurements:
        return near, None
    ranges_m = observed.measurements["range"].value
    bias_m = _mean_of_links(ranges_m - length(sent_m - near[POSITION, :, None]))
    first, second = bancroft(after_flight(sent_m, ranges_m - bias_m[:, None]), ranges_m)
    return np.where(np.isnan(first[BIAS]), near, first), second


def _solved(
    observed: Observations, first: Stage, later: list[Stage], start: Floats
) -> tuple[Floats, Floats, Floats]:
    """The states, the first stage's gains [unknown, frame, row, ue], and the dilution of precision.

    Each fix takes Gauss-Newton steps until it settles, whatever the others do. One that never does is NaN,
    as when noise leaves nearly singular ranges with no solution.
    """
    state, is_open, kept = start.copy(), np.isfinite(start[BIAS]), np.zeros(1)
    for _ in range(MAX_STEPS):
        rows, residuals, weights = linearised(observed, first, state)
        gains = least_squares_gains(rows, weights * is_open[:, None])
        kept = np.where(is_open[:, None], of_first_clock(gains) if first.unknowns == PLACE else gains, kept)
        dilution = dilution_of(rows, kept)
        step = np.where(is_open, (kept * residuals).sum(axis=2), 0.0)
        state[first.unknowns] += step
        if not (is_open := is_open & (dot(step[:3], step[:3]) * dilution > SETTLED_M2)).any():
            break
    state[:, is_open] = np.nan
    for stage in later:  # it is linear in its unknowns, so one step solves it
        rows, residuals, weights = linearised(observed, stage, state)
        state[stage.unknowns] += (least_squares_gains(rows, weights) * residuals).sum(axis=2)
    return state, kept, dilution


def _likelier(
    observed: Observations, one: tuple[Floats, Floats, Floats], other: tuple[Floats, Floats, Floats]
) -> tuple[Floats, Floats, Floats]:
    """Choose between two results of `_solved`: the one that the range rates fit, or none.

    The wrong place needs a great speed to explain them, with the clock's drift taken for 0.
    """
    is_rival = off_ground_m(other[0]) < off_ground_m(one[0]) + CEILING_M
    is_rival &= length(other[0][POSITION] - one[0][POSITION]) > 1
    speeds_mps = np.zeros((2, *is_rival.shape))
    for stage in stages_of(observed)[1:]:
        for speed_mps, (state, _, _) in zip(speeds_mps, (one, other), strict=True):
            at_rest = state.copy()
            at_rest[MOTION] = 0.0
            rows, residuals, weights = linearised(observed, stage, at_rest)
            speed_mps[:] = length((least_squares_gains(rows[:3], weights) * residuals).sum(axis=2))
    is_clear = speeds_mps.max(axis=0) > 2 * speeds_mps.min(axis=0) + FASTEST_MPS
    is_other = is_rival & (speeds_mps[1] < speeds_mps[0])
    state = np.where(is_rival & ~is_clear, np.nan, np.where(is_other, other[0], one[0]))
    return state, np.where(is_other[:, None], other[1], one[1]), np.where(is_other, other[2], one[2])


def _covariance(stack: list[Measurements], gains: Floats) -> Floats:
    """The second moment of the position's error. An error that links share adds up over them first."""
    covariance, by_key, links = 0.0, dict[int, Floats](), gains.shape[2] // len(stack)
    for n, each in enumerate(stack):
        own = gains[:, :, n * links : (n + 1) * links]
        variance = np.where(each.weight > 0, each.variances.whole, 0.0)
        for term in each.variances.terms:
            if term.is_shared and term.size.any():
                variance = np.maximum(variance - term.size**2, 0.0)
                by_key[int(term.key)] = by_key.get(int(term.key), 0.0) + (own * term.size).sum(axis=2)
        covariance += (own[:, None] * (own * variance)).sum(axis=3)
    return np.asarray(sum((shift[:, None] * shift for shift in by_key.values()), covariance))


def _stacked(stack: list[Measurements], values: list[Floats]) -> Floats:
    """Each kind's values as rows [frame, row, ue], with 0 where a link gives no measurement."""
    pairs = zip(stack, values, strict=True)
    return np.concatenate([np.where(each.weight > 0, value, 0.0) for each, value in pairs], axis=1)


def bancroft(satellites_m: Floats, ranges_m: Floats) -> tuple[Floats, Floats]:
    """Bancroft's two solutions as states [8, frame, ue], the one nearer the ground first.

    With ⟨,⟩ the Lorentz product, each link gives ⟨sₖ, y⟩ = ⟨sₖ, sₖ⟩/2 + Λ for sₖ = (qₖ, ρₖ), y = (p, bias)
    and Λ = ⟨y, y⟩/2. Least squares gives y = u + Λ·v, and Λ follows from a quadratic. NaN ranges
    are left out.
    """
    is_measured = np.isfinite(ranges_m)
    offset_m = _mean_of_links(ranges_m)  # a common shift of the ranges only shifts the bias
    links = np.concatenate([satellites_m, [offset_m[:, None] - ranges_m]])
    gains = least_squares_gains(links, is_measured * 1.0)
    halves = np.where(is_measured, _lorentz(links, links) / 2, 0.0)
    u, v = (gains * halves).sum(axis=2), gains.sum(axis=2)
    a, b, c = _lorentz(v, v), _lorentz(u, v) - 1, _lorentz(u, u)
    roots = np.multiply.outer([-1, 1], np.sqrt(np.maximum(b * b - a * c, 0.0)))
    states = np.zeros((STATES, *roots.shape))
    states[PLACE] = u[:, None] + v[:, None] * (roots - b) / a
    states[BIAS] += offset_m
    first_m, second_m = off_ground_m(states)
    states = np.where(second_m < first_m, states[:, ::-1], states)
    return states[:, 0], states[:, 1]


def _mean_of_links(values: Floats) -> Floats:
    """The mean [frame, ue] of the values [frame, link, ue] that are not NaN, and NaN if there are none."""
    is_known = np.isfinite(values)
    return np.asarray(values.sum(axis=1, where=is_known) / is_known.sum(axis=1))


def _lorentz(a: Floats, b: Floats) -> Floats:
    return dot(a[:3], b[:3]) - a[3] * b[3]
