"""OMM as lines of `KEY = value`."""

import re
from collections.abc import Iterator

from simulator.inputs.elements.element_set import Reading, Record
from simulator.inputs.elements.omm import Message, field_key, read_omm

_MEAN_MOTION = re.compile(r"^[ \t]*+MEAN_MOTION[ \t]*+=", re.MULTILINE | re.IGNORECASE)


def is_kvn(text: str) -> bool:
    return _MEAN_MOTION.search(text[:20_000]) is not None


def read_kvn(text: str, reading: Reading) -> Iterator[Record]:
    return read_omm(_messages(text), reading)


def _messages(text: str) -> Iterator[Message]:
    """A message ends where a version line or a repeated key begins the next."""
    fields: dict[str, str] = {}
    first = 0
    for number, line in enumerate(text.split("\n"), start=1):
        name, equals, value = line.partition("=")
        key = field_key(name)
        if not equals or key.startswith("comment") or name.lstrip().startswith("#"):
            continue
        if fields and (key in fields or key == "ccsdsommvers"):
            yield first, fields
            fields = {}
        first = first if fields else number
        fields[key] = value.strip() if key == "objectname" else value.partition("[")[0].strip()
    if fields:
        yield first, fields
