"""What `interference_aware` costs and gains against Algorithm 1, on `urban_physical`."""

import numpy as np

from benchmarks.measuring import in_turns, show, simulated

FRAMES = 600


def designs(_):
    results = {}

    def solve_s(design):
        results[design] = simulated(FRAMES, {"solver.design": design}, "urban_physical")[1]
        return float(results[design]["solve_time_s"].mean())

    for design in ("interference_aware", "algorithm1"):
        simulated(2, {"solver.design": design}, "urban_physical")  # loads the kernels
    in_turns(
        "interference_aware / Algorithm 1, time",
        lambda: solve_s("interference_aware"),
        lambda: solve_s("algorithm1"),
        limit=3,
        unit="µs",
    )
    gains = (results["algorithm1"]["pvt_error"] / results["interference_aware"]["pvt_error"]).values
    gain, detail = np.median(gains), f"{gains.min():.2f} to {gains.max():.2f}, on the true channels"
    show("Algorithm 1 / interference_aware, error", f"{gain:.2f}", "≥ 1.43", gain >= 1.43, detail)
