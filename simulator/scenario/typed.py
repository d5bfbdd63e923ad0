"""Settings typed on the command line."""

import tomllib
from collections.abc import Iterable
from typing import Any

from simulator.core.errors import InputError
from simulator.scenario.fields import TEXT_OR_LIST, allowed
from simulator.scenario.schema import KEYS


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
