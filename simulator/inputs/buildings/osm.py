"""OpenStreetMap XML: closed ways and multipolygon relations that are tagged as buildings."""

from functools import cache
from xml.etree.ElementTree import Element

import numpy as np

from simulator.core.errors import InputError
from simulator.core.types import Floats
from simulator.inputs.buildings.outline import Outlines, Polygon
from simulator.inputs.buildings.tags import Tags, is_tagged_building, tidy_tags
from simulator.inputs.buildings.xml_tree import parse_tree

_Point = tuple[float, float]
_INCOMPLETE = "with nodes or ways that the file lacks, or a ring that does not close"


def read_osm(text: str, source: str) -> Outlines:
    extract = _Extract(parse_tree(text, source), Outlines(source))
    in_relations = {way for relation in extract.relations.values() for way in extract.add_relation(relation)}
    for name, way in extract.ways.items():
        if name not in in_relations and is_tagged_building(tags := extract.way_tags[name]):
            extract.add([way], [], tags)
    return extract.outlines


class _Extract:
    def __init__(self, root: Element, outlines: Outlines) -> None:
        self.outlines = outlines
        self.nodes, self.ways, self.relations = (_by_id(root, kind) for kind in ("node", "way", "relation"))
        self.way_tags = {name: _tags(way) for name, way in self.ways.items()}
        self._unlent_tags = dict(self.way_tags)  # each way's go to one relation at most
        self._position = cache(self._read_position)

    def add_relation(self, relation: Element) -> list[str]:
        """Add a relation if it is a building, and name the ways that it stands in for."""
        tags = _tags(relation)
        if tags.get("type") != "multipolygon":
            return []
        members = [member for member in relation.findall("member") if member.get("type") == "way"]
        outer = [member for member in members if member.get("role") != "inner"]
        inner = [member for member in members if member.get("role") == "inner"]
        names = [member.get("ref", "") for member in outer]
        if len(names) == 1 and (len(tags) == 1 or is_tagged_building(tags)):
            tags = {**self._unlent_tags.pop(names[0], {}), **tags}  # older files tag the outer way
        if not is_tagged_building(tags):
            return []
        return names if self.add(self._ways_of(outer), self._ways_of(inner), tags) else []

    def add(self, outer: list[Element], inner: list[Element], tags: Tags) -> bool:
        """Add the building that some ways bound, if they do."""
        outer_rings, inner_rings = self._rings(outer), self._rings(inner)
        if not outer_rings or inner_rings is None:
            self.outlines.left_out[_INCOMPLETE] += 1
            return False
        self.outlines.add([Polygon(outer_rings, inner_rings)], tags)
        return True

    def _ways_of(self, members: list[Element]) -> list[Element]:
        """Overpass's `out geom` puts a way's points in the member itself."""
        return [member if len(member) else self.ways.get(member.get("ref", ""), member) for member in members]

    def _rings(self, ways: list[Element]) -> list[Floats] | None:
        """The rings that ways form end to end, in any order and direction; None if they do not."""
        lines = [line for way in ways if (line := self._line(way)) is not None]
        return _joined(lines) if len(lines) == len(ways) else None

    def _line(self, way: Element) -> list[_Point] | None:
        self.outlines.count_corners(len(way))
        points = []
        for reference in way.findall("nd"):
            node = reference if "lat" in reference.attrib else self.nodes.get(reference.get("ref", ""))
            if node is None:
                return None
            points.append(self._position(node))
        return points if len(points) > 1 else None

    def _read_position(self, node: Element) -> _Point:
        try:
            longitude, latitude = float(node.get("lon", "")), float(node.get("lat", ""))
        except ValueError:
            longitude = latitude = np.nan
        if not (abs(longitude) <= 360 and abs(latitude) <= 90):
            name = node.get("id", node.get("ref", "without an id"))[:20]
            raise InputError(f"{self.outlines.source}: node {name} has no lat and lon in degrees; mend it")
        return longitude, latitude


def _joined(lines: list[list[_Point]]) -> list[Floats] | None:
    """Shapely's `line_merge` would stop at a node that two rings share."""
    ending_at: dict[_Point, list[int]] = {}
    for index, line in enumerate(lines):
        for end in (line[0], line[-1]):
            ending_at.setdefault(end, []).append(index)
    rings, used = [], set()
    for first, ring in enumerate(lines):
        if first in used:
            continue
        used.add(first)
        while ring[-1] != ring[0]:
            if not ending_at[ring[-1]]:
                return None
            if (index := ending_at[ring[-1]].pop()) not in used:
                used.add(index)
                ring += lines[index][1:] if lines[index][0] == ring[-1] else lines[index][-2::-1]
        rings.append(np.array(ring))
    return rings


def _by_id(root: Element, kind: str) -> dict[str, Element]:
    """Overpass may list an element twice, once without its tags; editors keep what was deleted."""
    found: dict[str, Element] = {}
    for element in root.findall(kind):
        name = element.get("id", "")
        is_deleted = element.get("action") == "delete" or element.get("visible") == "false"
        if not is_deleted and (name not in found or len(element) > len(found[name])):
            found[name] = element
    return found


def _tags(element: Element) -> Tags:
    return tidy_tags((tag.get("k", ""), tag.get("v")) for tag in element.findall("tag"))
