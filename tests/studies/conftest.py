from contextlib import contextmanager

import pytest
from browsing import browser, page  # noqa: F401


@contextmanager
def client_of_a_cluster(workers):
    """In this process, but reached by its address, as one with no shared disk is."""
    from distributed import Client, LocalCluster

    options = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "memory_limit": 0}
    with (
        LocalCluster(
            n_workers=workers, threads_per_worker=1, processes=False, local_directory="scratch", **options
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def scheduler():
    with client_of_a_cluster(workers=0) as client:
        yield client


@pytest.fixture
def scheduler_with_worker():
    with client_of_a_cluster(workers=1) as client:
        yield client
