"""From a claim's paired errors to its verdict under each reading, and to the choices that turn it."""

from typing import Any

import numpy as np
import pandas as pd

from simulator.core.types import Floats
from simulator.studies.paper.averages import Estimate, geometric_mean
from simulator.studies.paper.choices import CHOICES

TIE = 1.01  # errors within this factor are the same to a user
HOLDS, TIED, FAILS, UNCLEAR, OUT_OF_REACH = VERDICTS = ("holds", "tied", "fails", "unclear", "out of reach")


def verdict(ratio: Estimate, within: float | None = None) -> str:
    """The ratio is the error that a claim calls worse over the one that it calls better."""
    if within:
        if ratio.low >= 1 / within and ratio.high <= within:
            return HOLDS
        return FAILS if ratio.low > within or ratio.high < 1 / within else UNCLEAR
    if ratio.low >= 1 / TIE and ratio.high <= TIE:
        return TIED
    if ratio.low > 1 and ratio.mean > TIE:
        return HOLDS
    return FAILS if ratio.high < 1 and ratio.mean < 1 / TIE else UNCLEAR


def judged(pairs: list[dict[str, Any]]) -> pd.DataFrame:
    """A row for each claim and reading."""
    keys = ["claim", *CHOICES]
    return pd.DataFrame(
        dict(zip(keys, key, strict=True))
        | compared(own["better"].to_numpy(float), own["worse"].to_numpy(float), own["within"].iloc[0])
        for key, own in pd.DataFrame(pairs, dtype=object).groupby(keys, sort=False)
    )


def compared(better: Floats, worse: Floats, within: float | None = None) -> dict[str, Any]:
    """By the geometries in which both sides meet the floor. If those are under a quarter there is no ratio,
    and a side wins if it meets the floor in most geometries."""
    meets = np.isfinite([better, worse])
    both = meets.all(axis=0)
    if both.mean() >= 0.25:
        ratio = geometric_mean(worse[both] / better[both])
        found = verdict(ratio, within)
    else:
        ratio, (better_meets, worse_meets) = Estimate(np.nan, np.nan, np.nan), meets.mean(axis=1) >= 0.5
        found = OUT_OF_REACH if better_meets == worse_meets else FAILS if worse_meets or within else HOLDS
    return {
        "verdict": found,
        "ratio": ratio.mean,
        "ci_low": ratio.low,
        "ci_high": ratio.high,
        "better": geometric_mean(better[both]).mean,
        "worse": geometric_mean(worse[both]).mean,
        "geometries": len(better),
        "pairs": both.sum(),
        "better_feasible": meets[0].sum(),
        "worse_feasible": meets[1].sum(),
    }


def overview(claims: pd.DataFrame) -> pd.DataFrame:
    """A row for each claim and hold: the default reading, the range over all, and what turns the verdict."""
    rows = []
    for (claim, hold), group in claims.groupby(["claim", "solver.hold"], sort=False):
        default, ratios = group.iloc[0], group["ratio"]
        rows.append(
            {"claim": claim, "solver.hold": hold, **default[["verdict", "ratio", "ci_low", "ci_high"]]}
            | {"least": ratios.min(), "most": ratios.max()}
            | {name.replace(" ", "_"): (group["verdict"] == name).sum() for name in VERDICTS}
            | {"depends_on": " ".join(turning_choices(claims[claims["claim"] == claim]))}
        )
    return pd.DataFrame(rows)


def turning_choices(rows: pd.DataFrame) -> list[str]:
    """The choices that, changed alone, change one claim's verdict."""
    return [
        choice
        for choice in CHOICES
        if any(
            _is_turned(own) for _, own in rows.groupby([key for key in CHOICES if key != choice], sort=False)
        )
    ]


def _is_turned(rows: pd.DataFrame) -> bool:
    """An unclear verdict differs from a clear one only if their intervals lie more than a tie apart."""
    clear, unclear = rows[rows["verdict"].isin([HOLDS, TIED, FAILS])], rows[rows["verdict"] == UNCLEAR]
    return (
        clear["verdict"].nunique() > 1
        or clear["ci_high"].min() * TIE < unclear["ci_low"].max()
        or clear["ci_low"].max() > unclear["ci_high"].min() * TIE
    )
