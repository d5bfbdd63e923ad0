"""The cases of a sweep, and what a worker does with one."""

import hashlib
import itertools
import json
import logging
import re
import tempfile
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from simulator.core.errors import InputError, log
from simulator.scenario.loading import read_inputs
from simulator.scenario.schema import Scenario, check_key, resolve_paths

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
    content: bytes | None  # of the result, unless the worker wrote it in place
    warnings: list[str]


def plan(scenario: Scenario, grid: Mapping[str, Sequence[Any]], seeds: int) -> list[Case]:
    """Every point of the grid with every seed. A point that is no valid scenario is a case with an error."""
    if seeds < 1:
        raise InputError(f"--seeds {seeds}: give 1 or more")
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
            case.file_name = _file_name(str(case), case.scenario, hashes)
        except InputError as error:
            case.error = str(error)
    if all(case.error for case in cases):
        raise InputError(cases[0].error)
    return cases


def _file_name(label: str, scenario: Scenario, hashes: Mapping[str, str]) -> str:
    """The label and a hash of the settings and inputs, so that a changed case is a new file."""
    settings = resolve_paths(scenario.model_dump(mode="json", exclude_defaults=True), hashes.__getitem__)
    digest = hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()
    return re.sub(r"[^\w.=-]+", "_", label, flags=re.ASCII)[-120:].lstrip(".-") + f".{digest[:10]}.h5"


def run_case(scenario: Scenario, inputs: Mapping[str, bytes], path: Path | None) -> Outcome:
    """Write or resume the result at `path`. With none, as on a remote worker, return its bytes."""
    from simulator.runner import simulate

    log.addHandler(listener := _Warnings())
    try:
        if path:
            simulate(scenario, inputs, path, resume=True)
            return Outcome(None, listener.messages)
        with tempfile.TemporaryDirectory(prefix="navsense-") as folder:
            simulate(scenario, inputs, scratch := Path(folder) / "case.h5")
            return Outcome(scratch.read_bytes(), listener.messages)
    finally:
        log.removeHandler(listener)


class _Warnings(logging.Handler):
    """Keeps the warnings of the thread that made it."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []
        self._thread = threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread:
            self.messages.append(record.getMessage())
