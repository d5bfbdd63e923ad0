"""The verification of a design: whole network studies with beams, at seeds and starts that are new to it.

The studies run in memory. The plans come first, then the beams of the few hardest sites, and then all the
rest, so that a design which fails costs little.
"""

from collections import defaultdict
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np

from simulator.analysis.criteria import sources_of
from simulator.core.draws import stream
from simulator.core.progress import progress_bar
from simulator.scenario.schema import Scenario
from simulator.studies.coverage.quantities import FLUX as FLUX_DATASET
from simulator.studies.jobs import Job, Runner, kept_warnings
from simulator.studies.network.beam_runs import LEAST_DETECTION, beam_job
from simulator.studies.network.planning import make_plan
from simulator.studies.network.schedules import (
    AS_PLANNED,
    HELD,
    BeamOutcome,
    Schedule,
    by_owner,
    gap_frames,
    held_frames,
    visits_in,
)
from simulator.studies.network.study import Study, study_of
from simulator.studies.network.usage import Usage
from simulator.studies.optimize.screen import FLUX, REVISIT, SERVICE
from simulator.studies.optimize.space import Question, Settings

TRIALS = 2
HARDEST_SITES = 3
DAY_S = 86_400


class Verification(NamedTuple):
    """What the trials of one design measured, each figure at its worst over them."""

    figures: dict[str, Any]  # as columns of front.csv
    loads: dict[str, float]  # as in `Candidate`
    is_whole: bool  # whether all the beams were run

    @property
    def failures(self) -> list[str]:
        """The requirements that are not met, worst first."""
        return sorted(
            (name for name, load in self.loads.items() if load > 1 + 1e-9), key=lambda name: -self.loads[name]
        )


class _PlannedNetwork(NamedTuple):
    study: Study
    usage: Usage
    schedules: dict[int, Schedule]  # by owner
    outcomes: dict[int, BeamOutcome]  # `AS_PLANNED` until the owner's beams have been run

    def jobs(self) -> list[Job]:
        """The jobs of the beams, keyed by this network and their owner. The hardest sites come first."""
        sites = np.lexsort(
            [-np.abs(self.study.sites.points_deg[:, 0]), -self.usage.sites["too_few"]]
        ).tolist()
        owners = [*sites, *sorted(self.schedules)[len(sites) :]]
        return [
            beam_job(self.study, each, self.schedules[each])._replace(key=(self, each)) for each in owners
        ]


def verify(
    question: Question, settings: Settings, runner: Runner, progress: bool, to_the_end: bool = False
) -> Verification:
    """Verify a design. Unless it goes `to_the_end`, it stops at the first stage that fails a requirement."""
    with kept_warnings():  # the caller has shown those of the scenario
        scenarios = [trial_scenario(question, settings, number) for number in range(TRIALS)]
        studies = [study_of(each, question.inputs, question.sites, question.targets) for each in scenarios]
    plans = dict(runner.completed(Job(number, plan, study) for number, study in enumerate(studies)))
    trials = [_PlannedNetwork(study, *plans[number].result()) for number, study in enumerate(studies)]
    hardest, rest, count = list[Job](), list[Job](), min(HARDEST_SITES, len(question.sites.names))
    for jobs in map(_PlannedNetwork.jobs, trials):
        hardest, rest = hardest + jobs[:count], rest + jobs[count:]
    with progress_bar(len(hardest) + len(rest), "runs", progress) as advance:
        for stage in (hardest, rest):
            if (verdict := _judge(question, trials, is_whole=False)).failures and not to_the_end:
                return verdict
            for (trial, owner), reply in runner.completed(stage):
                trial.outcomes[owner] = reply.result()
                advance(1)
    return _judge(question, trials, is_whole=True)


def trial_scenario(question: Question, settings: Settings, number: int) -> Scenario:
    """A trial of a design. It starts within a year of the scenario, or a day if files may go out of date."""
    scenario = question.scenario
    assert scenario.time.start
    rng = np.random.default_rng(stream(scenario.seed, "verification", repr(sorted(settings.items())), number))
    later = timedelta(seconds=int(rng.integers(1, DAY_S * (1 if scenario.input_files else 365))))
    trial = {"seed": int(rng.integers(2**32)), "time.start": scenario.time.start + later}
    return scenario.replace(settings | trial)


def plan(study: Study) -> tuple[Usage, dict[int, Schedule], dict[int, BeamOutcome]]:
    """The job of a study's plan: its usage, and each owner's schedule and outcome."""
    usage, parts = Usage.empty(study), defaultdict(list)
    for frames in make_plan(study, usage):
        for owner, records in by_owner(study, frames):
            parts[owner].append(records)
    return (
        usage,
        {owner: np.concatenate(each) for owner, each in parts.items()},
        dict.fromkeys(parts, AS_PLANNED),
    )


def _judge(question: Question, trials: list[_PlannedNetwork], is_whole: bool) -> Verification:
    scenario, loads = trials[0].study.scenario, {}
    figures: dict[str, Any] = {}
    services = [each.service for trial in trials for each in trial.outcomes.values()]
    if question.sites.names:
        shares = np.min([_service_shares(trial) for trial in trials], axis=0)
        share, wanted = float(shares.min()), scenario.service.share
        figures |= {"service_share": share, "service_margin": share - wanted}
        figures["worst_site"] = question.sites.names[shares.argmin()]
        loads[SERVICE] = (1 - share) / (1 - wanted) if wanted < 1 else (share < 1) * (2 + 100 * (1 - share))
    if targets := question.targets:
        gaps_s = np.max([_longest_gaps_s(trial) for trial in trials], axis=0)
        worst = int(np.argmax(gaps_s / targets.revisit_s))
        figures["longest_gap_s"] = gaps_s[worst]
        figures["revisit_margin_s"] = targets.revisit_s[worst] - gaps_s[worst]
        figures["worst_target"] = targets.names[worst]
        loads[REVISIT] = gaps_s[worst] / targets.revisit_s[worst]
        found = [each[LEAST_DETECTION] for each in services if LEAST_DETECTION in each]
        if found and scenario.sensing.min_detection:
            figures["detection_margin"] = min(found) - scenario.sensing.min_detection
    if scenario.energy:
        charge = min(trial.usage.steps["least_charge"].min() for trial in trials)
        figures |= {"lowest_charge": charge, "energy_margin": charge - scenario.energy.reserve}
    if (band_mhz := scenario.link.band_mhz) is not None:
        used_mhz = max(1, *(trial.usage.channels for trial in trials)) * scenario.link.bandwidth_mhz
        figures["band_margin_mhz"] = band_mhz - used_mhz
    flux_db = np.fmax.reduce([np.nan, *(each.get(FLUX_DATASET, np.nan) for each in services)])
    if np.isfinite(flux_db):
        figures[FLUX_DATASET] = flux_db
        if (most_db := scenario.service.max_flux_dbw_m2_mhz) is not None:
            figures["flux_margin_db"], loads[FLUX] = most_db - flux_db, 10 ** ((flux_db - most_db) / 10)
    times = [trial.study.scenario for trial in trials]
    figures["verified_seeds"] = " ".join(str(each.seed) for each in times)
    figures["verified_starts"] = " ".join(f"{each.time.start:%Y-%m-%dT%H:%M:%SZ}" for each in times)
    return Verification(figures, loads, is_whole)


def _service_shares(trial: _PlannedNetwork) -> list[float]:
    """Each site's share of the time with service. Before its beams are run, the most that it could have."""
    scenario, shares = trial.study.scenario, []
    for site, sums in enumerate(trial.usage.sites):
        may_coast = "gnss" in sources_of(scenario) or scenario.navigation.estimator != "snapshot"
        most = 1 - (0 if may_coast else sums["too_few"] / scenario.time.frames)
        service = trial.outcomes[site].service
        shares.append(service.get("service_share", service.get("availability", most)))
    return shares


def _longest_gaps_s(trial: _PlannedNetwork) -> list[float]:
    study, timing = trial.study, trial.study.scenario.time
    parts = [held_frames(trial.schedules[owner], outcome) for owner, outcome in trial.outcomes.items()]
    held = np.concatenate([np.empty(0, HELD), *parts])
    visits = visits_in(held[held["is_met"]], study.visit_frames)
    by_target = np.split(visits, np.searchsorted(visits["target"], range(1, len(study.targets.names))))
    return [gap_frames(each, timing.frames).max(initial=0) * timing.frame_s for each in by_target]
