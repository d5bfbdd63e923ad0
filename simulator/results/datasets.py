"""Every dataset of a result file. The layout, the batches, the reader and the manual's table follow."""

import itertools
import math
from collections.abc import Iterable
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from simulator.core import parts
from simulator.scenario.schema import Scenario

FORMAT_VERSION = 4
CLOCK = "microseconds since the start"  # the file states the start itself, so that the axis decodes to dates
TEXT = "O"
# UDUNITS has no decibel, but it has logarithms. It has no roots at all.
UDUNITS = {"dB": "0.1 lg(re 1)", "dB-Hz": "0.1 lg(re 1 Hz)", "deg": "degree", "W^0.5": "1"}
_MISSING = {"i": -1, "f": math.nan, "c": complex(math.nan, math.nan)}


class Dataset(NamedTuple):
    name: str
    dimensions: str
    dtype: str
    units: str
    long_name: str
    # An attribute of the `Record`, `Snapshot`, `Handover` or `World`, as the first axis has it.
    source: str = ""
    part: Any = ...  # an index into that value
    since: int = 1  # the first format that has it
    needs: str = ""  # an attribute of the scenario, without which it is left out

    @property
    def axes(self) -> tuple[str, ...]:
        return tuple(self.dimensions.split())

    @property
    def missing(self) -> Any:
        """The value that the dataset holds where there is none: NaN, -1 or zero."""
        return _MISSING[self.dtype[0]] if self.dtype[0] in _MISSING else np.zeros((), self.dtype)

    def is_in(self, scenario: Scenario) -> bool:
        """Whether a run of this scenario logs the dataset."""
        return not self.needs or any(attrgetter(each)(scenario) for each in self.needs.split(" or "))


def _of_links(name: str, axes: str, dtype: str, units: str, text: str, key: str, part: Any = ...) -> Dataset:
    source = key and f"navigation.links.{key}"
    return Dataset(name, axes, dtype, units, text, source, part, since=3, needs="output.measurements")


def _of_radar(name: str, axes: str, units: str, text: str, key: str = "") -> Dataset:
    source = f"radar.performance.{key or name}"
    return Dataset(name, axes, "f8", units, text, source, since=3, needs="output.radar")


# A dataset named after its only axis is that axis's dimension scale. `handovers` and `checkpoint` come last,
# so that the file shrinks when a finished run gives up their spare room.
_DECLARED = [
    Dataset("frames_written", "", "i8", "1", "number of complete rows on the time axis"),
    Dataset("time", "time", "i8", CLOCK, "start of the frame and its Syn-SFR", "times_us", np.s_[:, 0]),
    Dataset("slot", "slot", "i8", "1", "place in the service group, 0 for the central satellite"),
    Dataset("ue", "ue", "i8", "1", "index of the UE"),
    Dataset("xyz", "xyz", TEXT, "1", "ECEF axis"),
    Dataset("ue_name", "ue", TEXT, "1", "name of the UE"),
    Dataset("data_start", "time", "i8", CLOCK, "start of the data subframe", "times_us", np.s_[:, 1]),
    Dataset("design_time", "time", "i8", CLOCK, "middle of the data subframe, to which the row refers",
            "times_us", np.s_[:, 2]),
    Dataset("status", "time", "i1", "1",
            "0 converged, 1 not converged, 2 SAINR out of reach, 3 outage, 4 infeasible, -1 not run",
            "design.status"),
    Dataset("satellite_id", "time slot", "i8", "1", "serving satellite", "truth.frame.group.ids"),
    Dataset("satellite_position_m", "time slot xyz", "f8", "m", "satellite position",
            "truth.frame.satellites.design", np.s_[..., :3]),
    Dataset("satellite_velocity_mps", "time slot xyz", "f8", "m/s", "satellite velocity",
            "truth.frame.satellites.design", np.s_[..., 3:]),
    Dataset("ue_position_m", "time ue xyz", "f8", "m", "true UE position", "truth.frame.ues.position_m"),
    Dataset("ue_velocity_mps", "time ue xyz", "f8", "m/s", "true UE velocity",
            "truth.frame.ues.velocity_mps"),
    Dataset("ue_clock_bias_s", "time ue", "f8", "s", "true bias of the UE's clock", "truth.frame.ues.clock",
            np.s_[..., 0]),
    Dataset("pvt_error", "time", "f8", "1", "mean weighted PVT error, the objective", "navigation.pvt_error"),
    Dataset("position_bound_m", "time ue", "f8", "m", "root of the position error bound", "navigation.bounds",
            parts.POSITION),
    Dataset("velocity_bound_mps", "time ue", "f8", "m/s", "root of the velocity error bound",
            "navigation.bounds", parts.VELOCITY),
    Dataset("time_bound_s", "time ue", "f8", "s", "root of the time error bound", "navigation.bounds",
            parts.TIME),
    Dataset("position_error_m", "time ue", "f8", "m", "size of the position error made", "navigation.errors",
            parts.POSITION),
    Dataset("velocity_error_mps", "time ue", "f8", "m/s", "size of the velocity error made",
            "navigation.errors", parts.VELOCITY),
    Dataset("time_error_s", "time ue", "f8", "s", "size of the time error made", "navigation.errors",
            parts.TIME),
    Dataset("horizontal_error_m", "time ue", "f8", "m", "size of the horizontal error made",
            "navigation.errors", parts.HORIZONTAL, since=2),
    Dataset("vertical_error_m", "time ue", "f8", "m", "size of the vertical error made", "navigation.errors",
            parts.VERTICAL, since=2),
    Dataset("horizontal_sigma_m", "time ue", "f8", "m",
            "root of the east and north variances, by the whole error model", "navigation.uncertainties",
            parts.HORIZONTAL_SIGMA, since=2),
    Dataset("vertical_sigma_m", "time ue", "f8", "m", "root of the up variance, by the whole error model",
            "navigation.uncertainties", parts.VERTICAL_SIGMA, since=2),
    Dataset("horizontal_protection_m", "time ue", "f8", "m", "horizontal protection level, where it holds",
            "navigation.uncertainties", parts.HORIZONTAL_PROTECTION, since=2),
    Dataset("vertical_protection_m", "time ue", "f8", "m", "vertical protection level, where it holds",
            "navigation.uncertainties", parts.VERTICAL_PROTECTION, since=2),
    Dataset("position_bound_edge_m", "time ue", "f8", "m",
            "worse position bound at the two ends of the data subframe", "position_bound_edge_m", since=2,
            needs="output.diagnostics"),
    Dataset("pdop", "time ue", "f8", "1", "position dilution of precision", "navigation.pdop"),
    Dataset("usable_links", "time ue", "i1", "1",
            "LEO links that arrive with some power, and not under the SNR threshold",
            "navigation.usable_links"),
    Dataset("available", "time ue", "?", "1", "whether the UE has a fix", "navigation.available"),
    Dataset("fix_status", "time ue", "i1", "1",
            "0 fix, 1 too few links, 2 singular geometry, 3 weak links, 4 indoors", "navigation.fix_status",
            since=2),
    Dataset("gnss_links", "time ue", "i2", "1", "GNSS satellites that are tracked",
            "truth.gnss.links", since=2, needs="gnss.is_present"),
    Dataset("gnss_pdop", "time ue", "f8", "1", "their PDOP, with a clock for each system",
            "truth.gnss.pdop", since=2, needs="gnss.is_present"),
    Dataset("reflected_links", "time ue", "i2", "1", "simulated signals in use that have no direct path",
            "navigation.reflected_links", since=4, needs="city.reflections"),
    Dataset("path_error_rms_m", "time ue", "f4", "m", "RMS of what reflections add to the ranges in use",
            "navigation.path_error_rms_m", since=4, needs="city.reflections"),
    Dataset("estimated_position_m", "time ue xyz", "f8", "m", "position of the fix", "navigation.position_m",
            since=3, needs="output.measurements"),
    _of_links("link", "link", "i8", "1", "index of the link: the slots, then the GNSS satellites in use", ""),
    _of_links("link_system", "time link", "i1", "1",
            "0 LEO, 1 GPS, 2 Galileo, 3 BeiDou, 4 GLONASS, 5 QZSS, 6 NavIC, 7 other", "system"),
    _of_links("link_satellite_id", "time link", "i8", "1", "the link's satellite", "satellite_id"),
    _of_links("link_prn", "time link", "i2", "1", "the PRN of a GNSS satellite", "prn")._replace(since=4),
    _of_links("link_position_m", "time link xyz", "f8", "m", "its position at the design time", "state",
            np.s_[..., :3]),
    _of_links("link_velocity_mps", "time link xyz", "f8", "m/s", "its velocity", "state", np.s_[..., 3:]),
    _of_links("pseudorange_m", "time ue link", "f8", "m", "measured range, after corrections", "range_m"),
    _of_links("range_rate_mps", "time ue link", "f8", "m/s", "measured range rate", "rate_mps"),
    _of_links("range_weight", "time ue link", "f4", "1", "weight of the range in a single fix", "weight"),
    _of_links("cn0_dbhz", "time ue link", "f4", "dB-Hz", "measured carrier to noise density", "cn0_dbhz"),
    _of_links("azimuth_deg", "time ue link", "f4", "degree", "the satellite's azimuth", "azimuth_deg"),
    _of_links("elevation_deg", "time ue link", "f4", "degree", "its elevation", "elevation_deg"),
    _of_links("signal_path", "time ue link", "i1", "1",
            "0 not tracked, 1 direct, 2 by a wall, 3 diffuse, 4 logged", "path"),
    _of_links("path_error_m", "time ue link", "f4", "m", "what reflections add to the range", "path_error_m"),
    Dataset("sainr_db", "time", "f8", "dB", "SAINR of the final beamformers", "radar.sainr_db"),
    Dataset("sainr_edge_db", "time", "f8", "dB", "lower SAINR at the two ends of the radar's dwell",
            "sainr_edge_db"),
    Dataset("sainr_ceiling_db", "time", "f8", "dB", "SAINR that sensing alone could reach",
            "sainr_ceiling_db", since=2, needs="output.diagnostics"),
    _of_radar("detection_probability", "time", "1", "probability of finding the target; 0 if sensing pauses"),
    _of_radar("range_resolution_m", "time slot", "m", "ground range resolution with this transmitter"),
    _of_radar("azimuth_resolution_m", "time slot", "m",
            "azimuth resolution of one look with this transmitter"),
    _of_radar("nesz_db", "time slot", "dB", "noise-equivalent sigma zero of this transmitter's sensing beam"),
    _of_radar("echo_snr_db", "time slot", "dB", "this transmitter's echo over thermal noise, in one look",
            "snr_db"),
    _of_radar("echo_interference_db", "time", "dB", "noise, ambiguities, leak and clutter over thermal noise",
            "interference_db"),
    _of_radar("target_position_m", "time xyz", "m", "position of the target"),
    Dataset("sensing_power_w", "time slot", "f8", "W", "power of the sensing beam", "sensing_power_w"),
    Dataset("navigation_power_w", "time slot", "f8", "W", "power of all navigation beams",
            "navigation_power_w"),
    Dataset("flux_dbw_m2_mhz", "time", "f8", "dB",
            "greatest power flux density of one satellite at a UE or the sensing area, over 1 W/m2/MHz",
            "flux_dbw_m2_mhz", since=3, needs="output.radar or output.diagnostics"),
    Dataset("iterations", "time", "i4", "1", "iterations of the solver", "design.iterations"),
    Dataset("warm_started", "time", "?", "1", "whether the solver started from the previous frame",
            "design.warm_started"),
    Dataset("solve_time_s", "time", "f8", "s", "wall-clock time of the solver", "design.solve_time_s"),
    Dataset("handovers_so_far", "time", "i8", "1", "handover events up to and including this frame",
            "handovers_so_far"),
    Dataset("satellites_decayed", "time", "i4", "1", "satellites that have decayed", "satellites_decayed"),
    Dataset("beams/snapshot", "snapshot", "i8", "1", "index of the snapshot"),
    Dataset("beams/antenna", "antenna", "i8", "1", "index of the antenna, ix * ny + iy"),
    Dataset("beams/area", "area", "i8", "1", "index of the ambiguity area"),
    Dataset("beams/frame", "snapshot", "i8", "1", "index of the snapshot's frame on the time axis", "frame"),
    Dataset("beams/w", "snapshot slot antenna", "c16", "W^0.5", "sensing beamformer", "beams", np.s_[:, 0]),
    Dataset("beams/v", "snapshot slot ue antenna", "c16", "W^0.5",
            "navigation beamformer; a shared one is UE 0's", "beams", np.s_[:, 1:]),
    Dataset("beams/alpha", "snapshot slot ue", "c16", "1", "channel gain, not divided by noise", "alpha"),
    Dataset("beams/target_position_m", "snapshot xyz", "f8", "m", "position of the sensing area",
            "record.truth.frame.group.target.position_m"),
    Dataset("beams/target_gain", "snapshot slot", "c16", "1", "round-trip gain of the sensing area",
            "echo_gain", np.s_[:, 0]),
    Dataset("beams/ambiguity_position_m", "snapshot slot area xyz", "f8", "m",
            "position of the ambiguity area", "area_position_m", np.s_[:, 1:]),
    Dataset("beams/ambiguity_gain", "snapshot slot area", "c16", "1", "round-trip gain of the ambiguity area",
            "echo_gain", np.s_[:, 1:]),
    Dataset("beams/coherence", "snapshot slot", "f8", "1", "asynchronous factor, 1 in synchrony",
            "record.truth.frame.group.areas.coherence"),
    Dataset("signal/window", "window", "i8", "1", "index of the sampled window"),
    Dataset("signal/frame", "window", "i8", "1", "index of the window's frame on the time axis", "frame"),
    Dataset("signal/position_error_m", "window ue", "f8", "m", "position error of the signal-level receiver",
            "signal_errors", parts.POSITION),
    Dataset("signal/velocity_error_mps", "window ue", "f8", "m/s",
            "velocity error of the signal-level receiver", "signal_errors", parts.VELOCITY),
    Dataset("signal/time_error_s", "window ue", "f8", "s", "time error of the signal-level receiver",
            "signal_errors", parts.TIME),
    Dataset("buildings/vertex", "vertex", "i8", "1", "index of the vertex", since=2, needs="city.buildings"),
    Dataset("buildings/east_m", "vertex", "f8", "m", "outlines, east of the site; NaN after each ring",
            "radio.blockage.outlines_m", np.s_[:, 0], since=2, needs="city.buildings"),
    Dataset("buildings/north_m", "vertex", "f8", "m", "outlines, north of the site",
            "radio.blockage.outlines_m", np.s_[:, 1], since=2, needs="city.buildings"),
    Dataset("buildings/roof_m", "vertex", "f8", "m", "height of the roof above the site",
            "radio.blockage.outlines_m", np.s_[:, 2], since=2, needs="city.buildings"),
    Dataset("handovers/event", "event", "i8", "1", "index of the event"),
    Dataset("handovers/time", "event", "i8", CLOCK, "start of the frame in which the event takes effect",
            "time"),
    Dataset("handovers/leaving", "event", "i8", "1", "satellite that leaves the group or its centre",
            "leaving"),
    Dataset("handovers/joining", "event", "i8", "1", "satellite that takes its place", "joining"),
    Dataset("handovers/reason", "event", "S12", "1", "cause of the event", "reason"),
    Dataset("checkpoint/copy", "copy", "i8", "1", "index of the checkpoint; the two are written in turn"),
    Dataset("checkpoint/word", "word", "i4", "1", "index of a 64-bit word"),
    Dataset("checkpoint/state", "copy word", "i8", "1",
            "next frame, length in bytes, and the engine's state"),
]  # fmt: skip
DATASETS = {each.name: each for each in _DECLARED}
SCALES = {each.axes[0]: each.name for each in _DECLARED if each.axes == (each.name.split("/")[-1],)}
SERIES = [each.name for each in _DECLARED if each.axes[:1] == ("time",) and each.name != "time"]


def in_group(group: str) -> list[str]:
    """Names of the datasets in a group; "" is the root."""
    return [name for name in DATASETS if name.rpartition("/")[0] == group]


def with_scales(names: Iterable[str]) -> list[str]:
    """The names of these datasets, each after those of the scales of its axes, and none twice."""
    scaled = ([*(SCALES[axis] for axis in DATASETS[name].axes), name] for name in names)
    return list(dict.fromkeys(itertools.chain(*scaled)))
