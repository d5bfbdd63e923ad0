"""What a run is judged by: what its statuses mean, the SAINR floor, and the service target."""

from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from simulator.core.status import Status
from simulator.core.types import Flags, Floats, Integers
from simulator.scenario.schema import Scenario
from simulator.scenario.service import Service
from simulator.sensing.detection import floor_db

FLOOR_TOLERANCE_DB = 0.001
CONVERGED_S = 300.0
DEFAULT_LIMIT_M = 10.0  # of the position error, by which a report judges a run that sets no target


class Arrays(Protocol):
    """Arrays by their dataset's name, as a `Result`, a `Series` or a dictionary gives them."""

    def __getitem__(self, name: str, /) -> ArrayLike: ...

    def __contains__(self, name: object, /) -> bool: ...


def sources_of(scenario: Scenario) -> list[str]:
    """The sources of the UEs' measurements: "leo", "gnss" or both."""
    present = ["leo", "gnss"] if scenario.gnss.is_present else ["leo"]
    return [source for source in present if source in (scenario.navigation.sources or present)]


def uses_group(scenario: Scenario) -> bool:
    """Whether the LEO satellites send at all."""
    return "leo" in sources_of(scenario) or scenario.sensing.alone


def is_meant_to_sense(scenario: Scenario) -> bool:
    return uses_group(scenario) and scenario.solver.design != "navigation_only"


def status_names(sources: list[str]) -> dict[Status, str]:
    """Each status in words. That of an idle group is no outage of GNSS, and no fault if LEO is left out."""
    idle = "outage" if "gnss" not in sources else "LEO outage" if "leo" in sources else "GNSS alone"
    return {
        Status.CONVERGED: "converged",
        Status.NOT_CONVERGED: "not converged",
        Status.SAINR_OUT_OF_REACH: "SAINR out of reach",
        Status.OUTAGE: idle,
        Status.INFEASIBLE: "infeasible",
    }


def by_pause(status: Integers) -> dict[str, Flags]:
    """The frames in which sensing is not paused, and those in which navigation has all the power."""
    paused = status == Status.SAINR_OUT_OF_REACH
    return {"not_paused": ~paused, "paused": paused}


def has_no_target(status: Integers, sainr_db: Floats) -> Flags:
    """The frames with beams and no echo, in which sensing did not pause: a network's plan gave them none."""
    return np.isnan(sainr_db) & np.isin(status, [Status.CONVERGED, Status.NOT_CONVERGED])


def is_under_floor(scenario: Scenario, sainr_db: Floats) -> Flags:
    """Whether each SAINR is under the floor. It is False in a frame that does not sense."""
    return sainr_db < floor_db(scenario) - FLOOR_TOLERANCE_DB


def limits_m(service: Service) -> dict[str, float]:
    """The largest error that meets the target, by the name of its dataset."""
    limits = {"horizontal_error_m": service.horizontal_m, "vertical_error_m": service.vertical_m}
    chosen = {name: limit for name, limit in limits.items() if limit is not None}
    return chosen or {"position_error_m": DEFAULT_LIMIT_M}


def meets_target(service: Service, errors: Arrays) -> Flags:
    """Whether every error is within its limit. With no fix the errors are NaN, which is a miss."""
    return np.all([np.asarray(errors[name]) <= limit for name, limit in limits_m(service).items()], axis=0)


def target_text(service: Service) -> str:
    limits = limits_m(service).items()
    return " and ".join(f"{limit:g} m {name.removesuffix('_error_m')}" for name, limit in limits)


def intervals_of(flags: Flags) -> list[tuple[int, int]]:
    """The first index of each run of true values, and the index after its last."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def convergence_s(met: Flags, frame_s: float) -> Floats:
    """When each UE first meets the target for five minutes on end, or for a fifth of a shorter run.

    `met` is [frame, ue]. The time is infinite for a UE that never does.
    """
    needed = max(min(round(CONVERGED_S / frame_s), len(met) // 5), 1)
    has_held = gap_frames(met) >= needed
    return np.where(has_held.any(axis=0), (has_held.argmax(axis=0) + 1 - needed) * frame_s, np.inf)


def gap_frames(missed: Flags) -> Integers:
    """How many frames in a row each UE has missed, up to each frame, as [frame, ue]."""
    frame = np.arange(len(missed), dtype=np.int32)[:, None]
    return frame - np.maximum.accumulate(np.where(missed, np.int32(-1), frame), axis=0)
