"""The values of the `status` dataset."""

from enum import IntEnum


class Status(IntEnum):
    """How a frame ended."""

    NOT_RUN = -1
    CONVERGED = 0
    NOT_CONVERGED = 1
    SAINR_OUT_OF_REACH = 2
    OUTAGE = 3
    INFEASIBLE = 4
