"""Reading settings, from scenario files and as typed on the command line, and the files that they name."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from simulator.core.errors import InputError
from simulator.inputs.text import decode, read_bytes, read_with_companions
from simulator.scenario.fields import TEXT_OR_LIST, allowed
from simulator.scenario.schema import KEYS, Scenario, build_scenario, lower_keys, resolve_paths

MAX_SCENARIO_BYTES = 4 * 2**20
CATALOGUE_HINT = (
    "Current element sets are free from CelesTrak, for example "
    "https://celestrak.org/NORAD/elements/gp.php?GROUP=starlink&FORMAT=csv; "
    "save one and name it with --set constellation.elements=FILE"
)


def shipped_scenarios() -> dict[str, Path]:
    """The scenarios inside the wheel or, in a checkout, in `scenarios/`."""
    here = Path(__file__).parent
    folder = here / "shipped" if (here / "shipped").is_dir() else here.parents[1] / "scenarios"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def load_scenario(source: str | Path, changes: Mapping[str, Any] | None = None) -> Scenario:
    """Read a TOML file, or a shipped scenario by name, then apply dotted changes such as `{"seed": 2}`."""
    path, shipped = Path(source), shipped_scenarios()
    if path.exists() and not path.is_dir():
        table, folder = lower_keys(_read_toml(path)), path.absolute().parent
    elif (name := str(source).lower().removesuffix(".toml")) in shipped:
        table, folder = tomllib.loads(shipped[name].read_text("utf-8")), Path.cwd()
    else:
        raise InputError(f"{source}: no such scenario file; the shipped ones are {', '.join(shipped)}")
    resolve_paths(table, lambda name: str(_beside(folder, name)))
    return build_scenario(table, changes or {}, str(source))


def _beside(folder: Path, name: str) -> Path:
    path = folder / name
    return path if path.exists() else folder / name.replace("\\", "/")


def _read_toml(path: Path) -> dict[str, Any]:
    text = decode(read_bytes(path, MAX_SCENARIO_BYTES), str(path))
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1 if place else -1].strip()
        raise InputError(
            f"{path}: not valid TOML: {error}: {line!r:.80}. Write key = value, with a decimal point in "
            'numbers, straight "quotes" around text, / in paths and # before remarks'
        ) from None


def read_inputs(scenario: Scenario) -> dict[str, bytes]:
    """The content of every file that a scenario names, by path."""
    elements = scenario.constellation.elements
    if elements is not None and not Path(elements).exists():
        raise InputError(f"constellation.elements: {elements} does not exist. {CATALOGUE_HINT}")
    return {path: read_with_companions(Path(path)) for path in scenario.input_files}


def parse_changes(assignments: Iterable[str]) -> dict[str, Any]:
    """From each `KEY=VALUE` of --set."""
    pairs = (_split(each, "--set", "array.nx=8") for each in assignments)
    return {key: parse_value(key, text) for key, text in pairs}


def parse_grid(assignments: Iterable[str]) -> dict[str, list[Any]]:
    """From each `KEY=A,B,C` of --vary."""
    grid = {}
    for key, text in (_split(each, "--vary", "array.nx=2,4,8") for each in assignments):
        if key in grid:
            raise InputError(f"--vary {key} is given twice; list all its values in one")
        grid[key] = [parse_value(key, item) for item in _items(text)]
    return grid


def parse_value(key: str, text: str) -> Any:
    """TOML if it reads as TOML, else bare text or a list of it."""
    text = text.strip()
    field = KEYS.get(".".join(part for part in key.split(".") if not part.isdigit()))
    is_list, takes = text.startswith("[") and text.endswith("]"), allowed(field) if field else ""
    if (takes == "text" or (takes == TEXT_OR_LIST and not is_list)) and not text.startswith(("'", '"')):
        return text
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return [item.strip() for item in _items(text[1:-1])] if is_list else text


def _split(assignment: str, flag: str, example: str) -> tuple[str, str]:
    key, _, text = assignment.partition("=")
    if not (key.strip() and text.strip()):
        raise InputError(f"{flag} {assignment}: give a key and a value, as in {flag} {example}")
    return key.strip().lower(), text


def _items(text: str) -> list[str]:
    """Split at the commas that are outside brackets and quotes."""
    items, depth, quote = [""], 0, ""
    for character in text:
        if quote or (character in "\"'" and not items[-1][-1:].isalnum()):
            quote = "" if character == quote else quote or character
        else:
            depth += (character in "[{") - (character in "]}")
        if character == "," and not depth and not quote:
            items.append("")
        else:
            items[-1] += character
    return [item for item in items if item.strip()]
