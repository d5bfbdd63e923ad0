"""XML as a tree whose tags have no namespace."""

from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from simulator.core.errors import InputError
from simulator.inputs.text import safe_xml


def parse_tree(text: str, source: str) -> Element:
    """The root. Prefixes are dropped unread, so one that was never declared does no harm."""
    builder, parser = TreeBuilder(), expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler = lambda tag, attributes: builder.start(tag.rpartition(":")[2], attributes)
    parser.EndElementHandler = builder.end
    parser.CharacterDataHandler = builder.data
    try:
        parser.Parse(safe_xml(text, source), True)
    except (expat.ExpatError, UnicodeError) as error:
        raise InputError(
            f"{source}: is not valid XML ({error}); if it is cut short, export it again"
        ) from None
    return builder.close()
