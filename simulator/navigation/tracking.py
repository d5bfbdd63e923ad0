"""The UEs' extended Kalman filters: their settings, and when each starts, coasts and gives up."""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.constants import (
    LIGHT_SPEED_MPS,
    MICROSECONDS,
)
from simulator.core.parts import POSITION, TIME, VELOCITY
from simulator.core.types import Floats, Integers, indices
from simulator.core.vectors import (
    Vector,
    row,
)
from simulator.navigation.filter_equations import Decays, FilterInput
from simulator.navigation.filter_updates import forget_lost_links, take_measurements
from simulator.navigation.kalman import (
    AT_BIAS,
    AT_DRIFT,
    AT_POSITION,
    AT_VELOCITY,
    MOTION_STATES,
    Filter,
    predict,
)
from simulator.navigation.snapshot import Fixes, Workspace, make_workspace, single_fix, write_single_fix
from simulator.scenario.schema import Scenario
from simulator.users.clocks import OSCILLATORS
from simulator.users.population import Ue

ACCELERATION_M2PS3 = {"pedestrian": 1.0, "fixed": 1.0}
FAST_ACCELERATION_M2PS3 = 10.0
FIRST_VARIANCE = 1e6  # of each of the eight states, in m² or m²/s², before the first measurements
START_M = 300.0  # a single fix with a greater σ is too poor to linearise about, and is given out as it is
RESTART_M = 100.0  # a filter whose position has this σ starts again from a better single fix
LOST_M = 20e3  # and at this σ it gives up, as its linear model no longer holds


class Tracker(NamedTuple):
    step_s: float
    coast_frames: int
    densities: Floats  # [ue, 3]: of the acceleration, and of the clock's white and random-walk noise
    decays: Decays
    first_system: int


class Tracks(NamedTuple):
    """Every UE's `Filter`, on a first axis. They are changed in place."""

    mean: Floats
    covariance: Floats
    keys: Integers
    decay: Floats
    size: Integers
    coasted: Integers  # [ue]: frames since the last measurement


def build_tracker(scenario: Scenario, ues: list[Ue], first_system: int) -> Tracker:
    navigation, step_s = scenario.navigation, scenario.time.frame_s
    acceleration = [
        navigation.process_noise_m2ps3 or ACCELERATION_M2PS3.get(ue.kind, FAST_ACCELERATION_M2PS3)
        for ue in ues
    ]
    clocks = np.array([OSCILLATORS[ue.oscillator] for ue in ues]) * [0.5, 2 * math.pi**2] * LIGHT_SPEED_MPS**2
    orbit_m2, clock_m2 = navigation.orbit_error_m**2, navigation.clock_error_m**2
    fading = orbit_m2 / navigation.orbit_correlation_s + clock_m2 / navigation.clock_correlation_s
    decays = Decays(
        persistent=math.exp(-step_s * fading / max(orbit_m2 + clock_m2, 1e-300)),
        multipath=math.exp(-step_s / navigation.multipath_correlation_s),
        troposphere=math.exp(-step_s / navigation.troposphere_correlation_s),
        ionosphere=math.exp(-step_s / navigation.ionosphere_correlation_s),
        gnss=math.exp(-step_s / scenario.gnss.correlation_s),
        gnss_multipath_frames=max(2 * scenario.gnss.multipath_correlation_s / step_s, 1.0),
    )
    coast_frames = round(navigation.coast_s * MICROSECONDS) // scenario.time.frame_us
    return Tracker(step_s, coast_frames, np.column_stack([acceleration, clocks]), decays, first_system)


def most_states(slots: int, gnss_satellites: int) -> int:
    """Two for each LEO link and the atmosphere, and one for each GNSS system and satellite over the site."""
    return (
        MOTION_STATES
        + 2 * (slots + 1)
        + (min(gnss_satellites, 12 + gnss_satellites // 2) + 8) * (gnss_satellites > 0)
    )


def new_tracks(ues: int, states: int) -> Tracks:
    return Tracks(
        mean=np.zeros((ues, states)),
        covariance=np.zeros((ues, states, states)),
        keys=np.zeros((ues, states), np.int64),
        decay=np.ones((ues, states)),
        size=np.zeros((ues, 1), np.int64),
        coasted=np.zeros(ues, np.int64),
    )


@kernel
def _filter(tracks: Tracks, m: int) -> Filter:
    return Filter(tracks.mean[m], tracks.covariance[m], tracks.keys[m], tracks.decay[m], tracks.size[m])


@kernel
def _variance(own: Filter, first: int) -> float:
    """Of the vector that starts at a state."""
    return float(
        own.covariance[first, first]
        + own.covariance[first + 1, first + 1]
        + own.covariance[first + 2, first + 2]
    )


@kernel
def track(
    tracker: Tracker, tracks: Tracks, inputs: FilterInput, covariances: Floats, bounds: Floats
) -> Fixes:
    """Run the filters over some frames. The single fixes' covariances and bounds give way to theirs, wherever
    one is running."""
    fixes, work = make_workspace(inputs.observed)
    for m in range(covariances.shape[1]):
        own = _filter(tracks, m)
        forget_lost_links(own, inputs.keys, m)
        for f in range(len(covariances)):
            single_m2 = covariances[f, m, 0, 0] + covariances[f, m, 1, 1] + covariances[f, m, 2, 2]
            tracks.coasted[m] = (
                0 if _step(tracker, own, inputs, f, m, single_m2, work) else tracks.coasted[m] + 1
            )
            if tracks.coasted[m] > tracker.coast_frames or not _variance(own, AT_POSITION) < LOST_M**2:
                own.size[0] = 0
            if own.size[0]:
                _read_out(own, f, m, fixes, covariances, bounds)
            else:
                write_single_fix(inputs.observed, f, m, work, fixes)
    return fixes


@kernel
def _step(
    tracker: Tracker, own: Filter, inputs: FilterInput, f: int, m: int, single_m2: float, work: Workspace
) -> int:
    """One frame of one UE, whose single fix would have the variance `single_m2`. Returns the links used."""
    position_m2, velocity_m2ps2 = math.inf, 0.0
    if own.size[0]:
        acceleration, white, walk = row(tracker.densities, m)
        predict(own, tracker.step_s, acceleration, white, walk)
        position_m2, velocity_m2ps2 = _variance(own, AT_POSITION), _variance(own, AT_VELOCITY)
    if position_m2 > max(RESTART_M**2, single_m2):
        position_m, velocity_mps, bias_m = single_fix(inputs.observed, f, m, work)
        if math.isfinite(velocity_mps[0]) and single_m2 > START_M**2:
            own.size[0] = 0
        elif math.isfinite(velocity_mps[0]):
            _start(own, position_m, velocity_mps, bias_m, max(FIRST_VARIANCE, 100 * single_m2))
            position_m2, velocity_m2ps2 = single_m2, 0.0
    if not own.size[0]:
        return 0
    return take_measurements(
        own, inputs, f, m, tracker.decays, tracker.first_system, position_m2, velocity_m2ps2
    )


@kernel
def _start(own: Filter, position_m: Vector, velocity_mps: Vector, bias_m: float, variance: float) -> None:
    """The single fix is only the point of linearisation; its measurements are then taken in."""
    own.size[0] = MOTION_STATES
    for i, j in indices(MOTION_STATES, MOTION_STATES):
        own.covariance[i, j] = variance * (i == j)
    for n in range(3):
        own.mean[AT_POSITION + n], own.mean[AT_VELOCITY + n] = position_m[n], velocity_mps[n]
    own.mean[AT_BIAS], own.mean[AT_DRIFT] = bias_m, 0.0


@kernel
def _read_out(own: Filter, f: int, m: int, fixes: Fixes, covariances: Floats, bounds: Floats) -> None:
    for i in range(3):
        fixes.position_m[f, m, i], fixes.velocity_mps[f, m, i] = (
            own.mean[AT_POSITION + i],
            own.mean[AT_VELOCITY + i],
        )
        for j in range(3):
            covariances[f, m, i, j] = own.covariance[i, j]
    fixes.bias_m[f, m] = own.mean[AT_BIAS]
    bounds[POSITION, f, m] = math.sqrt(_variance(own, AT_POSITION))
    bounds[VELOCITY, f, m] = math.sqrt(_variance(own, AT_VELOCITY))
    bounds[TIME, f, m] = math.sqrt(own.covariance[AT_BIAS, AT_BIAS]) / LIGHT_SPEED_MPS
