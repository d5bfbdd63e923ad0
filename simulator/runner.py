"""One run, from a scenario to its result file."""

import signal
import threading
from _thread import interrupt_main
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from itertools import chain
from pathlib import Path

from threadpoolctl import threadpool_limits

from simulator.beamforming.problem import Beamformer, Problem, users_copy
from simulator.core.errors import log
from simulator.core.progress import progress_bar
from simulator.engine.frame_warnings import FrameWarnings
from simulator.engine.groups import GroupPolicy
from simulator.engine.handovers import Plan
from simulator.engine.simulation import Engine
from simulator.engine.world import build_world
from simulator.results.files import sole_writer, writable
from simulator.results.layout import create, saved_state, trim
from simulator.results.provenance import provenance
from simulator.results.writer import Writer
from simulator.scenario.loading import load_scenario, read_inputs
from simulator.scenario.schema import Scenario
from simulator.scenario.unused_keys import warn_of_unused
from simulator.users.motion import Motion

GRACE_S = 2.0  # how long an interrupted run may take to finish its frame


def run(
    scenario: Scenario | str | Path,
    out: str | Path | None = None,
    *,
    resume: bool = False,
    progress: bool = False,
    beamformer: Beamformer | None = None,
    group_policy: GroupPolicy | None = None,
    motions: Mapping[int, Motion] | None = None,
) -> Path:
    """Simulate a scenario, or a file or name that `load_scenario` takes, and return the result's path.

    The result goes to `out`, by default `outputs/NAME.h5`; an earlier one there is kept under a numbered
    name. With `resume`, an unfinished one is continued. `beamformer`, `group_policy` and `motions` (by UE
    index) replace the scenario's own.
    """
    source = None if isinstance(scenario, Scenario) else scenario
    scenario = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
    path = writable(out or default_result(source or "run"), [source, *scenario.input_files])
    warn_of_unused([scenario])
    simulate(scenario, read_inputs(scenario), path, resume, progress, beamformer, group_policy, motions)
    return path


def problems(scenario: Scenario | str | Path) -> Iterator[Problem]:
    """The problem of each frame that has one, in order, as a run would give it to its beamformer."""
    scenario = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
    engine = Engine(build_world(scenario, read_inputs(scenario)).by_antenna())
    return (users_copy(problem, scenario.solver) for problem in engine.problems())


def default_result(source: str | Path) -> Path:
    return Path("outputs") / f"{Path(source).stem}.h5"


def simulate(
    scenario: Scenario,
    inputs: Mapping[str, bytes],
    path: Path,
    resume: bool = False,
    progress: bool = False,
    beamformer: Beamformer | None = None,
    group_policy: GroupPolicy | None = None,
    motions: Mapping[int, Motion] | None = None,
    plan: Plan | None = None,
) -> None:
    """`run` for input files that are already read, as on a worker that shares no disk with them."""
    parts = {"beamformer": beamformer, "group_policy": group_policy, "plan": plan}
    custom = parts | {f"motions.{index}": motion for index, motion in (motions or {}).items()}
    names = {key: getattr(part, "__name__", type(part).__name__) for key, part in custom.items() if part}
    with sole_writer(path):
        world = build_world(scenario, inputs, motions)
        world = world.by_antenna() if beamformer else world
        attributes = provenance(world.scenario, inputs, names)
        if not (resume and path.exists()):
            create(path, world, attributes)
        if state := saved_state(path, world, attributes):
            if scenario.solver.form == "sdp" and scenario.solver.design == "algorithm1" and not beamformer:
                from simulator.beamforming.convex.sdp import expected_time

                log.warning("%s", expected_time(scenario, scenario.time.frames - state.frame))
            with closing(Writer(path, world)) as writer, threadpool_limits(1):
                _record(Engine(world, state, group_policy, plan), beamformer, writer, progress)
        trim(path)


def _record(engine: Engine, beamformer: Beamformer | None, writer: Writer, progress: bool) -> None:
    """Run the engine and write its records. Progress counts from the first, so compiling is left out."""
    warnings, records = FrameWarnings(engine.world), engine.run(beamformer)
    first, total = next(records), engine.world.scenario.time.frames
    with (
        _stopping_on_signals() as stopping,
        progress_bar(total, "frames", progress, first.frames[-1] + 1) as advance,
    ):
        for record in chain([first], records):
            writer.add(record)
            warnings.watch(record)
            advance(0 if record is first else len(record.frames))
            if stopping:
                break
        writer.commit(record.states[-1])


@contextmanager
def _stopping_on_signals() -> Iterator[list[int]]:
    """Turn Ctrl-C into a stop between frames. Raised at once, it could be lost inside compiled code."""
    stopping: list[int] = []  # the signal, once there is one
    if threading.current_thread() is not threading.main_thread():
        yield stopping
        return
    timer = threading.Timer(GRACE_S, interrupt_main)

    def stop(number: int, _: object) -> None:
        if stopping:
            raise KeyboardInterrupt
        stopping.append(number)
        timer.start()

    taken = [
        each
        for each in (signal.SIGINT, signal.SIGTERM)
        if signal.getsignal(each) is signal.default_int_handler
    ]
    for each in taken:
        signal.signal(each, stop)
    try:
        yield stopping
    finally:
        timer.cancel()
        for each in taken:
            signal.signal(each, signal.default_int_handler)
        if stopping:
            raise KeyboardInterrupt
