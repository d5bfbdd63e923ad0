"""Where sweeps and maps run: on this machine's cores, or on an existing Dask cluster."""

import hashlib
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import simulator
from simulator.core.errors import InputError

if TYPE_CHECKING:
    from distributed import Client


class Task(NamedTuple):
    """A call of `function(shared, *arguments)`."""

    key: Any  # by which the caller knows it; it is not sent
    function: Callable[..., Any]
    shared: Any  # sent once, for all the tasks that have this very object
    arguments: tuple[Any, ...]


class Cluster(Protocol):
    client: "Client | None"  # Dask's; with none, the workers share this machine's disk

    def completed(self, tasks: Iterable[Task]) -> Iterator[tuple[Any, Future[Any]]]:
        """Each task's key and outcome, as it ends. Tasks are drawn only as workers need them.

        A task whose worker dies is run again by another.
        """

    def close(self) -> None: ...


class WrongRelease(InputError):
    """A worker's navsense is not this one."""


class ClusterLost(ConnectionError):
    """Its scheduler or all its workers have gone."""


def check_choice(workers: int | None, scheduler: str | None) -> None:
    if workers is not None and (scheduler or not isinstance(workers, int) or workers < 1):
        raise InputError(
            "--workers takes 1 or more, and is for this machine; it does not go with --scheduler"
        )


@contextmanager
def connected(workers: int | None, scheduler: str | None) -> Iterator[Cluster]:
    cluster: Cluster
    if scheduler:
        from simulator.studies.dask_cluster import DaskCluster

        cluster = DaskCluster(scheduler)
    else:
        from dask.system import CPU_COUNT  # which knows a container's limits

        from simulator.studies.processes import Processes

        cluster = Processes(workers or CPU_COUNT)
    with closing(cluster):
        yield cluster


@cache
def _source_digest() -> str:
    files = sorted(Path(simulator.__file__).parent.rglob("*.py"), key=Path.as_posix)
    return hashlib.sha256("".join(path.read_text("utf-8") for path in files).encode()).hexdigest()[:8]


def release() -> str:
    """The version, and a digest that tells apart two checkouts between releases."""
    return f"navsense {simulator.__version__} (source {_source_digest()})"
