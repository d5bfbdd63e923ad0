"""OMM as JSON. Objects are decoded one by one, so that a damaged one costs only itself."""

import json
import re
from collections.abc import Iterator

from simulator.inputs.elements.element_set import Reading, Record
from simulator.inputs.elements.omm import Message, field_key, line_counter, read_omm

INNER_OBJECTS = 16  # no message holds more; looking no further keeps the reading linear
_OPENING = re.compile(r'^[ \t]*+(?:\[[ \t]*+)?\{\s*+"', re.MULTILINE)
_OBJECT = re.compile(r'\{(?=\s*+["\w])')
_EPOCH_KEY = re.compile(r'"\s*+epoch\s*+"', re.IGNORECASE)
_OMM_KEY = re.compile(r'"\s*+(?:MEAN[_ ]?MOTION|NORAD[_ ]?CAT[_ ]?ID)\s*+"', re.IGNORECASE)


def is_json(text: str) -> bool:
    return _OPENING.search(text[:5000]) is not None and _OMM_KEY.search(text) is not None


def read_json(text: str, reading: Reading) -> Iterator[Record]:
    return read_omm(_messages(text), reading)


def _messages(text: str) -> Iterator[Message]:
    decoder, line_of, read_up_to = json.JSONDecoder(), line_counter(text), 0
    starts = [match.start() for match in _OBJECT.finditer(text)]
    bounds = starts + [len(text)] * INNER_OBJECTS
    for index, start in enumerate(starts):
        if start < read_up_to:
            continue
        try:
            value, length = decoder.raw_decode(text[start : bounds[index + INNER_OBJECTS]])
        except (ValueError, RecursionError) as error:
            if not _opens_a_wrapper(text[start : bounds[index + 1]]):
                yield line_of(start), f"broken JSON: {getattr(error, 'msg', error)}"
            continue
        fields = {field_key(name): "" if item is None else str(item).strip() for name, item in value.items()}
        if "epoch" in fields or not any(isinstance(item, list | dict) for item in value.values()):
            read_up_to = start + length
            yield line_of(start), fields


def _opens_a_wrapper(head: str) -> bool:
    """Whether an object's text, up to the next object, leads into a list of messages."""
    return head.rstrip().endswith(("[", ":")) and not _EPOCH_KEY.search(head)
