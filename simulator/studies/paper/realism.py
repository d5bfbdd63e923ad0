"""From the paper's assumptions to those of `urban_physical`, one at a time, over the default city."""

import math
from collections.abc import Iterator
from functools import cache, reduce
from typing import Any

import pandas as pd

from simulator.core.parts import POSITION, VELOCITY
from simulator.scenario.loading import load_scenario, shipped_scenarios
from simulator.studies.paper.averages import averaged
from simulator.studies.paper.geometries import objective, one_frame, solve
from simulator.studies.paper.trial import Sample, Trial, rms

# In an order that keeps the floor within reach all the way.
STEPS = {
    "the paper's model": (),
    "orbit, clock, air and multipath errors": ("navigation.errors",),
    "clock drift estimated": ("navigation.clock_drift",),
    "sensing signals independent at a UE": ("sensing.interference",),
    "a floor of 7 dB": ("sensing.min_sainr_db",),
    "echoes add in power": ("sensing.combining",),
    "the radar rejects navigation codes": ("sensing.code_rejection_db",),
    "32×32 arrays of 5 dBi elements, 100 W": (
        "array.nx",
        "array.ny",
        "array.element_gain_dbi",
        "array.power_dbm",
    ),
    "a radar budget, with a 30 dBsm target": (
        "sensing.rcs_dbsm",
        "sensing.processing_gain_db",
        "sensing.noise_dbm",
    ),
    "UEs of 3 dBi at 290 K": ("link.ue_gain_dbi", "link.noise_temperature_k"),
    "other codes are noise": ("navigation.code_interference",),
    "links need 15 dB after correlation": ("navigation.min_snr_db",),
    "knowledge errors: urban_physical": tuple(
        f"knowledge.{name}"
        for name in ("ue_position_m", "attitude_deg", "gain_db", "link_phase_deg", "element_phase_deg")
    ),
}


@cache
def cumulative_changes() -> list[dict[str, Any]]:
    """All the changes up to each step, with the shipped scenario's values."""
    physical = load_scenario(shipped_scenarios()["urban_physical"])
    so_far: dict[str, Any] = {}
    steps = []
    for keys in STEPS.values():
        so_far = so_far | {key: reduce(getattr, key.split("."), physical) for key in keys}
        steps.append(so_far)
    return steps


def realism(trial: Trial) -> Iterator[Sample]:
    for step, changes in enumerate(cumulative_changes()):
        frame = solve(one_frame(trial.seed, {**trial.settings, **changes}))
        is_sensing = not math.isnan(objective(frame))
        for part, panel, unit in [(POSITION, "position", "m"), (VELOCITY, "velocity", "m/s")]:
            for line, values in [("real error", frame.navigation.errors), ("bound", frame.navigation.bounds)]:
                value = rms(values[part]) if is_sensing else math.nan
                yield Sample(panel, "step", f"RMS {panel} error, {unit}", line, step, value)
        yield Sample("sensing", "step", "SAINR, dB", "ceiling", step, frame.sainr_ceiling_db.item())


def with_names(samples: list[Sample]) -> pd.DataFrame:
    table = averaged(samples)
    return table.assign(assumption=[list(STEPS)[step] for step in table["x"]])
