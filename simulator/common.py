"""What every layer shares: array types, constants, the input error and the frame status."""

import logging
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Integers = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]

LIGHT_SPEED_MPS = 299_792_458.0
BOLTZMANN_J_PER_K = 1.380649e-23
MICROSECONDS = 1_000_000
LINKS_FOR_A_FIX = 4

log = logging.getLogger("navsense")


class InputError(ValueError):
    """A file, key or argument that the user must mend. The message names the cause and the cure."""


class Status(IntEnum):
    """How a frame ended."""

    NOT_RUN = -1
    CONVERGED = 0
    NOT_CONVERGED = 1
    SAINR_OUT_OF_REACH = 2
    OUTAGE = 3


def from_db(decibels: float) -> float:
    """A power ratio from decibels."""
    return float(10 ** (decibels / 10))


def watts(dbm: float) -> float:
    """A power from dBm."""
    return from_db(dbm - 30)
