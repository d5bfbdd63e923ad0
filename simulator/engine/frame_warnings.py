"""One warning for the first frame of a run with each kind of fault."""

import math

from simulator.core.constants import from_db
from simulator.core.errors import log
from simulator.core.status import Status
from simulator.engine.record import Record
from simulator.engine.world import World

THRESHOLD_DB = 15.0  # after correlation; under it, a receiver's errors leave their bounds
_MESSAGES: dict[int, str] = {
    Status.NOT_CONVERGED: "the solver did not converge; its best feasible beams are used",
    Status.SAINR_OUT_OF_REACH: "{floor_key} is out of reach; sensing pauses and navigation goes on",
    Status.OUTAGE: "outage: the group can give no UE a fix, for too few usable links or a singular geometry",
    Status.INFEASIBLE: "your beams break the power limit or the SAINR floor; they are scored as they are",
}


class FrameWarnings:
    def __init__(self, world: World) -> None:
        by_detection = world.scenario.sensing.min_detection is not None
        key = "sensing.min_detection" if by_detection else "sensing.min_sainr_db"
        self._unseen = {status: message.format(floor_key=key) for status, message in _MESSAGES.items()}
        self._samples = world.scenario.samples
        if not world.receivers.uses_leo:
            del self._unseen[Status.OUTAGE]
        self._weak_sinr = 0.0 if world.receivers.min_sinr else from_db(THRESHOLD_DB) / self._samples

    def watch(self, record: Record) -> None:
        for frame, status in zip(record.frames, record.design.status, strict=True):
            if message := self._unseen.pop(status, None):
                log.warning("frame %d: %s (status %d; later ones are only counted)", frame, message, status)
        sinr = record.sinr
        if self._weak_sinr and (is_weak := (sinr > 0) & (sinr < self._weak_sinr)).any():
            self._weak_sinr, first = 0.0, int(is_weak.any(axis=(1, 2)).argmax())
            log.warning(
                "frame %d: a link in use has an SNR of %.1f dB after correlation. Under %g dB a real "
                "receiver does far worse than is logged; set navigation.min_snr_db to drop such links",
                record.frames[first],
                10 * math.log10(sinr[first][is_weak[first]].min() * self._samples),
                THRESHOLD_DB,
            )
