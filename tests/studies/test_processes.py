"""The workers on this machine."""

import multiprocessing
import os
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from helpers import wait_until

from simulator.studies.cluster import Task, connected


def test_a_dead_worker_costs_no_other_task_and_no_port_is_open():
    dies_once = "import os; os.path.exists('died') or (open('died', 'w'), os._exit(1))"
    tasks = [
        Task("once", exec, dies_once, ({},)),
        Task("always", os._exit, 1, ()),
        Task("raises", int, "x", ()),
        *(Task(n, pow, 2, (n,)) for n in range(3)),
    ]
    with connected(2, None) as cluster:
        outcomes = dict(cluster.completed(tasks))
        outcomes |= cluster.completed([Task(3, pow, 2, (3,))])
        workers = [psutil.Process(each.pid) for each in multiprocessing.active_children()]
        assert workers and not any(each.net_connections("inet") for each in workers)
    assert [outcomes[key].result() for key in ("once", 0, 1, 2, 3)] == [None, 1, 2, 4, 8] and Path(
        "died"
    ).exists()
    with pytest.raises(ChildProcessError, match="died 3 times"):
        outcomes["always"].result()
    assert isinstance(outcomes["raises"].exception(), ValueError) and not multiprocessing.active_children()


def test_a_busy_worker_ends_with_its_killed_parent():
    work = "import time; open('began', 'w'); time.sleep(600)"
    script = (
        "from simulator.studies.cluster import Task; from simulator.studies.processes import Processes\n"
        f"next(Processes(1).completed([Task(0, exec, {work!r}, ({{}},))]))"
    )
    with subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.PIPE) as parent:
        wait_until(Path("began").exists, "the worker")
        parent.kill()
        assert parent.communicate(timeout=120)[1] == b""  # the worker holds that pipe until it ends
