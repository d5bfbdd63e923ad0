"""The UEs that bring a real receiver's log: when the run takes place, and what each of them measured."""

import math
from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np

from simulator.core.constants import MICROSECONDS
from simulator.core.errors import InputError, log
from simulator.core.gps_time import GPS_EPOCH, gps_seconds, gps_to_utc
from simulator.core.readings import read_once
from simulator.core.types import Floats
from simulator.engine.world.orbits import Orbits
from simulator.engine.world.ues import Ues
from simulator.ephemerides.ephemeris import Broadcast
from simulator.inputs.elements.records import code_of
from simulator.inputs.observations import read_observations
from simulator.navigation.receiver_log import ReceiverLog, correct_log, is_steered, true_clock
from simulator.scenario.schema import Scenario
from simulator.users.motion import Motion
from simulator.users.population import Ue

SAME_EPOCH_S = 0.02  # a receiver's epochs lie some milliseconds off their nominal times
CLEAR_PERCENTILE = 98
FRESH_S = 4 * 3600.0  # a broadcast record is good for this long


class UeLog(NamedTuple):
    measured: ReceiverLog
    clock: Floats  # [frame, 2]: the receiver's true bias in seconds, and its drift
    is_steered: bool


def aligned_to_logs(
    scenario: Scenario, ues: list[Ue], inputs: Mapping[str, bytes]
) -> tuple[Scenario, list[Ue]]:
    """The scenario, cut to where all logs and tracks overlap, and the UEs with their tracks on its time.

    The frames are shifted so that each one's design time is an epoch of the logs. Receivers differ in C/N₀
    by many decibels, so that of a clear path is taken from the logs' strong signals.
    """
    read = [(ue, read_once(read_observations, inputs[path], path)) for ue in ues if (path := ue.observations)]
    logged = [(ue, each.times_s) for ue, each in read]
    if not logged:
        return scenario, ues
    time, spans = scenario.time, [_span_s(ue, times_s) for ue, times_s in logged]
    interval_s = max(round(float(np.median(np.diff(each))), 2) if len(each) > 1 else 0 for _, each in logged)
    if "frame_s" not in time.model_fields_set and 1 < interval_s <= 600:
        time = time.model_copy(update={"frame_s": interval_s})
    if interval_s and abs(math.remainder(time.frame_s, interval_s)) > 1e-6:
        raise InputError(f"time.frame_s must be a multiple of the {interval_s:g} s between the log's epochs")
    first_s, last_s = max(first for first, _ in spans), min(last for _, last in spans)
    asked_s = gps_seconds(time.start) + time.design_us / MICROSECONDS if time.start else first_s
    times_s = logged[0][1]
    times_s = times_s[(times_s > max(first_s, asked_s) - SAME_EPOCH_S) & (times_s < last_s + SAME_EPOCH_S)]
    if not len(times_s):
        each_has = (f"{ue.name} has {_between(*span)}" for (ue, _), span in zip(logged, spans, strict=True))
        raise InputError(
            f"{logged[0][0].observations}: no epoch is within all logs and tracks, and after any time.start; "
            + "; ".join(each_has)
        )
    start = gps_to_utc(int(times_s[0] // 604_800), round(times_s[0] % 604_800, 2))
    start -= timedelta(microseconds=time.design_us)
    duration_s = time.frame_s * (1 + (times_s[-1] - times_s[0] + SAME_EPOCH_S) // time.frame_s)
    if "duration_s" in time.model_fields_set:
        if time.duration_s > duration_s + time.frame_s:
            log.info("the run ends with its log or track, after %g s", duration_s)
        duration_s = min(duration_s, time.duration_s)
    time = time.model_copy(update={"start": start, "duration_s": float(duration_s)})
    ues = [
        replace(ue, motion=_delayed(ue.motion, start.timestamp() - ue.track.time_s[0]))
        if ue.observations and ue.track
        else ue
        for ue in ues
    ]
    gnss, cn0_dbhz = scenario.gnss, np.concatenate([each.cn0_dbhz for _, each in read])
    if "cn0_dbhz" not in gnss.model_fields_set and np.isfinite(cn0_dbhz).any():
        clear_dbhz = float(np.clip(np.nanpercentile(cn0_dbhz, CLEAR_PERCENTILE), gnss.min_cn0_dbhz, 100))
        gnss = gnss.model_copy(update={"cn0_dbhz": clear_dbhz})
    return scenario.model_copy(update={"time": time, "gnss": gnss}), ues


def load_logs(scenario: Scenario, inputs: Mapping[str, bytes], ues: Ues, orbits: Orbits) -> dict[int, UeLog]:
    """The corrected log of each UE that has one, by its index."""
    time, logs = scenario.time, {}
    for m, ue in enumerate(ues.members):
        if not (path := ue.observations):
            continue
        logged = read_once(read_observations, inputs[path], path)
        design_s = (np.arange(time.frames) * time.frame_us + time.design_us) / MICROSECONDS
        gps_s = gps_seconds(orbits.start) + design_s
        epochs = np.minimum(np.searchsorted(logged.times_s, gps_s - SAME_EPOCH_S), len(logged.times_s) - 1)
        epochs[abs(logged.times_s[epochs] - gps_s) > min(2.5 * SAME_EPOCH_S, time.frame_s / 2)] = -1
        if (missed := np.mean(epochs < 0)) > 0.5:
            log.warning("%s: has no epoch at the time of %.0f%% of the frames", path, 100 * missed)
        ephemerides = {
            each.satellite_id: each.ephemeris
            for each in orbits.gnss
            if isinstance(each.ephemeris, Broadcast)
            and abs(each.ephemeris.reference_s - gps_s[len(gps_s) // 2]).min() < FRESH_S + design_s[-1] / 2
        }
        measured = correct_log(logged, epochs, ephemerides, scenario.site.place.position_m)
        if (measured.ids < 0).all():
            raise InputError(
                f"{path}: gnss.elements has no broadcast record for its satellites from "
                f"{_between(*gps_s[[0, -1]])}; give the RINEX navigation files of that day"
            )
        seen = set(logged.satellite_id[np.isin(logged.epoch, epochs)].tolist())
        if (unknown := sorted(seen - set(ephemerides))) and not scenario.gnss.systems:
            codes = ", ".join(map(code_of, unknown))
            log.warning("%s: left out for lack of a healthy broadcast record: %s", path, codes)
        steered = is_steered(measured, scenario.site.place.position_m, time.frame_s)
        logs[m] = UeLog(measured, true_clock(measured, *ue.motion(design_s), time.frame_s, steered), steered)
    return logs


def _span_s(ue: Ue, times_s: Floats) -> tuple[float, float]:
    """The GPS times between which a UE has both its log and its true place."""
    if ue.track is None:
        return times_s[0], times_s[-1]
    if not ue.track.time_s[0] > GPS_EPOCH.timestamp():
        raise InputError(f"{ue.name}: a track needs dates and times, to be matched with {ue.observations}")
    first_s, last_s = (gps_seconds(datetime.fromtimestamp(each, UTC)) for each in ue.track.time_s[[0, -1]])
    if first_s > times_s[-1] or last_s < times_s[0]:
        raise InputError(
            f"{ue.observations}: runs from {_between(times_s[0], times_s[-1])}, "
            f"but its track {ue.name} from {_between(first_s, last_s)}"
        )
    return max(first_s, times_s[0]), min(last_s, times_s[-1])


def _between(first_s: float, last_s: float) -> str:
    return f"{gps_to_utc(0, first_s):%Y-%m-%d %H:%M:%S} to {gps_to_utc(0, last_s):%Y-%m-%d %H:%M:%S} UTC"


def _delayed(motion: Motion, by_s: float) -> Motion:
    return lambda elapsed_s: motion(elapsed_s + by_s)
