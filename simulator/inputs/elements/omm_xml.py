"""OMM as XML. Segments are parsed one by one, so that a damaged one costs only itself."""

import re
from collections.abc import Iterator
from xml.parsers import expat

from simulator.inputs.elements.element_set import Reading, Record
from simulator.inputs.elements.omm import Message, field_key, line_counter, read_omm
from simulator.inputs.text import safe_xml

_COMMENT = re.compile(r"<!--.*?(?:-->|\Z)", re.DOTALL)
_SEGMENT = re.compile(r"<((?:\w++:)?(?:segment|item))[\s>]", re.IGNORECASE)
_OMM_TAG = re.compile(r"[<:](?:ndm|omm|MEAN_?MOTION)[\s>]", re.IGNORECASE)


def is_xml(text: str) -> bool:
    return re.match(r"\s*+<", text) is not None and _OMM_TAG.search(text) is not None


def read_xml(text: str, reading: Reading) -> Iterator[Record]:
    return read_omm(_messages(safe_xml(text, reading.source)), reading)


def _messages(text: str) -> Iterator[Message]:
    text = _COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text)
    line_of, starts = line_counter(text), list(_SEGMENT.finditer(text))
    for index, start in enumerate(starts):
        limit = starts[index + 1].start() if index + 1 < len(starts) else len(text)
        closing = f"</{start[1]}>"
        line, end = line_of(start.start()), text.find(closing, start.start(), limit)
        if end < 0:
            yield line, "broken XML: the segment is not closed"
            continue
        try:
            yield line, _leaves(text[start.start() : end + len(closing)])
        except expat.ExpatError as error:
            yield line, f"broken XML: {expat.ErrorString(error.code)}"


def _leaves(segment: str) -> dict[str, str]:
    fields: dict[str, str] = {}
    pieces: list[str] = []

    def close(name: str) -> None:
        fields.setdefault(field_key(name.split(":")[-1]), "".join(pieces).strip())
        pieces.clear()

    parser = expat.ParserCreate()
    parser.StartElementHandler = lambda name, attributes: pieces.clear()
    parser.CharacterDataHandler = pieces.append
    parser.EndElementHandler = close
    parser.Parse(segment, True)
    return fields
