"""The runner of jobs, which sweeps, maps, networks and searches share.

A job is one call of a function. It runs in this process, in a worker process, or on a Dask cluster, and gives
the same in each. The runner brings back its value or its exception, its warnings, and any file that it wrote.
"""

import multiprocessing
import os
import pickle
import re
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from contextvars import ContextVar
from importlib.machinery import ModuleSpec
from itertools import islice
from logging import WARNING, LogRecord
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import cloudpickle
import psutil
from tblib import pickling_support
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from simulator.core.errors import InputError, log

if TYPE_CHECKING:
    from simulator.studies.dask_cluster import DaskCluster

MOST_TRIES = 3  # of a job whose worker dies


class Job(NamedTuple):
    """A call of `function(shared, *arguments)`. With a `path`, the file to write is its last argument."""

    key: Any  # by which the caller knows the job; it is not sent
    function: Callable[..., Any]
    shared: Any  # sent to a worker once, for all the jobs that have this very object
    arguments: tuple[Any, ...] = ()
    path: Path | None = None
    label: str = ""  # put before the job's warnings
    tries: int = 1


class Reply(NamedTuple):
    """How a job ended."""

    value: Any = None
    error: BaseException | None = None
    warnings: tuple[str, ...] = ()

    def result(self) -> Any:
        """The job's value. A job that failed raises its exception here."""
        if self.error is not None:
            raise self.error
        return self.value


class ClusterLost(ConnectionError):
    """A Dask cluster's scheduler, or all its workers, have gone."""


class Runner(AbstractContextManager["Runner"]):
    """Runs jobs on `workers` local processes, by default one a core, or on the cluster at `scheduler`.

    Use it as a context manager. It starts no process and opens no connection before the first job.
    """

    def __init__(self, workers: int | None = None, scheduler: str | None = None) -> None:
        if workers is not None and (scheduler or not isinstance(workers, int) or workers < 1):
            raise InputError(
                "--workers takes 1 or more, and is for this machine; it does not go with --scheduler"
            )
        self.scheduler, self.count = scheduler, workers
        self._workers: Processes | DaskCluster | None = None
        self._warned: set[str] = set()

    def __exit__(self, *_: object) -> None:
        if self._workers:
            self._workers.close()

    def completed(self, jobs: Iterable[Job], is_brief: bool = False) -> Iterator[tuple[Any, Reply]]:
        """Each job's key and reply, as it ends. Warnings that differ only in their numbers are shown once.

        `is_brief` says that starting a worker would gain nothing, so the jobs run here if none has started.
        """
        here = ((job, call(job.function, job.shared, job.arguments, job.path)) for job in jobs)
        stays_here = is_brief and not (self.scheduler or self._workers)
        for job, reply in here if stays_here else self._on_workers(iter(jobs)):
            for message in reply.warnings:
                if (kind := re.sub(r"[\d.,-]", "", message)) not in self._warned:
                    self._warned.add(kind)
                    log.warning("%s%s", job.label and f"{job.label}: ", message)
            yield job.key, reply

    def _on_workers(self, waiting: Iterator[Job]) -> Iterator[tuple[Job, Reply]]:
        """Each job with its reply. A job is drawn only when there is room, and again if its worker dies."""
        if self.scheduler and not self._workers:
            from simulator.studies import dask_cluster  # Dask is slow to import

            self._workers = dask_cluster.DaskCluster(self.scheduler)
        workers = self._workers = self._workers or Processes(self.count)
        while True:
            for job in islice(waiting, max(workers.capacity - len(workers.running), 0)):
                workers.start(job)
            if not workers.running:
                return
            for job, reply in workers.ended():
                if reply is None and job.tries < MOST_TRIES:
                    workers.start(job._replace(tries=job.tries + 1))
                else:
                    death = ChildProcessError(f"a worker died {job.tries} times; it may lack memory")
                    yield job, reply or Reply(error=death)


def call(function: Callable[..., Any], shared: Any, arguments: tuple[Any, ...], path: Path | None) -> Reply:
    """Do a job in this process. Only Ctrl-C is raised; any other exception goes into the reply."""
    with kept_warnings() as warnings, threadpool_limits(1):
        try:
            value = function(shared, *arguments, *([path] if path else []))
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            return Reply(None, error, tuple(warnings))
    return Reply(value, None, tuple(warnings))


def packed_call(function: Callable[..., Any], shared: Any, arguments: Any, path: Path | None) -> bytes:
    """Do a job in a worker, and pickle its reply, whatever the job raised."""
    multiprocessing.current_process().daemon = False  # or a user's beamformer could start no pool
    reply = call(function, shared, arguments, path)
    if (error := reply.error) is None:
        return cloudpickle.dumps(reply)
    error.add_note(f"In the worker:\n{''.join(traceback.format_exception(error))}")
    error.__cause__ = error.__context__ = error.__traceback__ = None  # the note tells of them
    pickling_support.install(error)  # or one with a constructor of its own would not unpickle
    with suppress(Exception):
        if str(pickle.loads(data := cloudpickle.dumps(reply)).error) == str(error):
            return data
    stand_in = RuntimeError(f"{type(error).__name__}: {error}")  # it holds something that no pickle can
    stand_in.add_note(error.__notes__[-1])
    return cloudpickle.dumps(reply._replace(error=stand_in))


_kept: ContextVar[list[str] | None] = ContextVar("kept warnings", default=None)


@contextmanager
def kept_warnings() -> Iterator[list[str]]:
    """Collect this thread's warnings in a list, in place of showing them."""
    log.addFilter(_is_shown)
    token = _kept.set(messages := list[str]())
    try:
        yield messages
    finally:
        _kept.reset(token)


def _is_shown(record: LogRecord) -> bool:
    if record.levelno < WARNING or (messages := _kept.get()) is None:
        return True
    messages.append(record.getMessage())
    return False


class Processes:
    """Up to `most` workers on this machine, by default one a core. Each starts when there is a job for it.

    They are reached through pipes, so there is no port for others to call. The standard pools will not do:
    one dead worker breaks or hangs them, and their workers outlive a killed parent. So do loky's, which also
    leaks semaphores then, and pebble runs a script with no main guard again.
    """

    def __init__(self, most: int | None) -> None:
        from dask.system import CPU_COUNT  # which knows a container's limits; a worker need not import it

        self.capacity = most or CPU_COUNT
        self._idle: list[_Worker] = []
        self.running: dict[Any, tuple[_Worker, Job]] = {}  # by pipe

    def start(self, job: Job) -> None:
        worker = self._idle.pop() if self._idle else _Worker()
        self.running[worker.pipe] = worker, job
        worker.send(job)

    def ended(self) -> list[tuple[Job, Reply | None]]:
        """Wait for a job to end. It has no reply if its worker has died."""
        worker, job = self.running.pop(wait(list(self.running))[0])
        try:
            data = worker.pipe.recv_bytes()
        except (EOFError, OSError):
            worker.stop()
            return [(job, None)]
        self._idle.append(worker)
        return [(job, pickle.loads(data))]

    def close(self) -> None:
        for worker in [*self._idle, *(worker for worker, _ in self.running.values())]:
            worker.stop()


class _Worker:
    """A process that does one job at a time, and the pipe to it."""

    def __init__(self) -> None:
        context, main = multiprocessing.get_context("spawn"), sys.modules["__main__"]
        self.pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs,), daemon=True)
        self._shared: Any = self  # the value that the worker holds; none yet
        # A new process runs its parent's script again, unless that script's module is named __main__.
        # Workers need nothing from the script, and one without a guard would start workers in each of them.
        spec, main.__spec__ = getattr(main, "__spec__", None), ModuleSpec("__main__", None)
        try:
            with theirs:
                self._process.start()
        finally:
            main.__spec__ = spec

    def send(self, job: Job) -> None:
        news, self._shared = [] if job.shared is self._shared else [job.shared], job.shared
        with suppress(OSError):  # the worker has died, as reading will show
            self.pipe.send((job.function, news, job.arguments, job.path))

    def stop(self) -> None:
        """Kill the worker at once. Results and journals are made to survive that."""
        _kill_children(self._process.pid)
        self._process.kill()
        self._process.join()
        self.pipe.close()


def _serve(pipe: Connection) -> None:
    """A worker's whole life: do each job that comes through the pipe, and send back its reply."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the parent too, which stops its workers
    tqdm.set_lock(threading.RLock())  # its own is a semaphore, which a killed process would leak
    threading.Thread(target=_end_with_parent, daemon=True).start()
    shared: list[Any] = []
    with suppress(EOFError, OSError):
        while True:
            function, news, arguments, path = pipe.recv()
            shared = news or shared
            pipe.send_bytes(packed_call(function, shared[0], arguments, path))


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        _kill_children(os.getpid())
        os._exit(1)


def _kill_children(pid: int | None) -> None:
    """End any pool that a user's beamformer has started in the worker with this process id."""
    with suppress(psutil.Error):
        for child in psutil.Process(pid).children(recursive=True):
            with suppress(psutil.Error):
                child.kill()
