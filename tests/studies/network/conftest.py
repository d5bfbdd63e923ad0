from concurrent.futures import Future
from contextlib import nullcontext

import pytest

from simulator.studies.network import running


class InProcess:
    """A cluster that costs no start-up."""

    client = None

    def completed(self, tasks):
        for task in tasks:
            (outcome := Future()).set_result(task.function(task.shared, *task.arguments))
            yield task.key, outcome


@pytest.fixture
def in_process(monkeypatch):
    monkeypatch.setattr(running, "connected", lambda workers, scheduler: nullcontext(InProcess()))


@pytest.fixture
def no_page(monkeypatch):
    """The page is most of a small study's time."""
    monkeypatch.setattr("simulator.studies.network.page.write_page", lambda findings, path: None)
