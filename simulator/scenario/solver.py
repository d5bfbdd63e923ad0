"""`[solver]`: the beamforming design, and how it is solved."""

from typing import Literal, Self

from pydantic import model_validator

from simulator.scenario.fields import Section, setting

NO_SHARED_CODES = (
    'solver.design = "algorithm1" gives each UE a beam of its own, so it cannot serve navigation.codes = '
    '"shared"; set solver.design to "interference_aware", "equal_split", "zero_forcing" or "navigation_only"'
)


class Solver(Section):
    design: Literal["algorithm1", "interference_aware", "equal_split", "zero_forcing", "navigation_only"] = (
        setting("algorithm1", "The beamforming design.")
    )
    objective: Literal["mean", "worst"] = setting(
        "mean", "Whose error `interference_aware` minimises: the UEs' mean, or the worst UE's."
    )
    priority: Literal["sensing", "navigation"] = setting(
        "sensing", "With `navigation`, sensing pauses in a frame where it would cost a UE its fix."
    )
    tracking_margin_db: float | None = setting(
        None,
        "How far above `navigation.min_snr_db` a link counts as safe, for `interference_aware` and "
        "`priority`. Unset: 0 with exact knowledge, else twice `knowledge.gain_db` and at least 1.",
        "dB",
        0,
        30,
    )
    form: Literal["dual", "socp", "sdp"] = setting("dual", "How Algorithm 1 is solved.")
    hold: Literal["receiver", "covariance"] = setting("receiver", "What one iteration keeps fixed.")
    warm_start: bool = setting(True, "Start each frame from the one before.")
    tolerance: float = setting(
        1e-5,
        "Relative accuracy of the objective at which to stop; `interference_aware` takes 50 times it.",
        "",
        1e-10,
        0.01,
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

    @model_validator(mode="after")
    def _check_objective(self) -> Self:
        if self.objective == "worst" and self.design != "interference_aware":
            raise ValueError(
                f'solver.objective = "worst" needs solver.design = "interference_aware", not "{self.design}"'
            )
        return self
