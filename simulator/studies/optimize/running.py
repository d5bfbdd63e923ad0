"""A search, from its scenario and tables to its files."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from simulator.analysis.criteria import uses_group
from simulator.analysis.wording import degrees
from simulator.core.errors import InputError
from simulator.core.types import Floats
from simulator.results.files import claimed, set_aside, sole_writer, staged, writable
from simulator.scenario.loading import read_inputs
from simulator.scenario.schema import Scenario
from simulator.scenario.unused_keys import warn_of_unused
from simulator.studies.coverage.places import build_grid, parse_region, refuse_fixed_places
from simulator.studies.coverage.quantities import gives_flux
from simulator.studies.jobs import Runner
from simulator.studies.network.study import study_of
from simulator.studies.network.tables import ServedSites, Targets, found, read_tables
from simulator.studies.optimize.search import DesignSearch
from simulator.studies.optimize.space import Question, read_choices
from simulator.studies.optimize.verification import trial_scenario
from simulator.studies.stored_work import Journal, digest, hashes_of, scenario_and_inputs

if TYPE_CHECKING:
    import pandas as pd

TRIAL_S = 3 * 3600  # where the scenario gives no duration, or four revisits if they are longer
TRIAL_FRAMES = 12_000  # of all sites together, where it gives no length of a frame
MOST_PLACES = 20_000


@dataclass(frozen=True, eq=False)
class OptimizeResult:
    folder: Path
    best: Scenario | None  # as in best.toml; None if no design passed
    front: "pd.DataFrame"  # as in front.csv
    summary: str  # the lines that the command prints

    def __repr__(self) -> str:
        return self.summary


def optimize(
    scenario: Scenario | str | Path,
    sites: str | Path | None = None,
    targets: str | Path | None = None,
    out: str | Path = "outputs/optimize",
    vary: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    *,
    step: float | None = None,
    region: str | Sequence[float] | None = None,
    progress: bool = False,
) -> OptimizeResult:
    """Find the Walker constellation of fewest satellites that meets the scenario's requirements.

    `sites` and `targets` are tables, as for `network`; `step` and `region` give a grid of sites instead, as
    for `coverage_map`. `vary` gives further keys to search, each with a range `(low, high)` or a list of
    values. The folder `out` gets best.toml, front.csv and report.html. A search that was stopped goes on from
    there. `workers` and `scheduler` are as for `sweep`.
    """
    site_path, target_path = (None if each is None else found(each) for each in (sites, targets))
    runner = Runner(workers, scheduler)
    scenario, inputs = scenario_and_inputs(scenario, site_path, target_path)
    warn_of_unused([scenario], is_network=True)
    if step is not None and site_path:
        raise InputError("give either --step DEG, for a grid, or --sites FILE, for a table of places")
    if step is None and region is not None:
        raise InputError("--region limits the grid of --step; give both, or leave it out")
    served, sensed = read_tables(scenario, site_path, target_path)
    served, latitudes_deg = (
        (served, served.points_deg[:, 0]) if step is None else _grid(scenario, step, region)
    )
    question = _question(scenario, served, latitudes_deg, sensed, vary or {})
    page = writable(Path(out) / "report.html")
    best_path, table, grid = (page.with_name(name) for name in ("best.toml", "front.csv", "grid.csv"))
    with sole_writer(page), claimed([page, table, best_path, *[grid] * (step is not None)], inputs):
        facts = served, latitudes_deg, sensed, question.choices
        name = f"search.{digest(question.scenario, hashes_of(question.inputs), *facts)}"
        with runner:
            search = DesignSearch(question, runner, Journal(page.parent / ".navsense" / name), progress)
            front = search.front()

        from simulator.studies.optimize import report  # its imports are slow

        best = trial_scenario(question, front[0].design.settings, 0) if front else None
        note = "The seed and the start are those of the first study that verified it."
        text = best and f"# {report.answer(search, front)}\n# {note}\n\n{best.to_toml(defaults=False)}"
        if best_path.exists() and best_path.read_text("utf-8") != text:
            set_aside(best_path)
        if text:
            with staged(best_path) as draft:
                draft.write_text(text, "utf-8")
        if step is not None:
            report.write_grid(question.sites, grid)
        frame, lines = report.write_front(front, table), report.closing_lines(question, search, front)
        report.write_page(question, search, front, lines, page)
    summary = "\n".join(f"{label:<12}{text}" for label, text in lines.items())
    return OptimizeResult(page.parent, best, frame, summary)


def _grid(scenario: Scenario, step: float, region: Any) -> tuple[ServedSites, Floats]:
    """The sites of a grid, and all the latitudes that they stand for."""
    points_deg = build_grid(step, area := parse_region(region)).points_deg
    if (count := len(points_deg)) > MOST_PLACES:
        raise InputError(
            f"--step {step:g} makes {count:,} sites, over the limit of {MOST_PLACES:,}; take a larger step"
        )
    points_deg[:, 1] = (points_deg[:, 1] + 180) % 360 - 180
    names = [degrees(north, east) for north, east in points_deg.tolist()]
    sites = ServedSites(names, points_deg, np.full(count, scenario.users.count), np.ones(count))
    return sites, np.linspace(area.south, area.north, 721)


def _question(
    scenario: Scenario,
    sites: ServedSites,
    latitudes_deg: Floats,
    targets: Targets | None,
    vary: Mapping[str, Any],
) -> Question:
    refuse_fixed_places(scenario, "search")
    shell = scenario.constellation
    if fixed := [name for name in ("elements", "shells", "failures") if getattr(shell, name)]:
        raise InputError(
            f"constellation.{fixed[0]}: a search chooses one Walker shell of its own; leave it out"
        )
    if not uses_group(scenario):
        raise InputError('navigation.sources leaves out "leo", so there is no constellation to search for')
    if targets and not targets.revisit_s.all():
        raise InputError(
            f"the target {targets.names[targets.revisit_s.argmin()]} wants no revisit, so any design would "
            "do; give network.revisit_s, or a column revisit_s"
        )
    longest_s = float(targets.revisit_s.max()) if targets else 0.0
    scenario = scenario.replace(_trial_timing(scenario, len(sites.names), longest_s))
    if scenario.time.duration_s < 2 * longest_s:
        raise InputError(
            f"time.duration_s ({scenario.time.duration_s:g}) is too short to verify a revisit of "
            f"{longest_s:g} s; give at least twice that, or leave it out"
        )
    choices, inputs = read_choices(scenario, vary), read_inputs(scenario)
    narrowest = {key: values[0] for key, values in choices.items() if key == "link.bandwidth_mhz"}
    study = study_of(scenario.replace(narrowest), inputs, sites, targets)  # which checks the rest
    pinned: dict[str, Any] = {"time.start": study.scenario.time.start}
    if scenario.service.max_flux_dbw_m2_mhz is not None and not gives_flux(scenario):
        pinned["output.radar"] = True
    return Question(scenario.replace(pinned), inputs, sites, latitudes_deg, targets, choices)


def _trial_timing(scenario: Scenario, sites: int, revisit_s: float) -> dict[str, float]:
    """The duration and the frames of a verification, where the scenario leaves them open.

    Frames are as long as a visit where there are targets, and otherwise as long as many sites make needful.
    """
    given = scenario.given.get("time", {})
    duration_s = given.get("duration_s", max(TRIAL_S, 4 * revisit_s))
    frame_s = min(max(10 * math.ceil(duration_s * sites / TRIAL_FRAMES / 10), 30), 250)
    frame_s = max(math.ceil(scenario.network.visit_s), 1) if revisit_s else frame_s
    return {"time.duration_s": duration_s, "time.frame_s": given.get("frame_s", min(frame_s, duration_s))}
