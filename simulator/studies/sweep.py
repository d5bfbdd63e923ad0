"""A grid of runs, in parallel."""

import itertools
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simulator.core.errors import InputError, log
from simulator.core.progress import progress_bar
from simulator.results.files import claimed, sole_writer, writable
from simulator.results.opening import is_finished
from simulator.scenario.loading import read_inputs
from simulator.scenario.schema import Scenario, check_key
from simulator.scenario.unused_keys import refuse_unused, warn_of_unused
from simulator.studies.jobs import ClusterLost, Job, Runner
from simulator.studies.stored_work import UserCode, digest, hashes_of, scenario_and_inputs, user_code

if TYPE_CHECKING:
    import pandas as pd

    from simulator.beamforming.problem import Beamformer

MAX_CASES = 100_000


@dataclass
class Case:
    """One run of a sweep. One that is no valid scenario, or that failed, has an error."""

    changes: dict[str, Any]  # the varied keys, then the seed
    scenario: Scenario | None = None
    inputs: dict[str, bytes] = field(default_factory=dict)
    file_name: str = ""
    error: str = ""

    def __str__(self) -> str:
        return " ".join(f"{key}={value}" for key, value in self.changes.items())


def sweep(
    scenario: Scenario | str | Path,
    vary: Mapping[str, Iterable[Any]] | None = None,
    out: str | Path = "outputs/sweep",
    seeds: int = 1,
    workers: int | None = None,
    scheduler: str | None = None,
    *,
    progress: bool = False,
    beamformer: "Beamformer | None" = None,
    reuse: bool = False,
) -> "pd.DataFrame":
    """Run every combination of the values in `vary`, with `seeds` seeds each, and return a row for each case.

    The folder `out` gets each case's result, the table and a figure. Cases that it already holds are not run
    again. A case that fails has its message in the column `error`, and the others go on. The cases run on
    `workers` local processes, by default one a core, or on the Dask cluster at the address `scheduler`.

    `beamformer` is as for `run`. Its cases are all run anew, unless `reuse` says that it has not changed
    since the last call with this folder.
    """
    runner, (scenario, inputs) = Runner(workers, scheduler), scenario_and_inputs(scenario)
    own = user_code(beamformer, out, reuse)
    cases = plan_cases(scenario, vary or {}, seeds, own)
    inputs += {path for case in cases for path in case.inputs}
    table = writable(Path(out) / "summary.csv")
    with sole_writer(table), claimed([table, table.with_suffix(".png")], inputs):
        for case in cases:
            if case.error:
                log.warning("case %s failed: %s", case, case.error)
        valid = {case.file_name: case for case in cases if not case.error}
        missing = {name: case for name, case in valid.items() if not is_finished(table.parent / name)}
        if len(missing) < len(valid):
            log.info("%d of %d cases are finished already", len(valid) - len(missing), len(cases))
        if missing:
            with runner:
                _run_cases(missing, table.parent, own, runner, progress)
        for case in cases:
            case.error = case.error or valid[case.file_name].error

        from simulator.studies.comparison import write_comparison  # its imports are slow

        return write_comparison(cases, table)


def _run_cases(
    left: dict[str, Case], folder: Path, own: UserCode | None, runner: Runner, progress: bool
) -> None:
    """Run the cases, given by file name, and note the error of each that fails."""
    jobs = [
        Job(name, run_case, case.inputs, (case.scenario, own), folder / name, f"case {case}")
        for name, case in left.items()
    ]
    try:
        with progress_bar(len(jobs), "cases", progress) as advance:
            for name, (_, error, _) in runner.completed(jobs):
                case = left.pop(name)
                if error is not None:
                    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
                    case.error = f"{kind}{error}"
                    log.warning("case %s failed: %s", case, case.error)
                advance(1)
    except ClusterLost as error:
        log.warning(
            "%s; the finished cases are kept, and the same command runs the other %d", error, len(left)
        )
        for case in left.values():
            case.error = f"not run: {error}"


def run_case(inputs: Mapping[str, bytes], scenario: Scenario, own: UserCode | None, path: Path) -> None:
    """The job of one case: write or resume its result."""
    from simulator.runner import simulate

    simulate(scenario, inputs, path, resume=True, beamformer=own.load() if own else None)


def plan_cases(
    scenario: Scenario, vary: Mapping[str, Iterable[Any]], seeds: int, beamformer: UserCode | None = None
) -> list[Case]:
    """Every point of the grid with every seed. A point that is no valid scenario is a case with an error.

    A case's file is named by its digest, so a changed case is a new file.
    """
    if not isinstance(seeds, Integral) or seeds < 1:
        raise InputError(f"--seeds {seeds}: give a whole number, 1 or more")
    grid = {key.strip().lower(): _plain_values(key, values) for key, values in vary.items()}
    if "seed" in grid and seeds > 1:
        raise InputError("give either --vary seed=... or --seeds, not both")
    axes = dict(grid) | {"seed": grid.get("seed", range(scenario.seed, scenario.seed + seeds))}
    count = 1
    for key, values in axes.items():
        check_key(key)
        count *= len(values)
        if not 0 < count <= MAX_CASES:
            raise InputError(f"a sweep takes 1 to {MAX_CASES:,} cases; with {key} this one has {count:,}")
    cases = [Case(dict(zip(axes, point, strict=True))) for point in itertools.product(*axes.values())]
    read: dict[tuple[str, ...], tuple[dict[str, bytes], dict[str, str]]] = {}
    for case in cases:
        try:
            case.scenario = scenario.replace(case.changes)
            if (paths := tuple(case.scenario.input_files)) not in read:
                inputs = read_inputs(case.scenario)
                read[paths] = inputs, hashes_of(inputs)
            case.inputs, hashes = read[paths]
            stem = re.sub(r"[^\w.=-]+", "_", str(case), flags=re.ASCII)[-120:].lstrip(".-")
            case.file_name = f"{stem}.{digest(case.scenario, hashes, beamformer and beamformer.stamp)}.h5"
        except InputError as error:
            case.error = str(error)
    if all(case.error for case in cases):
        raise InputError(cases[0].error)
    scenarios = [case.scenario for case in cases if case.scenario]
    refuse_unused([key for key, values in grid.items() if len(values) > 1], scenarios)
    warn_of_unused(scenarios)
    return cases


def _plain_values(key: str, values: Iterable[Any]) -> list[Any]:
    """The values of one varied key, as a list.

    Numpy's numbers become Python's, so that a case has the same name however it was given.
    """
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"vary: {key} needs a list of values, as in {{{key!r}: [{values!r}]}}")
    taken = itertools.islice(values, MAX_CASES + 1)
    return [value.tolist() if hasattr(value, "tolist") else value for value in taken]
