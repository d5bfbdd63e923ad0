"""The values of the `status` and `fix_status` datasets."""

from enum import IntEnum


class Status(IntEnum):
    """How a frame ended."""

    NOT_RUN = -1
    CONVERGED = 0
    NOT_CONVERGED = 1
    SAINR_OUT_OF_REACH = 2
    OUTAGE = 3
    INFEASIBLE = 4


PAUSED = Status.SAINR_OUT_OF_REACH, Status.OUTAGE  # frames with no sensing, which give no warm start


class FixStatus(IntEnum):
    """Whether a UE has a fix in a frame, or why not."""

    FIX = 0
    TOO_FEW_LINKS = 1
    SINGULAR_GEOMETRY = 2
    WEAK_LINKS = 3  # enough are in sight, but too few give a measurement
    INDOORS = 4
