"""Worker processes on this machine. They are reached through pipes, so there is no port for others to call.

The standard pools will not do: one dead worker breaks or hangs them, and theirs outlive a killed parent.
"""

import multiprocessing
import os
import signal
import sys
import threading
import traceback
from collections.abc import Iterable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from importlib.machinery import ModuleSpec
from itertools import islice
from multiprocessing.connection import Connection, wait
from typing import Any

from tqdm import tqdm

from simulator.studies.cluster import Task

MOST_TRIES = 3  # of a task whose worker dies


class Processes:
    """A `Cluster` that starts a process only when it has a task for it."""

    client: Any = None

    def __init__(self, most: int) -> None:
        self._most = most
        self._idle: list[_Worker] = []
        self._busy: dict[Any, tuple[_Worker, Task, int]] = {}  # by pipe; the last is the task's try

    def completed(self, tasks: Iterable[Task]) -> Iterator[tuple[Any, Future[Any]]]:
        waiting = iter(tasks)
        while True:
            for task in islice(waiting, self._most - len(self._busy)):
                self._start(task, tries=1)
            if not self._busy:
                return
            pipe = wait(list(self._busy))[0]
            worker, task, tries = self._busy.pop(pipe)
            try:
                value, error = worker.pipe.recv()
                self._idle.append(worker)
            except (EOFError, OSError):
                worker.stop()
                if tries < MOST_TRIES:
                    self._start(task, tries + 1)
                    continue
                value, error = None, ChildProcessError(f"a worker died {tries} times; it may lack memory")
            outcome: Future[Any] = Future()
            if error:
                outcome.set_exception(error)
            else:
                outcome.set_result(value)
            yield task.key, outcome

    def close(self) -> None:
        for worker in [*self._idle, *(worker for worker, _, _ in self._busy.values())]:
            worker.stop()

    def _start(self, task: Task, tries: int) -> None:
        worker = self._idle.pop() if self._idle else _Worker()
        self._busy[worker.pipe] = worker, task, tries
        worker.send(task)


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs,), daemon=True)
        self._shared: Any = self  # the value that it holds; none yet
        with theirs, _main_script_hidden():
            self._process.start()

    def send(self, task: Task) -> None:
        news, self._shared = [] if task.shared is self._shared else [task.shared], task.shared
        with suppress(OSError):  # it has died, as reading will show
            self.pipe.send((task.function, news, task.arguments))

    def stop(self) -> None:
        """At once: results and journals are made to survive that."""
        self._process.kill()
        self._process.join()
        self.pipe.close()


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the parent too, which stops its workers
    tqdm.set_lock(threading.RLock())  # its own is a semaphore, which a killed process would leak
    threading.Thread(target=_end_with_parent, daemon=True).start()
    shared: list[Any] = []
    reply: tuple[Any, Exception | None]
    with suppress(EOFError, OSError):
        while True:
            function, news, arguments = pipe.recv()
            shared = news or shared
            try:
                reply = function(*shared, *arguments), None
            except Exception as error:
                error.add_note(f"In the worker:\n{traceback.format_exc()}")
                reply = None, error
            pipe.send(reply)


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


@contextmanager
def _main_script_hidden() -> Iterator[None]:
    """A new Python process runs its parent's script again, unless that script's module is named __main__.

    Workers need nothing from the script, and one without a guard would start workers in each of them.
    """
    main = sys.modules["__main__"]
    spec, main.__spec__ = getattr(main, "__spec__", None), ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = spec
