"""A grid of runs on a Dask cluster."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tqdm import tqdm

from simulator.core.errors import InputError, log
from simulator.results.files import sole_writer, staged, writable
from simulator.results.opening import is_finished
from simulator.scenario.schema import Scenario
from simulator.studies.cases import Case, plan, run_case

if TYPE_CHECKING:
    from distributed import Client

CONNECT_S = 10
# Dask's own monitors would take the interpreter from a running case 150 times a second.
UNWATCHED = {"distributed.worker.profile.enabled": False, "distributed.admin.tick.interval": "1s"}


def sweep(
    scenario: Scenario,
    grid: Mapping[str, Sequence[Any]],
    seeds: int,
    out: Path,
    scheduler: str | None = None,
    workers: int | None = None,
) -> list[Case]:
    """Run the cases that `out` lacks, then write its table and figure. Returns the cases that failed."""
    if workers is not None and (scheduler or workers < 1):
        raise InputError(
            "--workers takes 1 or more, and is for the local cluster; it does not go with --scheduler"
        )
    cases = plan(scenario, grid, seeds)
    table = writable(out / "summary.csv")
    with sole_writer(table):
        for case in cases:
            if case.error:
                log.warning("case %s failed: %s", case, case.error)
        valid = {case.file_name: case for case in cases if not case.error}
        missing = [case for name, case in valid.items() if not is_finished(table.parent / name)]
        if len(missing) < len(valid):
            log.info("%d of %d cases are finished already", len(valid) - len(missing), len(cases))
        if missing:
            with _client(scheduler, min(workers or _cores(), len(missing))) as client:
                _run_all(client, missing, table.parent, shares_disk=scheduler is None)
        for case in cases:
            case.error = case.error or valid[case.file_name].error

        from simulator.studies.comparison import write_comparison  # its imports are slow

        write_comparison(cases, table)
    return [case for case in cases if case.error]


def _cores() -> int:
    from dask.system import CPU_COUNT

    return int(CPU_COUNT)


@contextmanager
def _client(scheduler: str | None, workers: int) -> Iterator["Client"]:
    from dask import config
    from distributed import Client, LocalCluster

    if scheduler is None:
        local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
        options = {"scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}, "memory_limit": None}
        with (
            config.set(UNWATCHED),
            LocalCluster(n_workers=workers, threads_per_worker=1, **local, **options) as cluster,
            Client(cluster) as client,
        ):
            yield client
        return
    try:
        client = Client(scheduler, timeout=CONNECT_S)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {scheduler}: no Dask scheduler answers there ({error}); "
            "give the address that `dask scheduler` prints, such as tcp://HOST:8786"
        ) from None
    with client:
        if not client.nthreads():
            log.warning("the scheduler has no worker yet; waiting for one")
        yield client


def _run_all(client: "Client", cases: list[Case], folder: Path, shares_disk: bool) -> None:
    """Dask runs a case again if its worker dies. Each result is stored, and freed, as soon as it is ready."""
    from distributed import as_completed

    waiting: dict[Any, Case] = {}
    sent: dict[int, Any] = {}
    for case in cases:
        if id(case.inputs) not in sent:  # as a task, not scattered, so that it outlives a worker
            sent[id(case.inputs)] = (
                client.submit(dict, list(case.inputs.items()), pure=False) if case.inputs else {}
            )
        path = folder / case.file_name if shares_disk else None
        waiting[client.submit(run_case, case.scenario, sent[id(case.inputs)], path, pure=False)] = case
    seen: set[str] = set()
    for future in tqdm(as_completed(list(waiting)), total=len(cases), unit=" cases"):
        case = waiting.pop(future)
        try:
            content, warnings = future.result()
            if content is not None:
                with staged(folder / case.file_name) as draft:
                    draft.write_bytes(content)
        except Exception as error:
            case.error = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            warnings = []
            log.warning("case %s failed: %s", case, case.error)
        future.release()
        for message in (each for each in warnings if each not in seen):
            seen.add(message)
            log.warning("case %s: %s", case, message)
