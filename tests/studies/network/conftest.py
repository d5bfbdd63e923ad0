from concurrent.futures import Future
from contextlib import nullcontext

import pytest

from simulator.studies.network import page as study_page
from simulator.studies.network import running


class InProcess:
    """A cluster that costs no start-up."""

    client = None

    def completed(self, tasks):
        for task in tasks:
            (outcome := Future()).set_result(task.function(task.shared, *task.arguments))
            yield task.key, outcome


@pytest.fixture(scope="module")
def shortcuts():
    """Local work stays in this process, and no page is drawn. It gives the function that draws one."""
    connected, write_page = running.connected, study_page.write_page

    def without_workers(workers, scheduler):
        return connected(workers, scheduler) if scheduler else nullcontext(InProcess())

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(running, "connected", without_workers)
        patch.setattr(study_page, "write_page", lambda findings, path: None)
        yield write_page
