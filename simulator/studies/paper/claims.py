"""The paper's claims. Each is a pair of settings, measured on the same geometries under every reading of the
paper. Means over the geometries give its verdict, and the choices on which that depends.
"""

import math
from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from simulator.core.types import Floats
from simulator.studies.paper.experiments import CHOICES, CITY, DESIGNS, EVERY, PHASING, shell
from simulator.studies.paper.trial import (
    Changes,
    Measure,
    Sample,
    Trial,
    drawn_error_m,
    expected_error_m,
    objective,
)

COMPARABLE = 1.25  # the factor within which one error is about as low as another
_STRIDE = 29  # shares no factor with 72 planes, so 72 geometries have every phasing once

TIE = 1.01  # errors within this factor are the same to a user
HOLDS, TIED, FAILS, UNCLEAR, OUT_OF_REACH = VERDICTS = ("holds", "tied", "fails", "unclear", "out of reach")


def readings(settings: Changes) -> list[dict[str, Any]]:
    """Every reading of the paper, the default one first. A choice that the user has set is no longer open."""
    levels = [(settings[key],) if key in settings else values for key, values in CHOICES.items()]
    return [dict(zip(CHOICES, values, strict=True)) for values in product(*levels)]


def changes_for(trial: Trial, reading: Changes) -> dict[str, Any]:
    """The settings of a reading for one geometry. Under `EVERY`, each geometry has a phasing of its own."""
    own = trial.seed * _STRIDE % trial.base.constellation.planes
    return {**reading, PHASING: own if reading[PHASING] == EVERY else reading[PHASING]}


class Claim(NamedTuple):
    """A claim that `better` has the lower error or, with `within`, that the two lie within that factor."""

    text: str
    better: dict[str, Any]
    worse: dict[str, Any]
    measure: Measure = objective
    within: float | None = None


def claims(trial: Trial) -> list[Claim]:
    """The paper's claims, and then three of navsense's own."""
    pointings = {"array.pointing": "geocentric"}, {"array.pointing": "fixed"}
    held, as_printed = {"solver.hold": "receiver"}, {"solver.hold": "covariance"}
    return [
        _varying("8 satellites in the group beat 4", "group.size", 8, 4),
        _against_zero_forcing("", {}),
        _against_zero_forcing(" at a floor of 14 dB", {"sensing.min_sainr_db": 14}),
        _against_zero_forcing(" in a city", CITY),
        _varying("MVDR beats uniform reception, steered", "sensing.receiver", "mvdr", "uniform"),
        _varying("MVDR beats uniform reception, unsteered", "sensing.receiver", "mvdr", "unsteered"),
        _varying("The weighted design beats the unweighted", "navigation.weighting", "elevation", "equal"),
        Claim("Fixed pointing does about as well", *pointings, within=COMPARABLE),
        Claim("Sensing costs accuracy", DESIGNS["navigation only"], {}),
        _varying("A floor of 0 dB beats 10 dB", "sensing.min_sainr_db", 0, 10),
        _weighted_fix(5, "noise"),
        _weighted_fix(10, "noise"),
        _weighted_fix(5, "full"),
        _weighted_fix(10, "full"),
        _weighted_fix(5, "full", drawn=True),
        _varying("40 dBm beats 30 dBm", "array.power_dbm", 40, 30),
        Claim("8×8 arrays beat 4×4", {"array.nx": 8, "array.ny": 8}, {"array.nx": 4, "array.ny": 4}),
        _varying("10 UEs beat 20", "users.count", 10, 20),
        _varying("450 km beats 650 km", "constellation.altitude_km", 450, 650),
        Claim("18 satellites a plane beat 12", shell(trial, 18), shell(trial, 12)),
        Claim("36 satellites a plane beat 18", shell(trial, 36), shell(trial, 18)),
        Claim("Holding the receiver beats holding R", held, as_printed),
        Claim("Holding the receiver beats holding R, in a city", CITY | held, CITY | as_printed),
        _against_zero_forcing(" in real error, full errors", {"navigation.errors": "full"}, expected_error_m),
    ]


def pairs(trial: Trial) -> Iterator[dict[str, Any]]:
    """One geometry's pairs of errors, for each claim and reading.

    A choice that the claim itself varies is given as "both".
    """
    for claim in claims(trial):
        sides = claim.better, claim.worse
        for reading in readings({**trial.settings, **dict.fromkeys(claim.better, "both")}):
            changes = changes_for(trial, reading)
            better, worse = (trial.error(changes | side, claim.measure) for side in sides)
            yield {"claim": claim.text, **reading, "within": claim.within, "better": better, "worse": worse}


def _varying(text: str, key: str, better: object, worse: object) -> Claim:
    return Claim(text, {key: better}, {key: worse})


def _against_zero_forcing(where: str, shared: dict[str, Any], measure: Measure = objective) -> Claim:
    return Claim(f"Algorithm 1 beats zero-forcing{where}", shared, shared | DESIGNS["zero-forcing"], measure)


def _weighted_fix(size: int, errors: str, drawn: bool = False) -> Claim:
    shared = {"group.size": size, "navigation.errors": errors}
    model = "full errors" if errors == "full" else "noise alone"
    return Claim(
        f"The weighted fix beats the unweighted, K = {size}, {model}{', as drawn' if drawn else ''}",
        shared | {"navigation.weighting": "elevation"},
        shared | {"navigation.weighting": "equal"},
        drawn_error_m if drawn else expected_error_m,
    )


class Estimate(NamedTuple):
    """A mean with its 95% confidence interval."""

    mean: float
    low: float
    high: float


def plain_mean(values: Floats) -> Estimate:
    """The mean with Student's 95% interval, which is NaN for a single value."""
    if len(values) < 2:
        return Estimate(values[0] if len(values) else math.nan, math.nan, math.nan)
    half = stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / math.sqrt(len(values))
    return Estimate(values.mean(), values.mean() - half, values.mean() + half)


def geometric_mean(values: Floats) -> Estimate:
    return Estimate._make(np.exp(plain_mean(np.log(values))))


def averaged(samples: list[Sample]) -> pd.DataFrame:
    """The table of a figure, with a row for each point.

    Means are taken in decibels, as one poor geometry would rule a plain mean.
    """
    rows = []
    for key, group in pd.DataFrame(samples).groupby(list(Sample._fields[:-1]), sort=False):
        values, point = group["y"][np.isfinite(group["y"])], dict(zip(Sample._fields, key, strict=False))
        average = plain_mean if point["y_label"].endswith("dB") else geometric_mean
        mean, low, high = average(values.to_numpy())
        spread = dict(zip(["q25", "median", "q75"], values.quantile([0.25, 0.5, 0.75]), strict=True))
        counts = {"geometries": len(group), "feasible": len(values)}
        rows.append({**point, "mean": mean, **spread, **counts, "ci_low": low, "ci_high": high})
    return pd.DataFrame(rows)


def verdict(ratio: Estimate, within: float | None = None) -> str:
    """Judge a claim by a ratio: the error that a claim calls worse over the one that it calls better."""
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
    """The table of verdicts, with a row for each claim and each reading of the paper."""
    keys = ["claim", *CHOICES]
    return pd.DataFrame(
        dict(zip(keys, key, strict=True))
        | compared(own["better"].to_numpy(float), own["worse"].to_numpy(float), own["within"].iloc[0])
        for key, own in pd.DataFrame(pairs, dtype=object).groupby(keys, sort=False)
    )


def compared(better: Floats, worse: Floats, within: float | None = None) -> dict[str, Any]:
    """Compare a claim's two sides over the geometries in which both meet the floor.

    If those are under a quarter there is no ratio, and a side wins if it meets the floor in most geometries.
    """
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
    """The verdicts in brief, with a row for each claim and hold.

    It gives the default reading, the range over all readings, and the choices that change the verdict.
    """
    rows = []
    for (claim, hold), group in claims.groupby(["claim", "solver.hold"], sort=False):
        default, ratios, both_holds = group.iloc[0], group["ratio"], claims[claims["claim"] == claim]
        rows.append(
            {"claim": claim, "solver.hold": hold, **default[["verdict", "ratio", "ci_low", "ci_high"]]}
            | {"least": ratios.min(), "most": ratios.max()}
            | {name.replace(" ", "_"): (group["verdict"] == name).sum() for name in VERDICTS}
            | {"depends_on": " ".join(choice for choice in CHOICES if _decides(choice, both_holds))}
        )
    return pd.DataFrame(rows)


def _decides(choice: str, rows: pd.DataFrame) -> bool:
    """Whether a choice, changed alone, changes the verdict in one claim's rows."""
    others = [key for key in CHOICES if key != choice]
    return any(_verdicts_differ(own) for _, own in rows.groupby(others, sort=False))


def _verdicts_differ(rows: pd.DataFrame) -> bool:
    """Whether some rows disagree on a claim.

    An unclear verdict differs from a clear one only if their intervals lie more than a tie apart.
    """
    clear, unclear = rows[rows["verdict"].isin([HOLDS, TIED, FAILS])], rows[rows["verdict"] == UNCLEAR]
    return (
        clear["verdict"].nunique() > 1
        or clear["ci_high"].min() * TIE < unclear["ci_low"].max()
        or clear["ci_low"].max() > unclear["ci_high"].min() * TIE
    )
