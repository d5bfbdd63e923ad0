"""`[solver]`: the beamforming design, and how it is solved."""

from typing import Literal

from simulator.scenario.fields import Section, setting


class Solver(Section):
    design: Literal["algorithm1", "zero_forcing", "navigation_only"] = setting(
        "algorithm1", "The beamforming design."
    )
    form: Literal["dual", "socp", "sdp"] = setting("dual", "How Algorithm 1 is solved.")
    hold: Literal["receiver", "covariance"] = setting("receiver", "What one iteration keeps fixed.")
    warm_start: bool = setting(True, "Start each frame from the one before.")
    tolerance: float = setting(
        1e-5, "Relative accuracy of the objective at which an iteration stops.", "", 1e-10, 0.01
    )
    max_iterations: int | None = setting(
        None,
        "Most iterations in a frame. Unset: 60 for `sdp`, else 100, after which `dual` tries its safeguards.",
        "",
        1,
        100_000,
    )
    damping: float = setting(
        0.3,
        "`socp` and `sdp` under `covariance`: share of the new R taken; 1 is the printed rule.",
        "",
        0.01,
        1,
    )
    penalty: float = setting(10.0, "`sdp`: first rank-one penalty factor ρ′.", "", 1e-9, 1e9)
    penalty_growth: float = setting(1.5, "`sdp`: its amplification ϖ.", "", 1, 100)
    penalty_tolerance: float = setting(1e-4, "`sdp`: accepted distance from rank one ϱ.", "W", 1e-12, 1)
    scale_penalty: bool = setting(
        True, "`sdp`: count ρ′ in per cent of the objective for each power limit; false is as printed."
    )
