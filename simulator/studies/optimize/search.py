"""The search: SciPy's differential evolution proposes, the screen predicts, and network studies decide.

The optimiser chooses the number of satellites and the varied keys. Its best design is then verified. If that
fails, the screen's prediction for the failed requirement is trusted less, and the optimiser goes on. Every
step depends on the seed alone, and its answer is kept in a journal, so a stopped search replays at once.
"""

import json
import math
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import differential_evolution
from scipy.stats import qmc

from simulator.core.draws import stream
from simulator.core.errors import log
from simulator.core.progress import progress_bar
from simulator.core.types import Floats
from simulator.studies.jobs import Job, Runner
from simulator.studies.optimize.screen import BAND, ENERGY, FLUX, HOPELESS, REVISIT, SERVICE, screen
from simulator.studies.optimize.space import POWER, SATELLITES, Candidate, Question, Settings, describe
from simulator.studies.optimize.verification import Verification, verify
from simulator.studies.stored_work import Journal

# The predicted load up to which a design is worth verifying. A trial is shorter than the screen's day and its
# worst place is unlucky, so it needs room. The flux is predicted for the worst case, which seldom comes.
FIRST_TRUST = {SERVICE: 0.55, REVISIT: 0.8, FLUX: 2.0, BAND: 1.0, ENERGY: 1.0}
POPULATION = 16
GENERATIONS = 7  # in each of a first search's stages; three times as many where only satellites are counted
NEAR = 0.7  # a later stage looks down to this share of the best design's satellites
MOST_VERIFICATIONS = 8  # for each design of the front
FRONT_DESIGNS = 3
POWER_WORTH = 0.03  # of the whole range of power, as a share of the satellites
ROOM_WORTH = 0.003  # of a load of 1, likewise


class Verified(NamedTuple):
    design: Candidate
    verdict: Verification
    binds: str = ""  # the requirement that fails first with a tenth fewer satellites


class DesignSearch:
    def __init__(self, question: Question, runner: Runner, journal: Journal, progress: bool) -> None:
        self.screened: dict[str, Candidate] = {}
        self.verified: list[Verified] = []
        self._question, self._runner, self._journal, self._progress = question, runner, journal, progress
        self._known, self._trust = dict(journal.read()), dict(FIRST_TRUST)
        if not question.sites.names:  # visits take only the power they need, so their flux must be measured
            self._trust[FLUX] = 1e3
        self._rng = np.random.default_rng(stream(question.scenario.seed, "search"))
        self._allowed = {key: question.choices[key] for key in question.searched}
        self._failed: list[Candidate] = []
        only_counts = not (question.targets or question.scenario.service.is_set)
        self._generations = GENERATIONS * (3 if only_counts else 1)

    def front(self) -> list[Verified]:
        """The verified designs that none beats in both satellites and power, fewest satellites first."""
        powers, passed = self._question.choices.get(POWER, []), list[Verified]()
        while len(passed) < FRONT_DESIGNS and (found := self._smallest(is_first=not passed)):
            passed.append(found._replace(binds=self._binding(found.design)))
            most_dbm = (
                found.design.settings[POWER] - (powers[-1] - powers[0]) / 5 if powers[1:] else -math.inf
            )
            if not (lower := [each for each in powers if each <= most_dbm]):
                break
            self._allowed |= {POWER: lower, SATELLITES: self._question.choices[SATELLITES]}
        return [
            each
            for n, each in enumerate(passed)
            if all(each.design.satellites < later.design.satellites for later in passed[n + 1 :])
        ]

    def _smallest(self, is_first: bool) -> Verified | None:
        """The best design within the allowed values that passes its verification, if there is one."""
        self._evolve(self._allowed[SATELLITES])
        passed, failures = None, 0
        for _ in range(MOST_VERIFICATIONS):
            for _ in range(1 if failures else 2):
                best, counts = self._best(), self._allowed[SATELLITES]
                should_pass = best and self.load(best) <= 1 and not failures
                low, high = (NEAR, 1.0) if should_pass else (0.9 * NEAR, 1.6)
                self._evolve([n for n in counts if not best or low <= n / best.satellites <= high])
            best = self._best()
            if not best or (passed and self._cost(best) >= self._cost(passed.design) - 0.03):
                break
            if (is_hopeless := self.load(best) > 1) and (not is_first or HOPELESS in best.loads.values()):
                break
            self.verified.append(tried := Verified(best, self._verify(best, to_the_end=is_hopeless)))
            if not tried.verdict.failures:
                is_final = passed or failures or not self._trust_more(tried)
                passed = tried
                if is_final:
                    break
            elif passed or (is_hopeless and not self._trust_more(tried)):
                break
            elif not is_hopeless:
                failures += 1
                self._trust_less(tried, failures)
        return passed

    def _trust_more(self, tried: Verified) -> bool:
        """Let more designs through if a binding prediction proved far too gloomy, and say whether one did.

        That happens to the service with a filter, and to the flux where visits need little of the power.
        """
        before, is_always = dict(self._trust), self._question.scenario.service.share == 1
        for name, ample, aim in [(SERVICE, 0.25 * (not is_always), FIRST_TRUST[SERVICE]), (FLUX, 0.8, 0.95)]:
            predicted, measured = tried.design.loads.get(name, 0.0), tried.verdict.loads.get(name, 1.0)
            if predicted >= 0.6 * before[name] and measured < ample:
                self._trust[name] = predicted * aim / max(measured, 0.12 * (name == SERVICE))
        return self._trust != before

    def _trust_less(self, failed: Verified, failures: int) -> None:
        """Keep the screen from passing the like of a failed design. Where it saw no sign of the failure, the
        search needs more satellites, the more so the more often that has happened."""
        design, counts = failed.design, self._allowed[SATELLITES]
        self._failed.append(design)
        for name in failed.verdict.failures:
            predicted, measured = design.loads.get(name, 0.0), failed.verdict.loads[name]
            if name == FLUX:
                self._trust[name] = 0.95 * predicted / measured
            elif predicted > 0.3 * self._trust[name]:
                self._trust[name] = predicted * float(np.clip(0.9 / measured, 0.6, 0.85))
            else:
                is_always = self._question.scenario.service.share == 1  # which one unlucky frame can fail
                least = design.satellites * (1 + (0.004 if is_always else 0.02) * (2 ** (failures - 1) - 1))
                self._allowed[SATELLITES] = [n for n in counts if n >= least] or counts[-1:]

    def load(self, design: Candidate) -> float:
        """A design's greatest predicted load, each taken over the trust in it. Up to 1, it should pass."""
        return max(load / self._trust[name] for name, load in design.loads.items())

    def _cost(self, design: Candidate) -> float:
        """What the optimiser minimises. Any design that should pass costs less than any that should not."""
        if (load := self.load(design)) > 1:
            excess = sum(math.log(max(each / self._trust[name], 1)) for name, each in design.loads.items())
            return 100 + excess - 1e-3 * math.log(design.satellites)
        powers = self._question.choices.get(POWER, [])
        power = powers.index(design.settings[POWER]) / len(powers) if powers else 0.0
        return math.log(design.satellites) + POWER_WORTH * power + ROOM_WORTH * load

    def _candidates(self) -> list[Candidate]:
        """The designs screened so far that are allowed and have not failed, best first."""
        failed = [each.settings for each in self._failed]
        inside = (
            design
            for design in self.screened.values()
            if all(values[0] <= design.settings[key] <= values[-1] for key, values in self._allowed.items())
        )
        return sorted((each for each in inside if each.settings not in failed), key=self._cost)

    def _best(self) -> Candidate | None:
        return next(iter(self._candidates()), None)

    def _evolve(self, counts: list[int]) -> None:
        """One run of the optimiser among these numbers of satellites. It starts from the best so far."""
        axes = self._allowed | {SATELLITES: counts}
        marks = {key: _marks(key, values) for key, values in axes.items()}

        def settings_at(point: Floats) -> Settings:
            return {
                key: axes[key][np.abs(marks[key] - x).argmin()] for key, x in zip(axes, point, strict=True)
            }

        def costs(points: Floats) -> list[float]:
            advance(points.shape[1])
            return [self._cost(each) for each in self._screen(list(map(settings_at, points.T)))]

        start = qmc.LatinHypercube(len(axes), seed=self._rng).random(POPULATION)
        known = [each.settings for each in self._candidates() if counts[0] <= each.satellites <= counts[-1]]
        for point, settings in zip(start[: POPULATION // 4], known, strict=False):
            point[:] = [marks[key][axes[key].index(settings[key])] for key in axes]
        with progress_bar(POPULATION * (self._generations + 1), "designs", self._progress) as advance:
            differential_evolution(
                costs,
                [(0, 1)] * len(axes),
                maxiter=self._generations,
                init=start,
                tol=0,
                seed=self._rng,
                polish=False,
                updating="deferred",
                vectorized=True,
            )

    def _screen(self, wanted: list[Settings]) -> list[Candidate]:
        """The screen's design for each of these settings. One is screened again only once it has failed."""
        keys, jobs = [], {}
        for settings in wanted:
            failed = [each.pattern for each in self._failed if each.satellites == settings[SATELLITES]]
            keys.append(key := json.dumps([settings, failed]))
            if key not in self._known:
                jobs[key] = Job(key, screen, self._question, (settings, self._trust, failed))
        for key, reply in self._runner.completed(jobs.values()):
            self._keep(key, reply.result())
        self.screened |= {key: Candidate(*self._known[key]) for key in keys}
        return [self.screened[key] for key in keys]

    def _verify(self, design: Candidate, to_the_end: bool) -> Verification:
        if (key := json.dumps([design.settings, to_the_end, "verified"])) not in self._known:
            self._keep(key, verify(self._question, design.settings, self._runner, self._progress, to_the_end))
        verdict = Verification(*self._known[key])
        outcome = f"fails on {' and '.join(verdict.failures)}" if verdict.failures else "passes"
        log.info("%s %s", describe(design), outcome)
        return verdict

    def _binding(self, design: Candidate) -> str:
        """The requirement with the greatest predicted load once a tenth of the satellites is taken away."""
        counts = self._question.choices[SATELLITES]
        fewer = [n for n in counts if n <= 0.9 * design.satellites][-4:]
        if not fewer:
            return "the range of satellites"
        settings = {key: design.settings[key] for key in self._question.searched}
        nearest = min(self._screen([settings | {SATELLITES: n} for n in fewer]), key=self.load)
        names = [name for name in (SERVICE, REVISIT) if name in nearest.loads]
        return max(names, key=lambda name: nearest.loads[name] / self._trust[name])

    def _keep(self, key: str, value: Any) -> None:
        self._journal.add([key, value])
        self._known[key] = json.loads(json.dumps(value))


def _marks(key: str, values: list[Any]) -> Floats:
    """Where a key's values lie in the unit interval: evenly, or for satellites by their logarithm."""
    if key != SATELLITES:
        return (np.arange(len(values)) + 0.5) / len(values)
    logarithms = np.log(values)
    return (logarithms - logarithms[0]) / (np.ptp(logarithms) or 1)
