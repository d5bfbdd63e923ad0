"""The Dask cluster on which sweeps and maps run: this machine's cores, or an existing scheduler."""

import hashlib
import logging
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib.machinery import ModuleSpec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import simulator
from simulator.core.errors import InputError, log

if TYPE_CHECKING:
    from distributed import Client, Future

CONNECT_S = 10
# Dask's own monitors would take the interpreter from a running task 150 times a second.
UNWATCHED = {"distributed.worker.profile.enabled": False, "distributed.admin.tick.interval": "1s"}


class WrongRelease(InputError):
    """A worker's navsense is not this one."""


class Cluster:
    """Runs functions on workers that have this very navsense.

    A call travels as bytes, which a worker unpacks only after it has shown its release. So one that joins
    late is checked too, and the scheduler needs no navsense.
    """

    def __init__(self, client: "Client", is_local: bool) -> None:
        self.client, self.is_local = client, is_local
        self._release = None if is_local else release()

    def share(self, value: Any) -> "Future":
        """Send once what many calls need. It is a task, not scattered data, so that it outlives a worker."""
        return self.client.submit(bytes, pickle.dumps(value), pure=False)

    def submit(self, function: Callable[..., Any], shared: "Future", *arguments: Any) -> "Future":
        """`function(shared value, *arguments)`. Dask calls it again elsewhere if its worker dies."""
        call = pickle.dumps((function, arguments))
        return self.client.submit(_gate(self._release), call, shared, pure=False)

    def result(self, future: "Future") -> Any:
        worker, found, packed = future.result()
        self._check(worker, found)
        return pickle.loads(packed)

    def check_workers(self) -> None:
        for worker, found, _ in self.client.run(_gate(self._release)).values():
            self._check(worker, found)

    def _check(self, worker: str, found: str | None) -> None:
        if found != self._release:
            raise WrongRelease(
                f"the worker {worker} has {found}, but this machine has {self._release}; "
                "install the same navsense on every machine, and start its workers again"
            )


@cache
def _source_digest() -> str:
    files = sorted(Path(simulator.__file__).parent.rglob("*.py"), key=Path.as_posix)
    return hashlib.sha256("".join(path.read_text("utf-8") for path in files).encode()).hexdigest()[:8]


def release() -> str:
    """The version, and a digest that tells apart two checkouts between releases."""
    return f"navsense {simulator.__version__} (source {_source_digest()})"


def _gate(expected: str | None) -> Callable[..., tuple[str, str | None, bytes]]:
    """Nested functions are sent whole, so these run on a worker with any navsense or none."""

    def installed() -> str:
        try:
            from simulator.studies.cluster import release
        except ImportError:
            version = getattr(sys.modules.get("simulator"), "__version__", None)
            return f"an earlier navsense, {version}" if version else "no navsense"
        return release()

    def navsense(call: bytes = b"", shared: bytes = b"", dask_worker: Any = None) -> tuple[str, Any, bytes]:
        from distributed import get_worker

        found, value = expected and installed(), None
        if call and found == expected:
            function, arguments = pickle.loads(call)
            value = function(pickle.loads(shared), *arguments)
        return (dask_worker or get_worker()).address, found, pickle.dumps(value)

    return navsense


def check_choice(workers: int | None, scheduler: str | None) -> None:
    if workers is not None and (scheduler or not isinstance(workers, int) or workers < 1):
        raise InputError(
            "--workers takes 1 or more, and is for the local cluster; it does not go with --scheduler"
        )


@contextmanager
def connected(workers: int | None, scheduler: str | None, tasks: int) -> Iterator[Cluster]:
    """The scheduler's cluster, or a local one that has no more processes than there are tasks."""
    from dask.system import CPU_COUNT

    if not scheduler:
        with _local_client(min(workers or CPU_COUNT, tasks)) as client:
            yield Cluster(client, is_local=True)
        return
    with _remote_client(scheduler) as client:
        if not client.nthreads():
            log.warning("the scheduler has no worker yet; waiting for one")
        cluster = Cluster(client, is_local=False)
        cluster.check_workers()
        yield cluster


@contextmanager
def _local_client(workers: int) -> Iterator["Client"]:
    from dask import config
    from distributed import Client, LocalCluster

    with (
        config.set(UNWATCHED),
        _main_script_hidden(),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            memory_limit=None,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@contextmanager
def _main_script_hidden() -> Iterator[None]:
    """A new Python process runs its parent's script again, unless that script's module is named __main__.

    Workers need nothing from the script, and one without a guard would start a cluster in each of them.
    """
    main = sys.modules["__main__"]
    spec, main.__spec__ = getattr(main, "__spec__", None), ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = spec


def _remote_client(scheduler: str) -> "Client":
    from distributed import Client

    try:
        return Client(scheduler, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {scheduler}: no Dask scheduler answers there ({error}); "
            "give the address that `dask scheduler` prints, such as tcp://HOST:8786"
        ) from None
