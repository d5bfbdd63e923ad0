"""One warning for the first frame of a run with each kind of trouble."""

import math

from simulator.core.compiled import kernel
from simulator.core.constants import (
    from_db,
)
from simulator.core.errors import log
from simulator.core.status import Status
from simulator.core.types import Floats
from simulator.engine.frame import Frame
from simulator.engine.world import World

THRESHOLD_DB = 15.0  # after correlation; under it, a receiver's errors leave their bounds
_MESSAGES: dict[int, str] = {
    Status.NOT_CONVERGED: "the solver did not converge; its best feasible beams are used",
    Status.SAINR_OUT_OF_REACH: "sensing.min_sainr_db is out of reach; sensing pauses and navigation goes on",
    Status.OUTAGE: "outage: the group can give no UE a fix, for too few usable links or a singular geometry",
    Status.INFEASIBLE: "your beams break the power limit or the SAINR floor; they are scored as they are",
}


class Troubles:
    def __init__(self, world: World) -> None:
        self._unseen, self._samples = dict(_MESSAGES), world.scenario.samples
        if not world.uses_leo:
            del self._unseen[Status.OUTAGE]
        self._weak_sinr = 0.0 if world.min_sinr else from_db(THRESHOLD_DB) / self._samples

    def watch(self, frame: Frame) -> None:
        number, status = frame.truth.moment.frame, frame.design.status
        if message := self._unseen.pop(status, None):
            log.warning("frame %d: %s (status %d; later ones are only counted)", number, message, status)
        if self._weak_sinr and (sinr := _weakest(frame.score.sinr)) < self._weak_sinr:
            self._weak_sinr = 0.0
            log.warning(
                "frame %d: a link in use has an SNR of %.1f dB after correlation. Under %g dB a real "
                "receiver does far worse than is logged; set navigation.min_snr_db to drop such links",
                number,
                10 * math.log10(sinr * self._samples),
                THRESHOLD_DB,
            )


@kernel
def _weakest(sinr: Floats) -> float:
    weakest = math.inf
    for k in range(sinr.shape[0]):
        for m in range(sinr.shape[1]):
            weakest = min(weakest, sinr[k, m]) if sinr[k, m] > 0 else weakest
    return weakest
