import logging
import os
import signal

import pytest
from helpers import Outcome
from hypothesis import settings
from threadpoolctl import threadpool_limits

from simulator import Simulation, load_scenario, run
from simulator.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

FIRST_COMPILED = {
    "gw0": {"solver.design": "interference_aware", "navigation.code_interference": "noise"},
    "gw1": {
        "solver.design": "equal_split",
        "gnss.systems": ["gps"],
        "city.preset": "suburban",
        "city.reflections": True,
        "navigation.errors": "full",
        "navigation.estimator": "filter",
        "navigation.screening": "robust",
    },
}


@pytest.fixture(scope="session", autouse=True)
def smoke_file(tmp_path_factory):
    """Every test process starts with it, so the kernels are compiled before a subprocess needs them.

    Two workers first compile different kernels, and then find each other's in the cache.
    """
    if changes := FIRST_COMPILED.get(os.environ.get("PYTEST_XDIST_WORKER")):
        Simulation(load_scenario("smoke", changes)).step()
    return run(load_scenario("smoke"), tmp_path_factory.mktemp("smoke") / "smoke.h5")


@pytest.fixture(scope="session", autouse=True)
def one_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def navsense(capsys):
    """The command line, in this process."""
    log = logging.getLogger("navsense")

    def call(*arguments):
        handlers = {each: signal.getsignal(each) for each in (signal.SIGINT, signal.SIGTERM)}
        try:
            return Outcome(main([str(each) for each in arguments]), *capsys.readouterr())
        finally:
            log.handlers, log.propagate = [], True
            for each, handler in handlers.items():
                signal.signal(each, handler)

    return call
