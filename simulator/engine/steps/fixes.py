"""The navigation half of the score: the UEs' measurements, fixes, errors and protection levels."""

from functools import cached_property

import numpy as np

from simulator.core import parts
from simulator.core.status import FixStatus
from simulator.core.types import Flags, Floats, Integers
from simulator.engine.steps.link_log import LinkLog
from simulator.engine.steps.truth import Truth
from simulator.engine.world import World
from simulator.navigation.accuracy import fix_errors, uncertainties
from simulator.navigation.bounds import Assessment
from simulator.navigation.estimators.single_fix import Memory, single_fixes
from simulator.navigation.measurements import Observations
from simulator.navigation.state import POSITION
from simulator.radio.reflections import DIFFUSE, LOGGED, WALL


class NavigationScore:
    """The UEs' fixes at some SINRs [frame, slot, ue]. Each result is [frame, ue], after any axis of parts.

    The fixes are the estimator's, whose memory moves on by these frames. With no memory, they are single.
    """

    def __init__(
        self,
        truth: Truth,
        sinr: Floats,
        single: Assessment,
        observed: Observations,
        world: World,
        memory: Memory,
    ) -> None:
        self._truth, self._sinr, self._single, self._world = truth, sinr, single, world
        receivers, ues = world.receivers, truth.frame.ues
        fixes = receivers.estimator.estimate(observed, memory) if memory else single_fixes(observed)
        self._observed, self._fixes = observed, fixes

        self.pvt_error, self.bounds = single.pvt_error, single.bounds.copy()  # the first is [frame]
        if fixes.bounds is not None:
            self.bounds = np.where(np.isnan(fixes.bounds), single.bounds, fixes.bounds)
        self.errors = fix_errors(fixes.state - ues.state, ues.axes)
        self.uncertainties = uncertainties(fixes.covariance, ues.axes)
        self._indoors = world.radio.blockage.indoors(ues)  # where a filter may coast, and is no service
        for m in receivers.logs:  # a real receiver is where it hears what it logged
            self._indoors[:, m] = False
        has_fix = np.isfinite(self.errors[parts.POSITION] + self.uncertainties.sum(axis=0))
        self.available = has_fix & ~self._indoors
        self.bounds[parts.VELOCITY, np.isnan(self.errors[parts.VELOCITY])] = np.nan
        for values in self.bounds, self.errors, self.uncertainties:
            np.copyto(values, np.nan, where=~self.available)
        self.uncertainties[parts.HORIZONTAL_PROTECTION :, _is_beyond_model(truth, memory)] = np.nan
        self.pdop = np.where(self.available, single.geometry.pdop, np.nan)

    @property
    def usable_links(self) -> Integers:
        model = self._truth.fix_model
        return (model.usable & (self._sinr > 0) & (self._sinr >= model.min_sinr)).sum(axis=1)

    @property
    def reflected_links(self) -> Integers:
        is_reflected = np.isin(self._truth.signals.paths.kind, (WALL, DIFFUSE))
        return ((self._single.weighting.ranges > 0) & is_reflected).sum(axis=1)

    @property
    def path_error_rms_m(self) -> Floats:
        is_measured, errors_m = self._single.weighting.ranges > 0, self._truth.signals.paths.offsets[..., 0]
        return np.sqrt((is_measured * errors_m**2).sum(axis=1) / np.maximum(is_measured.sum(axis=1), 1))

    @property
    def fix_status(self) -> Integers:
        """Why each UE has no fix. A geometry has spare links, or none, if it has as many as its unknowns."""
        if self.available.all():
            return np.zeros(self.available.shape, np.int64)
        truth, expected = self._truth, self._truth.expected.geometry
        is_used = (truth.signals.sky.systems[:, None] > 0) | self._world.receivers.uses_leo
        arriving = truth.fix_model.geometry(1.0 * (is_used & (truth.signals.paths.kind > 0)))
        is_singular = (expected.spare_links >= 0) & np.isnan(expected.pdop)  # so that the UE is not served
        is_singular |= self._single.geometry.spare_links >= 0
        return np.select(
            [self.available, self._indoors, arriving.spare_links < 0, is_singular],
            [FixStatus.FIX, FixStatus.INDOORS, FixStatus.TOO_FEW_LINKS, FixStatus.SINGULAR_GEOMETRY],
            FixStatus.WEAK_LINKS,
        )

    @property
    def position_m(self) -> Floats:
        """The fixes' positions [frame, ue, xyz]."""
        return np.where(self.available, self._fixes.state[POSITION], np.nan).transpose(1, 2, 0)

    @cached_property
    def links(self) -> LinkLog:
        return LinkLog(self._truth, self._sinr, self._observed, self._world)


def _is_beyond_model(truth: Truth, memory: Memory) -> Flags:
    """Where the error model, and so a protection level, does not hold, [frame, ue].

    That is wherever walls disturb a signal, and with a real log. An estimator that remembers carries the
    errors from then on.
    """
    paths = truth.signals.paths
    is_beyond: Flags = np.asarray(((paths.offsets[..., 0] != 0) | (paths.kind == LOGGED)).any(axis=1))
    if memory and truth.expected.last_tracked is not None:
        is_beyond = np.logical_or.accumulate(is_beyond) | memory["was_beyond_model"]
        memory["was_beyond_model"][:] = is_beyond[-1]
    return is_beyond
