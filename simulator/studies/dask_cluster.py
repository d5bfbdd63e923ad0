"""An existing Dask cluster, whose workers must have this very navsense, and need share no disk with it.

A job travels as bytes, which a worker unpacks only after it has shown its release. So one that joins late is
checked too, and the scheduler needs no navsense. A job's file stays in a folder on its worker until it has
been fetched, piece by piece. That folder goes when Dask forgets the job, also if the client has died.
"""

import hashlib
import pickle
import shutil
import sys
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import cache
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

import distributed
from distributed.diskutils import WorkSpace

import simulator
from simulator.core.errors import InputError, log
from simulator.results.files import staged
from simulator.studies.jobs import ClusterLost, Job, Reply, packed_call

CONNECT_S = 10
POLL_S = 1.0
REJOIN_S = 30.0  # for a worker to come back, once all are lost
JOBS_A_THREAD = 4  # that exist at a time, so that memory does not grow with the work
PIECE_BYTES = 4 * 2**20


class FileLost(ConnectionError):
    """The worker that holds a job's file has died or left since the job ended."""


class DaskCluster:
    """The workers of a Dask cluster, which `Runner` drives as it does its local `Processes`."""

    def __init__(self, scheduler: str) -> None:
        try:
            security = distributed.Security()
            if scheduler.startswith("tls://") and not security.get_connection_args("client")["ssl_context"]:
                raise InputError(
                    f"--scheduler {scheduler}: TLS needs certificates; name their files in "
                    "DASK_DISTRIBUTED__COMM__TLS__CA_FILE, DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT and "
                    "DASK_DISTRIBUTED__COMM__TLS__CLIENT__KEY"
                )
            self.client = distributed.Client(scheduler, timeout=CONNECT_S, set_as_default=False)
        except InputError:
            raise
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(
                f"--scheduler {scheduler}: no Dask scheduler answers there ({error}); give the address that "
                "`dask scheduler` prints, such as tls://HOST:8786, and for TLS check the certificates"
            ) from None
        self._address, self._lost = scheduler, ClusterLost(f"the scheduler at {scheduler} no longer answers")
        self._shared: dict[int, tuple[Any, distributed.Future]] = {}  # by id; the value keeps its id taken
        self._had_workers = False
        self._deadline_s: float | None = None
        self.running: dict[distributed.Future, Job] = {}
        self._done = SimpleQueue[distributed.Future]()
        if not self._threads():
            log.warning("the scheduler has no worker yet; waiting for one")

    @property
    def capacity(self) -> int:
        return JOBS_A_THREAD * max(self._threads(), 1)

    def start(self, job: Job) -> None:
        """Send a job. What jobs share is a task, and not scattered data, so that it outlives a worker."""
        if (key := id(job.shared)) not in self._shared:
            self._shared[key] = job.shared, self.client.submit(bytes, pickle.dumps(job.shared), pure=False)
        call = pickle.dumps((job.function, job.arguments, job.path is not None))
        future = self.client.submit(_gate(release()), call, self._shared[key][1], pure=False)
        self.running[future] = job
        future.add_done_callback(self._done.put)

    def ended(self) -> list[tuple[Job, Reply | None]]:
        """The job that ends within `POLL_S`, if any. It has no reply if its file went with its worker."""
        try:
            job = self.running.pop(future := self._done.get(timeout=POLL_S))
        except Empty:
            return []
        reply = self._reply(future, job.path)
        future.release()
        return [(job, None if isinstance(reply.error, FileLost) else reply)]

    def close(self) -> None:
        def clear_leftovers(dask_worker: distributed.Worker) -> None:
            """Remove the folders of dead workers, which Dask does whenever it makes a new one."""
            WorkSpace(Path(dask_worker.local_directory).parent).new_work_dir(prefix="sweep-").release()

        if self.client.status == "running":
            with suppress(OSError):
                self.client.run(clear_leftovers, on_error="ignore")
        self.client.close()

    def _reply(self, future: distributed.Future, path: Path | None) -> Reply:
        while True:
            try:
                worker, found, outcome = future.result(timeout=CONNECT_S)
                break
            except CancelledError:
                raise self._lost from None
            except Exception as error:
                if future.status == "error" or not isinstance(error, OSError):
                    return Reply(error=error)
                self._threads()  # the value went with its worker, and is computed again if there is another
        if found != release():
            raise InputError(
                f"the worker {worker} has {found}, but this machine has {release()}; "
                "install the same navsense on every machine, and start its workers again"
            )
        reply: Reply = pickle.loads(outcome[0])
        if path and reply.error is None:
            try:
                fetch(self.client, worker, outcome[1], outcome[2], path)
            except OSError as error:
                return reply._replace(error=error)
        return reply

    def _threads(self) -> int:
        """The number of threads of all workers. The first may take any time to come, as from a queue."""
        try:
            if self.client.status != "running":
                raise self._lost
            threads = sum(self.client.nthreads().values())
        except OSError:
            raise self._lost from None
        if threads:
            self._had_workers, self._deadline_s = True, None
        elif self._had_workers and self._deadline_s is None:
            log.warning("the cluster has lost all its workers; waiting %g s for another", REJOIN_S)
            self._deadline_s = time.monotonic() + REJOIN_S
        elif self._deadline_s is not None and time.monotonic() > self._deadline_s:
            raise ClusterLost(f"the cluster at {self._address} has lost all its workers")
        return threads


@cache
def release() -> str:
    """The version, and a digest that tells apart two checkouts between releases."""
    files = sorted(Path(simulator.__file__).parent.rglob("*.py"), key=Path.as_posix)
    source = hashlib.sha256("".join(path.read_text("utf-8") for path in files).encode()).hexdigest()[:8]
    return f"navsense {simulator.__version__} (source {source})"


def _gate(expected: str) -> Callable[..., tuple[str, str, Any]]:
    """The function that a worker runs. It is nested, and so sent whole, to run with any navsense or none."""

    def navsense(call: bytes, shared: bytes) -> tuple[str, str, Any]:
        address = distributed.get_worker().address
        try:
            from simulator.studies.dask_cluster import release, work
        except ImportError:
            version = getattr(sys.modules.get("simulator"), "__version__", None)
            return address, f"an earlier navsense, {version}" if version else "no navsense", None
        return address, release(), work(call, shared) if release() == expected else None

    return navsense


def work(call: bytes, shared: bytes) -> tuple[bytes, str, int]:
    """Do a job on a worker. Returns its pickled reply, and the path and size of any file that it wrote."""
    function, arguments, has_file = pickle.loads(call)
    path = job_folder() / "result.h5" if has_file else None
    reply = packed_call(function, pickle.loads(shared), arguments, path)
    return reply, str(path), path.stat().st_size if path and path.exists() else 0


def job_folder() -> Path:
    """An empty folder for the job that this worker's thread is running."""
    worker = distributed.get_worker()
    if "navsense" not in worker.plugins:
        worker.loop.add_callback(worker.plugin_add, _FolderRemover(), name="navsense")
    folder = Path(worker.local_directory) / worker.get_current_task()
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    return folder


class _FolderRemover(distributed.WorkerPlugin):
    """Removes the folder of each job that the worker lets go."""

    def setup(self, worker: distributed.Worker) -> None:
        self._home = Path(worker.local_directory)

    def transition(self, key: Any, start: str, finish: str, **kwargs: Any) -> None:
        # A job that is cancelled while it runs ends as "memory", and is next seen as "forgotten".
        if finish in ("released", "forgotten", "error") and str(key).startswith("navsense-"):
            shutil.rmtree(self._home / key, ignore_errors=True)


def fetch(client: distributed.Client, worker: str, remote: str, size: int, path: Path) -> None:
    """Copy the file `remote`, of `size` bytes, from a worker to `path`."""

    def read(offset: int, count: int) -> bytes:
        with Path(remote).open("rb") as file:
            file.seek(offset)
            return file.read(count)

    with staged(path) as draft, draft.open("wb") as file:
        for offset in range(0, size, PIECE_BYTES):
            try:
                piece = client.run(read, offset, PIECE_BYTES, workers=[worker])[worker]
            except (OSError, KeyError) as error:
                raise FileLost(f"the worker {worker} went before it had sent its result") from error
            file.write(piece)
