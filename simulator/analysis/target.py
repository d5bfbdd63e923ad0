"""The service target: who meets it, and for how long it is missed."""

from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from simulator.core.types import Flags, Integers
from simulator.scenario.service import Service

DEFAULT_LIMIT_M = 10.0  # of the position error, by which a report judges a run that sets no target


class Errors(Protocol):
    """Arrays by their dataset's name, as a result or a dictionary gives them."""

    def __getitem__(self, name: str, /) -> ArrayLike: ...


def limits_m(service: Service) -> dict[str, float]:
    """The largest error that meets the target, by the name of its dataset."""
    limits = {"horizontal_error_m": service.horizontal_m, "vertical_error_m": service.vertical_m}
    chosen = {name: limit for name, limit in limits.items() if limit is not None}
    return chosen or {"position_error_m": DEFAULT_LIMIT_M}


def meets_target(service: Service, errors: Errors) -> Flags:
    """Whether every error is within its limit. With no fix the errors are NaN, which is a miss."""
    return np.all([np.asarray(errors[name]) <= limit for name, limit in limits_m(service).items()], axis=0)


def target_text(service: Service) -> str:
    return " and ".join(
        f"{limit:g} m {name.removesuffix('_error_m')}" for name, limit in limits_m(service).items()
    )


def gap_frames(missed: Flags, before: Integers | int = 0) -> Integers:
    """How many frames each UE has missed in a row, [frame, ue], given that count `before` the first."""
    frame = np.arange(len(missed))[:, None]
    return frame - np.maximum.accumulate(np.where(missed, -1 - before, frame), axis=0)
