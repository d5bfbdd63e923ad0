"""An existing Dask cluster, whose workers must have this very navsense.

A call travels as bytes, which a worker unpacks only after it has shown its release. So one that joins late
is checked too, and the scheduler needs no navsense.
"""

import pickle
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any

import distributed

from simulator.core.errors import InputError, log
from simulator.studies.cluster import ClusterLost, Task, WrongRelease, release

CONNECT_S = 10
POLL_S = 1.0
REJOIN_S = 30.0  # for a worker to come back, once all are lost
TASKS_A_THREAD = 4  # that exist at a time, so that memory does not grow with the work


class DaskCluster:
    def __init__(self, scheduler: str) -> None:
        try:
            self.client = distributed.Client(scheduler, timeout=CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"--scheduler {scheduler}: no Dask scheduler answers there ({error}); "
                "give the address that `dask scheduler` prints, such as tcp://HOST:8786"
            ) from None
        self._address, self._release = scheduler, release()
        self._shared: dict[int, tuple[Any, distributed.Future]] = {}  # by id; the value keeps its id taken
        self._had_workers = False
        self._deadline_s: float | None = None

    def completed(self, tasks: Iterable[Task]) -> Iterator[tuple[Any, Future[Any]]]:
        """Dask holds a task, and so any file that it left, until the caller asks for the next."""
        if not self._threads():
            log.warning("the scheduler has no worker yet; waiting for one")
        for worker, found, _ in self.client.run(_gate(self._release)).values():
            self._check(worker, found)
        waiting, running, ended = iter(tasks), dict[distributed.Future, Any](), SimpleQueue[Any]()
        while True:
            room = TASKS_A_THREAD * max(self._threads(), 1) - len(running)
            for task in islice(waiting, max(room, 0)):
                running[future := self._submit(task)] = task.key
                future.add_done_callback(ended.put)
            if not running:
                return
            try:
                future = ended.get(timeout=POLL_S)
            except Empty:
                continue
            yield running.pop(future), self._outcome(future)
            future.release()

    def close(self) -> None:
        self.client.close()

    def _submit(self, task: Task) -> distributed.Future:
        """What is shared is a task, not scattered data, so that it outlives a worker."""
        if (key := id(task.shared)) not in self._shared:
            self._shared[key] = task.shared, self.client.submit(bytes, pickle.dumps(task.shared), pure=False)
        call = pickle.dumps((task.function, task.arguments))
        return self.client.submit(_gate(self._release), call, self._shared[key][1], pure=False)

    def _outcome(self, future: distributed.Future) -> Future[Any]:
        outcome: Future[Any] = Future()
        while True:
            try:
                worker, found, packed = future.result(timeout=CONNECT_S)
                break
            except CancelledError:
                raise self._scheduler_lost() from None
            except Exception as error:
                if future.status == "error" or not isinstance(error, OSError):
                    outcome.set_exception(error)
                    return outcome
                self._threads()  # the value went with its worker, and is computed again if there is another
        self._check(worker, found)
        outcome.set_result(pickle.loads(packed))
        return outcome

    def _threads(self) -> int:
        """Of all workers. The first may take any time to come, as from a batch queue."""
        try:
            if self.client.status != "running":
                raise self._scheduler_lost()
            threads = sum(self.client.nthreads().values())
        except OSError:
            raise self._scheduler_lost() from None
        if threads:
            self._had_workers, self._deadline_s = True, None
        elif self._had_workers and self._deadline_s is None:
            log.warning("the cluster has lost all its workers; waiting %g s for another", REJOIN_S)
            self._deadline_s = time.monotonic() + REJOIN_S
        elif self._deadline_s is not None and time.monotonic() > self._deadline_s:
            raise ClusterLost(f"the cluster at {self._address} has lost all its workers")
        return threads

    def _scheduler_lost(self) -> ClusterLost:
        return ClusterLost(f"the scheduler at {self._address} no longer answers")

    def _check(self, worker: str, found: str) -> None:
        if found != self._release:
            raise WrongRelease(
                f"the worker {worker} has {found}, but this machine has {self._release}; "
                "install the same navsense on every machine, and start its workers again"
            )


def _gate(expected: str) -> Callable[..., tuple[str, str, bytes]]:
    """Nested functions are sent whole, so these run on a worker with any navsense or none."""

    def installed() -> str:
        try:
            from simulator.studies.cluster import release
        except ImportError:
            version = getattr(sys.modules.get("simulator"), "__version__", None)
            return f"an earlier navsense, {version}" if version else "no navsense"
        return release()

    def navsense(call: bytes = b"", shared: bytes = b"", dask_worker: Any = None) -> tuple[str, str, bytes]:
        from distributed import get_worker

        found, value = installed(), None
        if call and found == expected:
            function, arguments = pickle.loads(call)
            value = function(pickle.loads(shared), *arguments)
        return (dask_worker or get_worker()).address, found, pickle.dumps(value)

    return navsense
