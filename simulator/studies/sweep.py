"""A grid of runs on a Dask cluster."""

from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tqdm import tqdm

from simulator.core.errors import InputError, log
from simulator.results.files import sole_writer, writable
from simulator.results.opening import is_finished
from simulator.scenario.loading import load_scenario
from simulator.scenario.schema import Scenario
from simulator.studies.cases import Case, plan, run_case
from simulator.studies.cluster import Cluster, WrongRelease, check_choice, connected

if TYPE_CHECKING:
    import pandas as pd
    from distributed import Future

MOST_TRIES = 3  # of a case whose worker goes while it sends the result


def sweep(
    scenario: Scenario | str | Path,
    vary: Mapping[str, Iterable[Any]] | None = None,
    out: str | Path = "outputs/sweep",
    seeds: int = 1,
    workers: int | None = None,
    scheduler: str | None = None,
    *,
    progress: bool = False,
) -> "pd.DataFrame":
    """Run every combination of the values in `vary`, with `seeds` seeds each, and return a row for each case.

    The folder `out` gets each case's result, the table and a figure. Cases that it already holds are not run
    again. A case that fails has its message in the column `error`, and the others go on. The cases run on
    `workers` local processes, by default one a core, or on the Dask cluster at the address `scheduler`.
    """
    check_choice(workers, scheduler)
    cases = plan(scenario if isinstance(scenario, Scenario) else load_scenario(scenario), vary or {}, seeds)
    table = writable(Path(out) / "summary.csv")
    with sole_writer(table):
        for case in cases:
            if case.error:
                log.warning("case %s failed: %s", case, case.error)
        valid = {case.file_name: case for case in cases if not case.error}
        missing = [case for name, case in valid.items() if not is_finished(table.parent / name)]
        if len(missing) < len(valid):
            log.info("%d of %d cases are finished already", len(valid) - len(missing), len(cases))
        if missing:
            with connected(workers, scheduler, tasks=len(missing)) as cluster:
                _Dispatcher(cluster, table.parent).run(missing, progress)
        for case in cases:
            case.error = case.error or valid[case.file_name].error

        from simulator.studies.comparison import write_comparison  # its imports are slow

        return write_comparison(cases, table)


class _Dispatcher:
    """Sends cases to the workers, and stores each result as soon as it is ready."""

    def __init__(self, cluster: Cluster, folder: Path) -> None:
        from distributed import as_completed

        self._cluster, self._folder = cluster, folder
        self._finishing = as_completed(loop=cluster.client.loop)
        self._running: dict[Future, Case] = {}
        self._shared: dict[int, Future] = {}
        self._tries: Counter[str] = Counter()
        self._warned: set[str] = set()

    def run(self, cases: list[Case], progress: bool) -> None:
        from simulator.studies.parcels import ParcelLost, clear_leftovers

        for case in cases:
            self._submit(case)
        with tqdm(total=len(cases), unit=" cases", disable=not progress) as bar:
            for future in self._finishing:
                case = self._running.pop(future)
                try:
                    self._store(case, future)
                except WrongRelease:
                    raise
                except Exception as error:
                    if isinstance(error, ParcelLost) and self._tries[case.file_name] < MOST_TRIES:
                        self._submit(case)
                        continue
                    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
                    case.error = f"{kind}{error}"
                    log.warning("case %s failed: %s", case, case.error)
                finally:
                    future.release()
                bar.update()
        if not self._cluster.is_local:
            clear_leftovers(self._cluster.client)

    def _submit(self, case: Case) -> None:
        if id(case.inputs) not in self._shared:
            self._shared[id(case.inputs)] = self._cluster.share(case.inputs)
        path = self._folder / case.file_name if self._cluster.is_local else None
        future = self._cluster.submit(run_case, self._shared[id(case.inputs)], case.scenario, path)
        self._running[future] = case
        self._tries[case.file_name] += 1
        self._finishing.add(future)

    def _store(self, case: Case, future: "Future") -> None:
        from simulator.studies.parcels import fetch

        outcome = self._cluster.result(future)
        if outcome.parcel:
            fetch(self._cluster.client, outcome.parcel, self._folder / case.file_name)
        for message in outcome.warnings:
            if message not in self._warned:
                self._warned.add(message)
                log.warning("case %s: %s", case, message)
