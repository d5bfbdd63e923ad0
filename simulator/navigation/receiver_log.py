"""A real receiver's log, corrected as that receiver would correct it, and sorted into a run's frames."""

import warnings
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from simulator.core.constants import LIGHT_SPEED_MPS
from simulator.core.types import Floats, Integers
from simulator.ephemerides.ephemeris import Broadcast
from simulator.inputs.observations import Logged
from simulator.navigation.atmosphere import atmosphere_m
from simulator.navigation.estimators.single_fix import MOTION, fix_from_ranges
from simulator.navigation.least_squares import least_squares_gains
from simulator.navigation.measurements import doppler
from simulator.navigation.measurements.sight import LineOfSight, Satellites
from simulator.navigation.state import POSITION, STATES
from simulator.orbits.gnss_systems import carrier_mhz, ionosphere_of

MILLISECOND_M = 1e-3 * LIGHT_SPEED_MPS
ROUGH_FIX_M = 2e3  # a fix whose ranges miss by more is not used even to find the elevations
CLOCK_WINDOW_S = 60.0
STEERED_MPS = 2.0  # by which the ranges' clock must part from the Doppler shifts'


class ReceiverLog(NamedTuple):
    """Each array is [frame, channel], and NaN where a channel is idle. None rests on the true track."""

    ids: Integers  # of the satellites; −1 where idle
    sent: Floats  # [frame, channel, 6]: their states at transmission
    toward: Floats  # [frame, channel, xyz]: from the receiver's own rough fix
    range_m: Floats  # less the satellite's clock, the atmosphere, and the steps of the receiver's clock
    rate_mps: Floats
    cn0_dbhz: Floats

    def of_links(self, frames: Integers, ids: Integers) -> "ReceiverLog":
        """Some frames, with a channel for each of these satellites."""
        matches = self.ids[frames][:, None] == ids[:, None]
        channel, is_logged = (frames[:, None], matches.argmax(axis=2)), matches.any(axis=2)
        values = (np.where(is_logged.T, each[channel].T, np.nan).T for each in self[1:])
        return ReceiverLog(np.where(is_logged, ids, -1), *values)


def correct_log(
    logged: Logged, epochs: Integers, ephemerides: Mapping[int, Broadcast], near_m: Floats
) -> ReceiverLog:
    """`epochs` gives each frame's epoch, or −1. Satellites with no ephemeris are left out."""
    frame_of = np.full(len(logged.times_s) + 1, -1)
    frame_of[epochs] = np.arange(len(epochs))
    rows = np.flatnonzero((frame_of[logged.epoch] >= 0) & np.isin(logged.satellite_id, list(ephemerides)))
    frame = frame_of[logged.epoch[rows]]
    channel = np.arange(len(rows)) - np.searchsorted(frame, frame)
    ids = np.full((len(epochs), channel.max(initial=0) + 1), -1)
    range_m, doppler_hz, cn0_dbhz, rate_mps, frequency_mhz = np.full((5, *ids.shape), np.nan)
    for dense, values in zip((ids, range_m, doppler_hz, cn0_dbhz), logged[2:], strict=True):
        dense[frame, channel] = values[rows]

    sent, gps_s = np.full((*ids.shape, 6), np.nan), np.broadcast_to(logged.times_s[epochs, None], ids.shape)
    for satellite_id, ephemeris in ephemerides.items():
        if (own := ids == satellite_id).any():
            sent_s = gps_s[own] - range_m[own] / LIGHT_SPEED_MPS  # by the satellite's clock
            ahead_m, ahead_mps = ephemeris.clock_m(sent_s)
            sent[own] = ephemeris.states(sent_s - ahead_m / LIGHT_SPEED_MPS)
            frequency_mhz[own] = carrier_mhz(ephemeris)
            range_m[own] += ahead_m
            rate_mps[own] = ahead_mps - doppler_hz[own] * LIGHT_SPEED_MPS / (1e6 * frequency_mhz[own])

    sight = _from_rough_fixes(sent, range_m, near_m)
    toward, position_m = (
        each[..., 0].transpose(1, 2, 0) for each in (sight.toward, sight.receiver[POSITION])
    )
    range_m -= atmosphere_m(position_m, toward, gps_s, frequency_mhz, ionosphere_of(ephemerides.values()))
    bias_m = _filled(_median(range_m - sight.range_m[..., 0]))
    steps = np.cumsum(np.round(np.diff(bias_m, prepend=bias_m[0]) / MILLISECOND_M))
    return ReceiverLog(ids, sent, toward, range_m - MILLISECOND_M * steps[:, None], rate_mps, cn0_dbhz)


def is_steered(log: ReceiverLog, near_m: Floats, step_s: float) -> bool:
    """Whether the ranges' clock is kept near GPS time while the Doppler shifts show a free drift.

    Phones and some survey receivers log so. Their clock's bias then does not follow from its drift.
    """
    sight = _from_rough_fixes(log.sent, log.range_m, near_m)
    bias_m = _median(log.range_m - sight.range_m[..., 0])
    rates_mps = log.rate_mps[..., None] - doppler.predict(sight)
    gains = least_squares_gains(doppler.jacobian(sight)[MOTION], np.isfinite(rates_mps) * 1.0)
    drift_mps = (gains[3] * np.nan_to_num(rates_mps)).sum(axis=1)[:, 0]
    return bool(abs(_median((np.diff(bias_m) / step_s - drift_mps[1:])[None])[0]) > STEERED_MPS)


def true_clock(
    log: ReceiverLog, position_m: Floats, velocity_mps: Floats, step_s: float, steered: bool
) -> Floats:
    """The receiver's clock bias in seconds and its drift, [frame, 2], as the true track shows them.

    This is the simulation's truth: LEO's measurements get this clock, and the time error is against it. The
    range rates give its changes, and the strongest ranges of the first system its level.
    """
    from scipy.ndimage import median_filter, uniform_filter1d  # slow to import

    state = np.vstack([position_m.T, velocity_mps.T, np.zeros((2, len(position_m)))])[..., None]
    sight = LineOfSight(state, Satellites(log.sent.transpose(2, 0, 1)[..., None]))
    strength = np.nan_to_num(log.cn0_dbhz)
    is_strong = strength >= strength.max(axis=1, keepdims=True) - 8
    system = log.ids // 100
    is_first = system == system[log.ids >= 0].min()
    rates_mps = log.rate_mps - doppler.predict(sight)[..., 0]
    drift_mps = _median(np.where(is_strong, rates_mps, np.nan))
    is_strong = strength >= (strength * is_first).max(axis=1, keepdims=True) - 8
    bias_m = _filled(_median(np.where(is_strong & is_first, log.range_m - sight.range_m[..., 0], np.nan)))
    if np.isnan(drift_mps).all():  # there is no Doppler in the log
        return np.column_stack([bias_m, np.diff(bias_m, prepend=bias_m[0]) / step_s]) / LIGHT_SPEED_MPS
    drift_mps, window = _filled(drift_mps), max(round(CLOCK_WINDOW_S / step_s), 1)
    change_m = step_s * drift_mps
    if steered:
        change_m[:] = (bias_m[-1] - bias_m[0]) / (len(bias_m) - 1)
    run_m = np.cumsum(change_m) - change_m / 2
    level_m = uniform_filter1d(median_filter(bias_m - run_m, window), window)
    return np.column_stack([run_m + level_m, drift_mps]) / LIGHT_SPEED_MPS


def _from_rough_fixes(sent: Floats, range_m: Floats, near_m: Floats) -> LineOfSight:
    """The lines of sight from unweighted single fixes. A frame with no fix takes its neighbours'."""
    satellites = Satellites(sent.transpose(2, 0, 1)[..., None])
    ranges_m = np.where(np.isfinite(satellites.sent[0]), range_m[..., None], np.nan)
    found = fix_from_ranges(satellites, ranges_m, np.isfinite(ranges_m) * 1.0, near_m)
    misses_m = ranges_m - LineOfSight(found, satellites).range_m
    is_sound = _median(abs(misses_m[..., 0] - _median(misses_m[..., 0])[:, None])) < ROUGH_FIX_M
    state = np.zeros((STATES, len(range_m), 1))
    for axis in range(3):
        state[axis, :, 0] = _filled(np.where(is_sound, found[axis, :, 0], np.nan), near_m[axis])
    return LineOfSight(state, satellites)


def _median(values: Floats) -> Floats:
    """The median of each frame's channels, and NaN where all are idle."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return np.nanmedian(values, axis=1)


def _filled(values: Floats, otherwise: float = 0.0) -> Floats:
    """A series with its NaNs interpolated."""
    known = np.flatnonzero(np.isfinite(values))
    if not len(known):
        return np.full(len(values), otherwise)
    return np.interp(np.arange(len(values)), known, values[known])
