"""What a frame's status and SAINR mean in a given scenario."""

import numpy as np

from simulator.core.status import Status
from simulator.core.types import Flags, Floats, Integers
from simulator.scenario.schema import Scenario
from simulator.sensing.detection import floor_db

FLOOR_TOLERANCE_DB = 0.001


def sources_of(scenario: Scenario) -> list[str]:
    """What the UEs measure."""
    present = ["leo", "gnss"] if scenario.gnss.is_present else ["leo"]
    return [source for source in present if source in (scenario.navigation.sources or present)]


def uses_group(scenario: Scenario) -> bool:
    """Whether the LEO satellites send at all."""
    return "leo" in sources_of(scenario) or scenario.sensing.alone


def is_meant_to_sense(scenario: Scenario) -> bool:
    return uses_group(scenario) and scenario.solver.design != "navigation_only"


def status_names(sources: list[str]) -> dict[Status, str]:
    """Status 3 says that the group is idle. That is no outage of GNSS, and no fault if LEO is left out."""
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
    """False in a frame that does not sense."""
    return sainr_db < floor_db(scenario) - FLOOR_TOLERANCE_DB
