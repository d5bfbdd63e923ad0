"""The manual's tables of scenario keys and datasets. `python tests/doc_tables.py` rewrites them."""

import json
import re
from pathlib import Path

from simulator.results.datasets import DATASETS
from simulator.scenario.fields import allowed, section_of
from simulator.scenario.schema import KEYS

DOCS = Path(__file__).parents[1] / "docs"
TYPES = {"i": "integer", "f": "float", "c": "complex", "?": "boolean", "O": "text", "S": "text"}


def table(head, rows):
    return "".join(f"| {' | '.join(row)} |\n" for row in [head, ["---"] * len(head), *rows])


def default(field):
    if field.is_required():
        return "required"
    if isinstance(field.default, float):
        return f"`{field.default:g}`"
    return "unset" if field.default is None else f"`{json.dumps(field.default)}`"


def key_tables():
    sections = {}
    for key, field in KEYS.items():
        if "." in key or not section_of(field):
            section, _, name = key.rpartition(".")
            row = [f"`{name}`", default(field), allowed(field), field.description]
            sections.setdefault(section, []).append(row)
    del sections["constellation.shells"]  # its keys are those of [constellation]
    del sections["users.single.columns"]  # likewise, those of users.track_columns
    titles = {
        name: f"`[[{name}]]`" if name and "list" in allowed(KEYS[name]) else f"`[{name}]`"
        for name in sections
    } | {"": "Top level"}
    head = ["Key", "Default", "Takes", "Meaning"]
    return "\n".join(f"### {titles[name]}\n\n{table(head, rows)}" for name, rows in sections.items())


def only(dataset):
    key = dataset.needs.replace("gnss.is_present", "[gnss]")
    return (f"; only with `{key}`" if key else "") + ["", " †", " ‡"][dataset.since - 1]


def dataset_table():
    rows = [
        [f"`{name}`", ", ".join(each.axes), TYPES[each.dtype[0]], each.units, each.long_name + only(each)]
        for name, each in DATASETS.items()
    ]
    return table(["Dataset", "Axes", "Type", "Units", "Meaning"], rows)


GENERATED = {"scenarios.md": key_tables, "results.md": dataset_table}


def current(page):
    """A page's text with its generated part up to date."""
    before, _, after = re.split(r"<!-- /?generated -->\n", (DOCS / page).read_text("utf-8"))
    return f"{before}<!-- generated -->\n{GENERATED[page]()}<!-- /generated -->\n{after}"


if __name__ == "__main__":
    for name in GENERATED:
        (DOCS / name).write_text(current(name), "utf-8")
