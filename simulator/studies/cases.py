"""The cases of a sweep, and what a worker does with one."""

import hashlib
import itertools
import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from simulator.core.errors import InputError
from simulator.scenario.loading import read_inputs
from simulator.scenario.schema import Scenario, check_key, resolve_paths
from simulator.scenario.unused_keys import refuse_unused, warn_of_unused
from simulator.studies.portable import Portable
from simulator.studies.worker_warnings import kept_warnings

if TYPE_CHECKING:
    from simulator.studies.worker_files import WorkerFile

MAX_CASES = 100_000


@dataclass
class Case:
    changes: dict[str, Any]  # the varied keys, then the seed
    scenario: Scenario | None = None
    inputs: dict[str, bytes] = field(default_factory=dict)
    file_name: str = ""
    error: str = ""

    def __str__(self) -> str:
        return " ".join(f"{key}={value}" for key, value in self.changes.items())


class Outcome(NamedTuple):
    remote: "WorkerFile | None"  # the result, unless the worker wrote it in place
    warnings: list[str]


def plan(
    scenario: Scenario, vary: Mapping[str, Iterable[Any]], seeds: int, beamformer: Portable | None = None
) -> list[Case]:
    """Every point of the grid with every seed. A point that is no valid scenario is a case with an error."""
    if not isinstance(seeds, Integral) or seeds < 1:
        raise InputError(f"--seeds {seeds}: give a whole number, 1 or more")
    grid = {key.strip().lower(): _plain_values(key, values) for key, values in vary.items()}
    if "seed" in grid and seeds > 1:
        raise InputError("give either --vary seed=... or --seeds, not both")
    axes = dict(grid) | {"seed": grid.get("seed", range(scenario.seed, scenario.seed + seeds))}
    count = 1
    for key, values in axes.items():
        check_key(key)
        count *= len(values)
        if not 0 < count <= MAX_CASES:
            raise InputError(f"a sweep takes 1 to {MAX_CASES:,} cases; with {key} this one has {count:,}")
    cases = [Case(dict(zip(axes, point, strict=True))) for point in itertools.product(*axes.values())]
    read: dict[tuple[str, ...], tuple[dict[str, bytes], dict[str, str]]] = {}
    for case in cases:
        try:
            case.scenario = scenario.replace(case.changes)
            if (paths := tuple(case.scenario.input_files)) not in read:
                inputs = read_inputs(case.scenario)
                read[paths] = (
                    inputs,
                    {path: hashlib.sha256(data).hexdigest() for path, data in inputs.items()},
                )
            case.inputs, hashes = read[paths]
            case.file_name = _file_name(str(case), case.scenario, hashes, beamformer)
        except InputError as error:
            case.error = str(error)
    if all(case.error for case in cases):
        raise InputError(cases[0].error)
    scenarios = [case.scenario for case in cases if case.scenario]
    refuse_unused([key for key, values in grid.items() if len(values) > 1], scenarios)
    warn_of_unused(scenarios)
    return cases


def _plain_values(key: str, values: Iterable[Any]) -> list[Any]:
    """Numpy's numbers become Python's, so that a case has the same name however it was given."""
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"vary: {key} needs a list of values, as in {{{key!r}: [{values!r}]}}")
    taken = itertools.islice(values, MAX_CASES + 1)
    return [value.tolist() if hasattr(value, "tolist") else value for value in taken]


def _file_name(label: str, scenario: Scenario, hashes: Mapping[str, str], beamformer: Portable | None) -> str:
    """The label and a hash of the settings, inputs and beamformer, so that a changed case is a new file."""
    stem = re.sub(r"[^\w.=-]+", "_", label, flags=re.ASCII)[-120:].lstrip(".-")
    return f"{stem}.{settings_digest(scenario, hashes, beamformer)[:10]}.h5"


def settings_digest(scenario: Scenario, hashes: Mapping[str, str], beamformer: Portable | None = None) -> str:
    """An input file counts by the hash of its content, not by its place."""
    settings = resolve_paths(scenario.model_dump(mode="json", exclude_defaults=True), hashes.__getitem__)
    if beamformer:
        settings["beamformer"] = beamformer.digest
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()


def run_case(
    inputs: Mapping[str, bytes], scenario: Scenario, path: Path | None, beamformer: Portable | None = None
) -> Outcome:
    """Write or resume the result at `path`. With none, as on a remote worker, leave it on that worker."""
    from simulator.runner import simulate

    own = beamformer.load() if beamformer else None
    with kept_warnings() as warnings:
        if path:
            simulate(scenario, inputs, path, resume=True, beamformer=own)
            return Outcome(None, warnings)
        from simulator.studies.worker_files import WorkerFile, task_folder  # which imports Dask

        simulate(scenario, inputs, path := task_folder() / "case.h5", resume=True, beamformer=own)
        return Outcome(WorkerFile.of(path), warnings)
