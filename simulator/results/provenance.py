"""The root attributes that say how a result was made, and whether another run may continue it."""

import hashlib
import json
import platform
import tomllib
from collections.abc import Iterator, Mapping
from importlib.metadata import version
from typing import Any, NamedTuple

from simulator import __version__
from simulator.results.datasets import FORMAT_VERSION
from simulator.scenario.schema import Scenario, build_scenario, resolve_paths

_LIBRARIES = ("numpy", "scipy", "numba", "simpy", "sgp4", "cvxpy", "h5py")


def provenance(scenario: Scenario, inputs: Mapping[str, bytes], custom: Mapping[str, str]) -> dict[str, Any]:
    """`custom` names the parts that were passed in from Python, which the scenario cannot record."""
    return {
        "format_version": FORMAT_VERSION,
        "scenario": scenario.to_toml(),
        "input_sha256": json.dumps({path: hashlib.sha256(data).hexdigest() for path, data in inputs.items()}),
        "custom": json.dumps(dict(custom)),
        "navsense_version": __version__,
        "python_version": platform.python_version(),
        **{f"{library}_version": version(library) for library in _LIBRARIES},
    }


def stored_scenario(attributes: Mapping[str, Any]) -> Scenario:
    return build_scenario(tomllib.loads(attributes["scenario"]), {})


def differences(stored: Mapping[str, Any], present: Mapping[str, Any]) -> list[str]:
    """What has changed between two sets of attributes. An input file counts by its content, not its place."""
    old, new = _facts(stored), _facts(present)
    changes: list[str] = []
    for key in dict.fromkeys([*old, *new]):
        before, after = old.get(key, "unset"), new.get(key, "unset")
        if isinstance(before, _File) and isinstance(after, _File):
            if before.sha256 != after.sha256:
                changes.insert(0, f"the content of {after} ({key}) has changed")
        elif before != after:
            changes.append(f"{key} was {before} and is now {after}")
    return changes


class _File(NamedTuple):
    path: str
    sha256: str

    def __str__(self) -> str:
        return self.path


def _facts(attributes: Mapping[str, Any]) -> dict[str, Any]:
    hashes = json.loads(attributes["input_sha256"])
    table = stored_scenario(attributes).model_dump(mode="json", exclude_none=True)
    resolve_paths(table, lambda path: _File(path, hashes.get(path, "")))
    return dict(_flattened(table)) | json.loads(attributes["custom"])


def _flattened(value: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _flattened(item, f"{prefix}{key}.")
    else:
        yield prefix[:-1], value
