"""The few lines that close a run. The file is read in slabs, so memory does not grow with its length."""

import math
from pathlib import Path

import numpy as np

from simulator.core.status import Status
from simulator.results.opening import opened, written

STATUS_NAMES = {
    Status.CONVERGED: "converged",
    Status.NOT_CONVERGED: "not converged",
    Status.SAINR_OUT_OF_REACH: "SAINR out of reach",
    Status.OUTAGE: "outage",
    Status.INFEASIBLE: "infeasible",
}
_SLAB_VALUES = 200_000


def closing_lines(path: Path) -> str:
    with opened(path) as file:
        sizes, ues = written(file), len(file["ue"])
        frames, step = sizes["time"], max(_SLAB_VALUES // ues, 1)
        statuses, fixes, squares_m2, lowest_db = np.zeros(len(STATUS_NAMES), dtype=int), 0, 0.0, math.nan
        for first in range(0, frames, step):
            rows = slice(first, min(first + step, frames))
            statuses += np.bincount(file["status"][rows], minlength=len(STATUS_NAMES))
            errors_m = file["position_error_m"][rows]
            fixes, squares_m2 = fixes + np.isfinite(errors_m).sum(), squares_m2 + np.nansum(errors_m**2)
            lowest_db = np.fmin(lowest_db, np.fmin.reduce(file["sainr_db"][rows]))
        decayed = file["satellites_decayed"][frames - 1]
    counts = ", ".join(
        f"{statuses[status]:,} {name}" for status, name in STATUS_NAMES.items() if statuses[status]
    )
    accuracy = f", RMS position error {math.sqrt(squares_m2 / fixes):.3g} m" if fixes else ""
    lines = [
        f"frames      {frames:,}: {counts}",
        f"navigation  a fix {fixes / (frames * ues):.2%} of the time{accuracy}",
        "sensing     " + ("none" if math.isnan(lowest_db) else f"lowest SAINR {lowest_db:.3f} dB"),
        f"handovers   {sizes['event']:,}",
    ]
    return "\n".join([*lines, f"decayed     {decayed:,} satellites"] if decayed else lines)
