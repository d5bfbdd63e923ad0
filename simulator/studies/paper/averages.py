"""Means over geometries, with their 95% confidence intervals."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from simulator.core.types import Floats
from simulator.studies.paper.trial import Sample


class Estimate(NamedTuple):
    mean: float
    low: float
    high: float


def plain_mean(values: Floats) -> Estimate:
    """With Student's interval, for which one value is too few."""
    if len(values) < 2:
        return Estimate(values[0] if len(values) else math.nan, math.nan, math.nan)
    half = stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / math.sqrt(len(values))
    return Estimate(values.mean(), values.mean() - half, values.mean() + half)


def geometric_mean(values: Floats) -> Estimate:
    return Estimate._make(np.exp(plain_mean(np.log(values))))


def averaged(samples: list[Sample]) -> pd.DataFrame:
    """A row for each point. Means are taken in decibels, as one poor geometry would rule a plain mean."""
    rows = []
    for key, group in pd.DataFrame(samples).groupby(list(Sample._fields[:-1]), sort=False):
        values, point = group["y"][np.isfinite(group["y"])], dict(zip(Sample._fields, key, strict=False))
        mean, low, high = (plain_mean if point["y_label"].endswith("dB") else geometric_mean)(
            values.to_numpy()
        )
        spread = {
            name: values.quantile(share) for name, share in [("q25", 0.25), ("median", 0.5), ("q75", 0.75)]
        }
        counts = {"geometries": len(group), "feasible": len(values)}
        rows.append({**point, "mean": mean, **spread, **counts, "ci_low": low, "ci_high": high})
    return pd.DataFrame(rows)
