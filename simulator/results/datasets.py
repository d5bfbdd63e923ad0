"""Every dataset of a result file, with its axes, type and meaning."""

import math
from typing import Any, NamedTuple

import numpy as np

from simulator.scenario.schema import Scenario

FORMAT_VERSION = 1
CLOCK = "microseconds since the start"  # the file states the start itself, so that the axis decodes to dates
TEXT = "O"


class Column(NamedTuple):
    axes: tuple[str, ...]
    dtype: str
    units: str
    long_name: str

    @property
    def missing(self) -> Any:
        """What stands for a value that does not exist."""
        return {"i": -1, "f": math.nan, "c": complex(math.nan, math.nan)}.get(
            self.dtype[0], np.zeros((), self.dtype)
        )


def _column(axes: str, dtype: str, units: str, long_name: str) -> Column:
    return Column(tuple(axes.split()), dtype, units, long_name)


# A dataset named after its only axis is that axis's dimension scale. `handovers` and `checkpoint` come last,
# so that the file shrinks when a finished run gives up their spare room.
COLUMNS = {
    "frames_written": _column("", "i8", "1", "number of complete rows on the time axis"),
    "time": _column("time", "i8", CLOCK, "start of the frame and its Syn-SFR"),
    "slot": _column("slot", "i8", "1", "place in the service group, 0 for the central satellite"),
    "ue": _column("ue", "i8", "1", "index of the UE"),
    "xyz": _column("xyz", TEXT, "1", "ECEF axis"),
    "ue_name": _column("ue", TEXT, "1", "name of the UE"),
    "data_start": _column("time", "i8", CLOCK, "start of the data subframe"),
    "design_time": _column("time", "i8", CLOCK, "middle of the data subframe, to which the row refers"),
    "status": _column(
        "time", "i1", "1", "0 converged, 1 not converged, 2 SAINR out of reach, 3 outage, -1 not run"
    ),
    "satellite_id": _column("time slot", "i8", "1", "serving satellite"),
    "satellite_position_m": _column("time slot xyz", "f8", "m", "satellite position"),
    "satellite_velocity_mps": _column("time slot xyz", "f8", "m/s", "satellite velocity"),
    "ue_position_m": _column("time ue xyz", "f8", "m", "true UE position"),
    "ue_velocity_mps": _column("time ue xyz", "f8", "m/s", "true UE velocity"),
    "ue_clock_bias_s": _column("time ue", "f8", "s", "true bias of the UE's clock"),
    "pvt_error": _column("time", "f8", "1", "mean weighted PVT error, the objective"),
    "position_bound_m": _column("time ue", "f8", "m", "root of the position error bound"),
    "velocity_bound_mps": _column("time ue", "f8", "m/s", "root of the velocity error bound"),
    "time_bound_s": _column("time ue", "f8", "s", "root of the time error bound"),
    "position_error_m": _column("time ue", "f8", "m", "size of the position error made"),
    "velocity_error_mps": _column("time ue", "f8", "m/s", "size of the velocity error made"),
    "time_error_s": _column("time ue", "f8", "s", "size of the time error made"),
    "pdop": _column("time ue", "f8", "1", "position dilution of precision"),
    "usable_links": _column("time ue", "i1", "1", "links above the mask and not blocked"),
    "available": _column("time ue", "?", "1", "whether the UE has a fix"),
    "sainr_db": _column("time", "f8", "dB", "SAINR of the final beamformers"),
    "sainr_edge_db": _column("time", "f8", "dB", "lower SAINR at the two ends of the data subframe"),
    "sensing_power_w": _column("time slot", "f8", "W", "power of the sensing beam"),
    "navigation_power_w": _column("time slot", "f8", "W", "power of all navigation beams"),
    "iterations": _column("time", "i4", "1", "iterations of the solver"),
    "warm_started": _column("time", "?", "1", "whether the solver started from the previous frame"),
    "solve_time_s": _column("time", "f8", "s", "wall-clock time of the solver"),
    "handovers_so_far": _column("time", "i8", "1", "handover events up to and including this frame"),
    "satellites_decayed": _column("time", "i4", "1", "satellites that have decayed"),
    "beams/snapshot": _column("snapshot", "i8", "1", "index of the snapshot"),
    "beams/antenna": _column("antenna", "i8", "1", "index of the antenna, ix * ny + iy"),
    "beams/area": _column("area", "i8", "1", "index of the ambiguity area"),
    "beams/frame": _column("snapshot", "i8", "1", "index of the snapshot's frame on the time axis"),
    "beams/w": _column("snapshot slot antenna", "c16", "W^0.5", "sensing beamformer"),
    "beams/v": _column("snapshot slot ue antenna", "c16", "W^0.5", "navigation beamformer"),
    "beams/alpha": _column("snapshot slot ue", "c16", "1", "channel gain, not divided by noise"),
    "beams/target_position_m": _column("snapshot xyz", "f8", "m", "position of the sensing area"),
    "beams/target_gain": _column("snapshot slot", "c16", "1", "round-trip gain of the sensing area"),
    "beams/ambiguity_position_m": _column(
        "snapshot slot area xyz", "f8", "m", "position of the ambiguity area"
    ),
    "beams/ambiguity_gain": _column(
        "snapshot slot area", "c16", "1", "round-trip gain of the ambiguity area"
    ),
    "beams/coherence": _column("snapshot slot", "f8", "1", "asynchronous factor, 1 in synchrony"),
    "signal/window": _column("window", "i8", "1", "index of the sampled window"),
    "signal/frame": _column("window", "i8", "1", "index of the window's frame on the time axis"),
    "signal/position_error_m": _column("window ue", "f8", "m", "position error of the signal-level receiver"),
    "signal/velocity_error_mps": _column(
        "window ue", "f8", "m/s", "velocity error of the signal-level receiver"
    ),
    "signal/time_error_s": _column("window ue", "f8", "s", "time error of the signal-level receiver"),
    "handovers/event": _column("event", "i8", "1", "index of the event"),
    "handovers/time": _column("event", "i8", CLOCK, "start of the frame in which the event takes effect"),
    "handovers/leaving": _column("event", "i8", "1", "satellite that leaves the group or its centre"),
    "handovers/joining": _column("event", "i8", "1", "satellite that takes its place"),
    "handovers/reason": _column("event", "S12", "1", "cause of the event"),
    "checkpoint/copy": _column("copy", "i8", "1", "index of the checkpoint; the two are written in turn"),
    "checkpoint/word": _column("word", "i4", "1", "index of a 64-bit word"),
    "checkpoint/state": _column(
        "copy word", "i8", "1", "next frame, length in bytes, and the engine's state"
    ),
}
SCALES = {column.axes[0]: name for name, column in COLUMNS.items() if column.axes == (name.split("/")[-1],)}


def in_group(group: str) -> list[str]:
    """Names of the datasets in a group; "" is the root."""
    return [name for name in COLUMNS if name.rpartition("/")[0] == group]


def axis_sizes(scenario: Scenario, state_bytes: int) -> dict[str, int]:
    """While a run is under way, `event` has room for every slot and the centre to change in every frame."""
    frames, every = scenario.time.frames, scenario.output.beams_every
    return {
        "time": frames,
        "slot": scenario.group.size,
        "ue": scenario.users.total,
        "xyz": 3,
        "snapshot": math.ceil(frames / every) if every else 0,
        "antenna": scenario.array.antennas,
        "area": scenario.sensing.ambiguity_areas,
        "window": len(set(scenario.navigation.signal_frames)),
        "event": frames * (scenario.group.size + 1),
        "copy": 2,
        "word": 2 + math.ceil(state_bytes / 8),
    }


def shape_of(name: str, sizes: dict[str, int]) -> tuple[int, ...]:
    return tuple(sizes[axis] for axis in COLUMNS[name].axes)


def file_bytes(sizes: dict[str, int]) -> int:
    return sum(
        math.prod(shape_of(name, sizes)) * np.dtype(each.dtype).itemsize for name, each in COLUMNS.items()
    )
