"""An extended Kalman filter for each UE: when it starts, coasts and gives up, and what it takes in."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from simulator.core.constants import LIGHT_SPEED_MPS, MICROSECONDS
from simulator.core.draws import normal_pair
from simulator.core.types import Floats, Integers
from simulator.navigation.estimators import kalman
from simulator.navigation.estimators.kalman import Equations, FilterStates
from simulator.navigation.estimators.single_fix import Estimator, Fixes, Memory, sigmas_of, single_fixes
from simulator.navigation.measurements import Observations
from simulator.navigation.measurements.errors import AS_NOISE, LAST_SHARED, ErrorTerm
from simulator.navigation.measurements.sight import LineOfSight
from simulator.navigation.state import BIAS, DRIFT, POSITION, STATES, VELOCITY
from simulator.scenario.schema import Scenario
from simulator.users.clocks import OSCILLATORS
from simulator.users.population import Ue

ACCELERATION_M2PS3 = {"pedestrian": 1.0, "fixed": 1.0}
FAST_ACCELERATION_M2PS3 = 10.0
FIRST_VARIANCE = 1e6  # of each of the eight states, in m² or m²/s², before the first measurements
START_M = 300.0  # a single fix with a greater σ is too poor to linearise about, and is given out as it is
RESTART_M = 100.0  # a filter whose position has this σ starts again from a better single fix
LOST_M = 20e3  # and at this σ it gives up, as its linear model no longer holds
OFFSET_M = 30.0  # RMS difference between two systems' times, until it is measured
LOGGED_OFFSET_M = 300.0  # a real receiver's own delays add to it
STEERED = 2e-12, 2e-20  # as `OSCILLATORS`, for a clock whose bias may move by 300 m a second
KNOWN_DRIFT_M2PS2 = 1e-8


class KalmanFilters(Estimator):
    """The estimator `filter`."""

    def __init__(self, scenario: Scenario, ues: list[Ue], gnss_systems: list[int]) -> None:
        navigation, self._step_s = scenario.navigation, scenario.time.frame_s
        self.coast_frames = round(navigation.coast_s * MICROSECONDS) // scenario.time.frame_us
        acceleration = [
            navigation.process_noise_m2ps3 or ACCELERATION_M2PS3.get(ue.kind, FAST_ACCELERATION_M2PS3)
            for ue in ues
        ]
        oscillators = OSCILLATORS | {"steered": STEERED}
        clocks = np.array([oscillators[ue.oscillator] for ue in ues]) * [0.5, 2 * math.pi**2]
        self._densities = np.column_stack([acceleration, clocks * LIGHT_SPEED_MPS**2])
        self._offset_m = np.array([LOGGED_OFFSET_M if ue.observations else OFFSET_M for ue in ues])
        self._is_robust = navigation.screening == "robust"
        self._first_system = 0 if "leo" in (navigation.sources or ["leo"]) else min(gnss_systems)
        # Two states for each LEO link and the atmosphere, and one for each GNSS system and satellite in view.
        in_view = min(len(gnss_systems), 12 + len(gnss_systems) // 2)
        self._capacity = STATES + 2 * (scenario.group.size + 1) + (in_view + 8) * bool(gnss_systems)
        self._capacity += (scenario.group.size + in_view) * ("phase" in navigation.observables)  # ambiguities
        # The simulated systems' times agree, so the first guess at each offset is made wrong. [system, ue]
        self._guesses = np.array([[normal_pair(n, m)[0] for m in range(len(ues))] for n in range(8)])

    def initial_memory(self) -> Memory:
        ues, states = len(self._densities), self._capacity
        return FilterStates(
            mean=np.zeros((ues, states)),
            covariance=np.zeros((ues, states, states)),
            keys=np.zeros((ues, states), np.int64),
            decay=np.ones((ues, states)),
            size=np.zeros(ues, np.int64),
            coasted=np.zeros(ues, np.int64),
        )._asdict()

    @np.errstate(invalid="ignore", divide="ignore")
    def estimate(self, observed: Observations, memory: Memory) -> Fixes:
        """A UE whose filter is not running has its single fix, and NaN for bounds."""
        filters = FilterStates._make(memory[name] for name in FilterStates._fields)
        single = cache(lambda: single_fixes(observed))  # which running filters do not need
        white, lasting, keys, sizes, decays, offsets_m = self._error_terms(observed)
        has_new_links = np.r_[True, (keys[1:] != keys[:-1]).any(axis=(1, 2, 3))]
        is_delay = np.repeat([each.kind.IS_DELAY for each in observed.measurements.values()], len(offsets_m))
        is_delay, variances = np.r_[is_delay, False], filters.covariance.diagonal(axis1=1, axis2=2).T
        shape = len(white), len(filters.size)
        (state, parts), covariance = np.full((2, STATES, *shape), np.nan), np.empty((3, 3, *shape))
        for f in range(state.shape[1]):
            if has_new_links[f]:
                _forget_lost_links(filters, keys[f])
            kalman.predict(filters, self._step_s, self._densities)
            spreads = _start_or_go_on(filters, single, f)
            rows, residual, curvature = _linearised(observed, f, filters, offsets_m, spreads)
            noise = white[f] + curvature
            equations = Equations(rows, residual, noise, lasting[f], keys[f], sizes[f], decays, is_delay)
            kalman.update(filters, equations, self._is_robust)
            filters.coasted[:] = np.where(np.isfinite(residual[:-1]).any(axis=0), 0, filters.coasted + 1)
            is_kept = (filters.coasted <= (self.coast_frames or 0)) & (sum(variances[POSITION]) < LOST_M**2)
            filters.size[~is_kept] = 0
            runs = filters.size > 0
            state[:, f, runs], parts[:, f, runs] = filters.mean[runs, :STATES].T, variances[:STATES, runs]
            covariance[:, :, f, runs] = filters.covariance[runs, :3, :3].T
        bounds = sigmas_of(parts)
        if not (is_idle := np.isnan(parts[BIAS])).any():
            return Fixes(state, covariance, bounds)
        pairs = zip(single(), (state, covariance, bounds), strict=True)
        return Fixes._make(own if other is None else np.where(is_idle, other, own) for other, own in pairs)

    def _error_terms(self, observed: Observations) -> tuple[Floats, Floats, Integers, Floats, Floats, Floats]:
        """The parts of `Equations` that need no state, for every frame. The last row is a known drift's.

        They are both variances [frame, row, ue], the keys, sizes [frame, term, row, ue] and decays, and then
        the offsets [link, ue] that the filters first take the systems' times to have.
        """
        systems, stack = observed.systems[:, None], list(observed.measurements.values())
        frames, links, ues = stack[0].value.shape
        most = 1 + max(len(each.variances.terms) for each in stack)
        shape = most, len(stack) * links + 1, ues
        keys, sizes, decays = (
            np.zeros((frames, *shape), np.int64),
            np.zeros((frames, *shape)),
            np.ones(shape[:2]),
        )
        white = np.full((frames, *shape[1:]), KNOWN_DRIFT_M2PS2)
        lasting = np.zeros_like(white)
        offset = ErrorTerm(systems, self._offset_m * (systems != self._first_system), math.inf)
        for number, each in enumerate(stack):
            own = slice(number * links, (number + 1) * links)
            white[:, own] = each.variances.white
            terms = [offset] * each.kind.IS_DELAY + each.variances.terms
            for n, (key, size, correlation_s, _) in enumerate(terms):
                keys[:, n, own], sizes[:, n, own] = key, size
                decays[n, own, None] = np.exp(-self._step_s / np.asarray(correlation_s))
                if np.any(is_noise := key == AS_NOISE):  # its variance counts for each frame that it lasts
                    white[:, own] += (variance := size**2 * is_noise)
                    lasting[:, own] += variance * (np.clip(2 * correlation_s / self._step_s, 1, 1e9) - 1)
        return white, lasting, keys, sizes, decays, offset.size * self._guesses[observed.systems]


def _forget_lost_links(filters: FilterStates, keys: Integers) -> None:
    """Drop the states of links that are not among one frame's keys.

    A link that is only blocked keeps its states, as its errors will still be there when it is back.
    """
    is_of_link = (filters.keys > LAST_SHARED) | (filters.keys < 0)
    is_lost = is_of_link & ~np.isin(filters.keys, keys[keys != AS_NOISE])
    is_lost &= np.arange(is_lost.shape[1]) < filters.size[:, None]
    for m, index in np.argwhere(is_lost)[::-1].tolist():
        kalman.drop_state(filters, m, index)


def _start_or_go_on(filters: FilterStates, fixes_alone: Callable[[], Fixes], f: int) -> tuple[Floats, Floats]:
    """Start the filters that a single fix would better, and give each one's position and velocity variance.

    The single fix is only the point of linearisation; its measurements are then taken in.
    """
    variances = filters.covariance.diagonal(axis1=1, axis2=2).T
    position_m2 = np.where(filters.size > 0, sum(variances[POSITION]), np.inf)
    velocity_m2ps2 = variances[VELOCITY].sum(axis=0)
    for m in np.flatnonzero(position_m2 > RESTART_M**2).tolist():
        single = fixes_alone()
        single_m2 = np.trace(single.covariance[:, :, f, m])
        if np.isfinite(single.state[BIAS, f, m]) and single_m2 < position_m2[m]:
            first = np.full(STATES, max(FIRST_VARIANCE, 100 * single_m2))
            if single.bounds is not None:  # Doppler tells the time poorly
                first[BIAS] += (10 * LIGHT_SPEED_MPS * single.bounds[2, f, m]) ** 2
            filters.size[m] = STATES if single_m2 <= START_M**2 else 0
            filters.mean[m, :STATES] = np.nan_to_num(single.state[:, f, m])
            filters.covariance[m, :STATES, :STATES], filters.decay[m, :STATES] = np.diag(first), 1.0
            position_m2[m], velocity_m2ps2[m] = single_m2, 0.0
    return position_m2, velocity_m2ps2


def _linearised(
    observed: Observations, f: int, filters: FilterStates, offsets_m: Floats, spreads: tuple[Floats, Floats]
) -> tuple[Floats, Floats, Floats]:
    """The Jacobian [8, row, ue], residuals and curvatures [row, ue] of frame f about the predicted states.

    `spreads` are the variances of those states' positions and velocities.
    """
    state, (links, ues) = filters.mean[:, :STATES].T[:, None].copy(), offsets_m.shape
    satellites = observed.satellites._replace(sent=observed.satellites.sent[:, f : f + 1])
    sight, count = LineOfSight(state, satellites), len(observed.measurements) * links + 1
    rows, (residual, curvature) = np.zeros((STATES, count, ues)), np.zeros((2, count, ues))
    for number, (kind, value, _, _) in enumerate(observed.measurements.values()):
        own, jacobian = slice(number * links, (number + 1) * links), kind.jacobian(sight)
        rows[:, own] = jacobian[:, 0]
        curvature[own] = kind.curvature(jacobian, sight, *spreads)
        residual[own] = value[f] - kind.predict(sight) - offsets_m * kind.IS_DELAY
    rows[DRIFT, -1] = 1.0
    residual[-1] = np.nan if observed.drift_mps is None else observed.drift_mps[f] - state[DRIFT, 0]
    return rows, residual, curvature
