"""Files that a task leaves on its worker's disk, and that the client fetches piece by piece.

A task's folder lies in its worker's own, and goes when Dask forgets the task: once the file is fetched, and
also when the task fails or its client dies. The folder of a worker that was killed goes when another starts
on that machine, or at `clear_leftovers`.
"""

import shutil
from pathlib import Path
from typing import Any, NamedTuple

from distributed import Client, Worker, WorkerPlugin, get_worker
from distributed.diskutils import WorkSpace

from simulator.results.files import staged

PIECE_BYTES = 4 * 2**20


class WorkerFile(NamedTuple):
    worker: str
    path: str
    size: int

    @classmethod
    def of(cls, path: Path) -> "WorkerFile":
        return cls(get_worker().address, str(path), path.stat().st_size)


class FileLost(ConnectionError):
    """Its worker has died or left since the task ended."""


class _Remover(WorkerPlugin):
    """Removes the folder of each task that the worker lets go."""

    def setup(self, worker: Worker) -> None:
        self._home = Path(worker.local_directory)

    def transition(self, key: Any, start: str, finish: str, **kwargs: Any) -> None:
        # A task that is cancelled while it runs ends as "memory", and is next seen as "forgotten".
        if finish in ("released", "forgotten", "error") and str(key).startswith("navsense-"):
            shutil.rmtree(self._home / key, ignore_errors=True)


def task_folder() -> Path:
    """An empty folder for the running task."""
    worker = get_worker()
    if "navsense" not in worker.plugins:
        worker.loop.add_callback(worker.plugin_add, _Remover(), name="navsense")
    folder = Path(worker.local_directory) / worker.get_current_task()
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    return folder


def fetch(client: Client, remote: WorkerFile, path: Path) -> None:
    with staged(path) as draft, draft.open("wb") as file:
        for offset in range(0, remote.size, PIECE_BYTES):
            file.write(_piece(client, remote, offset))


def _piece(client: Client, remote: WorkerFile, offset: int) -> bytes:
    def read(path: str, size: int) -> bytes:
        with Path(path).open("rb") as file:
            file.seek(offset)
            return file.read(size)

    try:
        return client.run(read, remote.path, PIECE_BYTES, workers=[remote.worker])[remote.worker]
    except (OSError, KeyError) as error:
        raise FileLost(f"the worker {remote.worker} went before it had sent its result") from error


def clear_leftovers(client: Client) -> None:
    def clear(dask_worker: Worker) -> None:
        """Dask removes the folders of dead workers whenever it makes one."""
        WorkSpace(Path(dask_worker.local_directory).parent).new_work_dir(prefix="sweep-").release()

    client.run(clear, on_error="ignore")
