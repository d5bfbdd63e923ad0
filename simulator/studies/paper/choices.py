"""What the paper leaves open. A reading of the paper takes one value of each choice."""

from itertools import product
from typing import Any

from simulator.studies.paper.trial import Changes, Trial

PHASING, EVERY = "constellation.phasing", "every"
_STRIDE = 29  # shares no factor with 72 planes, so 72 geometries have every phasing once

# The default comes first.
CHOICES: dict[str, tuple[Any, ...]] = {
    "solver.hold": ("receiver", "covariance"),
    "sensing.processing_gain_db": (70, 64, 80, 90),
    "sensing.code_rejection_db": (0, 40),
    "sensing.ambiguity_db": (-25, -15),
    PHASING: (45, EVERY),
}


def readings(settings: Changes) -> list[dict[str, Any]]:
    """Every combination, the default one first. A choice that the user has set is no longer open."""
    levels = [(settings[key],) if key in settings else values for key, values in CHOICES.items()]
    return [dict(zip(CHOICES, values, strict=True)) for values in product(*levels)]


def changes_for(trial: Trial, reading: Changes) -> dict[str, Any]:
    """Under `EVERY`, each geometry has a phasing of its own."""
    own = trial.seed * _STRIDE % trial.base.constellation.planes
    return {**reading, PHASING: own if reading[PHASING] == EVERY else reading[PHASING]}
