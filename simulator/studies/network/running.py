"""A network study, from its scenario and tables to its files."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from threadpoolctl import threadpool_limits

from simulator.core.errors import InputError, log
from simulator.core.progress import progress_bar
from simulator.results.files import claimed, sole_writer, writable
from simulator.scenario.schema import Scenario
from simulator.scenario.unused_keys import warn_of_unused
from simulator.studies.jobs import Runner
from simulator.studies.network.beam_runs import beam_job
from simulator.studies.network.folder import Folder
from simulator.studies.network.planning import make_plan
from simulator.studies.network.power import bus_needs
from simulator.studies.network.schedules import Schedule, by_owner
from simulator.studies.network.study import Study, build_study
from simulator.studies.network.tables import found
from simulator.studies.network.tasking import Rule
from simulator.studies.network.usage import Usage
from simulator.studies.stored_work import scenario_and_inputs, stamp_of

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class NetworkResult:
    folder: Path
    sites: "pd.DataFrame"  # as in sites.csv
    targets: "pd.DataFrame"  # as in targets.csv
    channels: int  # frequency channels that the plan needs
    summary: str  # the lines that the command prints

    def __repr__(self) -> str:
        return self.summary


def network(
    scenario: Scenario | str | Path,
    sites: str | Path | None = None,
    targets: str | Path | None = None,
    out: str | Path = "outputs/network",
    workers: int | None = None,
    scheduler: str | None = None,
    *,
    tasking: Rule | None = None,
    plan_only: bool = False,
    progress: bool = False,
    reuse: bool = False,
) -> NetworkResult:
    """Share one constellation among the rows of the tables `sites` and `targets`, and run their beams.

    The folder `out` gets each site's result, three tables and a report. A study that was stopped goes on
    from there. `tasking` scores the targets that want a visit, in place of `network.tasking`. `plan_only`
    leaves out the beams. `workers`, `scheduler` and `reuse` are as for `sweep`.
    """
    if tasking is not None and not callable(tasking):
        raise InputError(
            f"tasking: give a function of the requests, not {tasking!r:.60}; "
            'the rules "oldest" and "priority" are set by network.tasking'
        )
    site_path, target_path = (None if each is None else found(each) for each in (sites, targets))
    runner = Runner(workers, scheduler)
    scenario, inputs = scenario_and_inputs(scenario, site_path, target_path)
    warn_of_unused([scenario], is_network=True)
    study = build_study(scenario, site_path, target_path, stamp_of(tasking, out, reuse) if tasking else "")
    if scenario.energy:
        bus_needs(scenario, study.orbits.satellites)  # to refuse it before the folder is touched
    page = writable(Path(out) / "report.html")
    folder = Folder(page.parent, study)
    with sole_writer(page), claimed(folder.outputs, inputs):
        folder.make_room(has_beams=not plan_only)
        if not folder.is_planned:
            write_plan(study, folder, tasking, progress)
        missing = [owner for owner in folder.owners if not folder.is_done(owner)]
        if missing and not plan_only:
            with runner:
                _run_beams(study, folder, missing, runner, progress)

        from simulator.studies.network.findings import closing_lines, find  # these imports are slow
        from simulator.studies.network.page import write_page

        findings = find(study, folder, has_beams=not (missing and plan_only))
        write_page(findings, page)
    summary = "\n".join(f"{label:<12}{text}" for label, text in closing_lines(findings).items())
    return NetworkResult(folder.root, findings.sites, findings.targets, findings.usage.channels, summary)


def write_plan(study: Study, folder: Folder, rule: Rule | None = None, progress: bool = False) -> None:
    """Make the plan, and write it to the folder. One that was stopped is made again from its start."""
    usage = Usage.empty(study)

    def parts() -> Iterator[tuple[int, Schedule]]:
        for frames in make_plan(study, usage, rule):
            yield from by_owner(study, frames)
            advance(len(frames))

    with (
        progress_bar(study.scenario.time.frames, "planned frames", progress) as advance,
        threadpool_limits(1),
    ):
        folder.write_plan(parts(), usage)


def _run_beams(study: Study, folder: Folder, missing: list[int], runner: Runner, progress: bool) -> None:
    """Run the beams of the owners that are `missing`. The sites go first, as their runs are the longest."""
    total = len(folder.owners)
    if len(missing) < total:
        log.info("%d of %d runs are finished already", total - len(missing), total)
    if folder.results:
        folder.results[0].parent.mkdir(exist_ok=True)
    jobs = (beam_job(study, owner, folder.schedule(owner), folder.results) for owner in missing)
    with progress_bar(total, "runs", progress, total - len(missing)) as advance:
        for owner, reply in runner.completed(jobs):
            folder.write_outcome(owner, reply.result())
            advance(1)
