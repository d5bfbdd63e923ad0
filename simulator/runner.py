"""One run, from a scenario to its result file."""

import signal
import threading
from _thread import interrupt_main
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path

from threadpoolctl import threadpool_limits
from tqdm import tqdm

from simulator.beamforming.problem import Beamformer
from simulator.core.errors import InputError, log
from simulator.core.status import Status
from simulator.engine.groups import GroupPolicy
from simulator.engine.records import Batch
from simulator.engine.simulation import Simulation
from simulator.engine.state import State
from simulator.engine.world import World
from simulator.results.files import sole_writer, writable
from simulator.results.provenance import provenance
from simulator.results.writer import Writer, create, saved_state, trim
from simulator.scenario.loading import load_scenario, read_inputs
from simulator.scenario.schema import Scenario
from simulator.users.motion import Motion

GRACE_S = 2.0  # how long an interrupted run may take to finish its frame
_TROUBLES = {
    Status.NOT_CONVERGED: "the solver did not converge; its best feasible beams are used",
    Status.SAINR_OUT_OF_REACH: "sensing.min_sainr_db is out of reach; sensing pauses and navigation goes on",
    Status.OUTAGE: "outage: no UE has four usable links",
}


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
    if not isinstance(scenario, Scenario):
        out, scenario = out or default_result(scenario), load_scenario(scenario)
    path = writable(out or default_result("run"))
    if any(path == Path(each).resolve() for each in scenario.input_files):
        raise InputError(f"{out}: is an input of this scenario; choose another --out")
    simulate(scenario, read_inputs(scenario), path, resume, progress, beamformer, group_policy, motions)
    return path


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
) -> None:
    """`run` for input files that are already read, as on a worker that shares no disk with them."""
    parts = {"beamformer": beamformer, "group_policy": group_policy}
    custom = parts | {f"motions.{index}": motion for index, motion in (motions or {}).items()}
    names = {key: getattr(part, "__name__", type(part).__name__) for key, part in custom.items() if part}
    with sole_writer(path):
        world = World(scenario, inputs, motions)
        attributes = provenance(world.scenario, inputs, names)
        if not (resume and path.exists()):
            create(path, world, attributes)
        if state := saved_state(path, world, attributes):
            if scenario.solver.form == "sdp" and scenario.solver.design == "algorithm1" and not beamformer:
                from simulator.beamforming.convex.sdp import expected_time

                log.warning("%s", expected_time(scenario, scenario.time.frames - state.frame))
            bar = tqdm(total=scenario.time.frames, initial=state.frame, unit=" frames", disable=not progress)
            with closing(Writer(path, world)) as writer, bar, threadpool_limits(1):
                simulation = Simulation(world, _Sink(writer, bar), state, beamformer, group_policy)
                with _stopping_on_signals(simulation):
                    simulation.run()
        trim(path)


class _Sink:
    """Writes each batch, moves the bar, and warns of the first frame with each kind of trouble."""

    def __init__(self, writer: Writer, bar: tqdm) -> None:
        self._writer, self._bar, self._unseen = writer, bar, dict(_TROUBLES)

    def __call__(self, batch: Batch, state: State) -> None:
        self._writer.write(batch, state)
        self._bar.update(batch.count)
        for row, status in enumerate(batch.statuses):
            if trouble := self._unseen.pop(status, None):
                log.warning(
                    "frame %d: %s (status %d; later ones are only counted)",
                    batch.first_frame + row,
                    trouble,
                    status,
                )


@contextmanager
def _stopping_on_signals(simulation: Simulation) -> Iterator[None]:
    """Turn Ctrl-C into a stop between frames. Raised at once, it could be lost inside compiled code."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    timer = threading.Timer(GRACE_S, interrupt_main)

    def stop(*_: object) -> None:
        if simulation.stopping:
            raise KeyboardInterrupt
        simulation.stopping = True
        timer.start()

    taken = [
        each
        for each in (signal.SIGINT, signal.SIGTERM)
        if signal.getsignal(each) is signal.default_int_handler
    ]
    for each in taken:
        signal.signal(each, stop)
    try:
        yield
    finally:
        timer.cancel()
        for each in taken:
            signal.signal(each, signal.default_int_handler)
        if simulation.stopping:
            raise KeyboardInterrupt
