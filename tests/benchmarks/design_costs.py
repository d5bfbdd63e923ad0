"""What `interference_aware` costs and gains against Algorithm 1, on `urban_physical`."""

import numpy as np

from benchmarks.measuring import in_turns, show, simulated

FRAMES = 600


def designs(_):
    def solve_s(design):
        return float(simulated(FRAMES, {"solver.design": design}, "urban_physical")[1]["solve_time_s"].mean())

    def errors(design):
        """At every tenth second of the hour."""
        changes = {"solver.design": design, "time.frame_s": 10, "time.syn_s": 9.1}
        return simulated(3600, changes, "urban_physical")[1]["pvt_error"].values

    gains = errors("algorithm1") / errors("interference_aware")  # first, as it loads the kernels
    gain, detail = np.median(gains), f"{gains.min():.2f} to {gains.max():.2f}, on the true channels"
    show("Algorithm 1 / interference_aware, error", f"{gain:.3f}", "≥ 1.43", gain >= 1.43, detail)
    in_turns(
        "interference_aware / Algorithm 1, time",
        lambda: solve_s("interference_aware"),
        lambda: solve_s("algorithm1"),
        limit=3,
        unit="µs",
    )
