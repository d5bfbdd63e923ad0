"""XML as a tree whose names have no prefix and whose elements know their line."""

import re
from collections.abc import Sequence
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from simulator.core.errors import InputError
from simulator.inputs.text import safe_xml
from simulator.inputs.tracks.column import Column

_LINE = "#line"  # no attribute can have this name
_DEEPEST = 100


def root_name(text: str) -> str:
    """The name of an XML text's first element, in lower case; empty if the text is not XML."""
    if not text.lstrip().startswith("<"):
        return ""
    for match in re.finditer(r"<!--.*?(?:-->|\Z)|<(?:[\w.-]+:)?([\w.-]+)", text, flags=re.DOTALL):
        if match[1]:
            return match[1].lower()
    return "?"


def parse_xml(text: str, source: str, kind: str) -> Element:
    builder, parser, depth = TreeBuilder(), expat.ParserCreate(), 0

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        if (depth := depth + 1) > _DEEPEST:
            raise expat.ExpatError(
                f"elements nested more than {_DEEPEST} deep: line {parser.CurrentLineNumber}"
            )
        builder.start(name.rpartition(":")[2], attributes | {_LINE: str(parser.CurrentLineNumber)})

    def end(name: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(name.rpartition(":")[2])

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.buffer_text = builder.data, True
    try:
        parser.Parse(safe_xml(text, source).encode(errors="replace"), True)
    except expat.ExpatError as error:
        raise InputError(f"{source}: damaged {kind} ({error}); mend it or export it again") from None
    return builder.close()


def line_of(element: Element) -> int:
    return int(element.attrib[_LINE])


def text_of(element: Element, path: str) -> str:
    return (element.findtext(path) or "").strip()


def gathered(elements: Sequence[Element], path: str, source: str) -> Column:
    """One value from each element: a child's text, or with `@name` an attribute."""
    if path.startswith("@"):
        cells = [element.get(path[1:], "").strip() for element in elements]
    else:
        cells = [text_of(element, path) for element in elements]
    return Column(path.lstrip("@"), cells, [line_of(element) for element in elements], source)
