"""OpenStreetMap's elements as Overpass and editors write them, which GDAL does not read.

They come as JSON or XML, in any order, perhaps twice or deleted, and perhaps with points inside the ways.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any
from xml.etree.ElementTree import ParseError, XMLPullParser

import shapely

from simulator.core.errors import InputError, log
from simulator.inputs.vector.features import Features, Wanted
from simulator.inputs.vector.gdal import invalid

_INCOMPLETE = "with nodes or ways that the file lacks, or a ring that does not close"

Element = dict[str, Any]  # as in Overpass's JSON
_Line = list[tuple[float, float]]


def read_overpass_json(document: Any, wanted: Wanted) -> Features:
    try:
        if remark := document.get("remark"):
            log.warning("%s: may be incomplete, as Overpass remarks %.200r", wanted.source, remark)
        return _Extract(document["elements"], wanted).buildings("Overpass JSON")
    except (LookupError, TypeError, AttributeError) as error:
        raise invalid(wanted.source, "Overpass JSON", repr(error)) from None


def read_overpass_xml(text: str, wanted: Wanted) -> Features:
    try:
        return _Extract(_xml_elements(text), wanted).buildings("OpenStreetMap XML")
    except (ParseError, LookupError) as error:
        raise invalid(wanted.source, "OpenStreetMap XML", repr(error)) from None


def _xml_elements(text: str) -> Iterator[Element]:
    parser: Any = XMLPullParser()
    for start in range(0, len(text), 2**16):
        parser.feed(text[start : start + 2**16])
        for _, each in parser.read_events():
            if each.tag in ("node", "way", "relation"):
                yield each.attrib | {
                    "type": each.tag,
                    "tags": {tag.get("k", ""): tag.get("v") for tag in each.findall("tag")},
                    "geometry": [point.attrib for point in each.findall("nd")],
                    "members": [
                        member.attrib | {"geometry": [point.attrib for point in member]}
                        for member in each.findall("member")
                    ],
                }
                each.clear()


class _Extract:
    def __init__(self, elements: Iterable[Element], wanted: Wanted) -> None:
        self.wanted, self.corners = wanted, 0
        self.nodes: dict[Any, tuple[float, float]] = {}
        self.found: dict[str, dict[Any, Element]] = {"way": {}, "relation": {}}
        for each in elements:
            if each.get("action") == "delete" or each.get("visible") in ("false", False):
                continue
            if each["type"] == "node":
                self.nodes[each.get("id")] = self._position(each)
            elif (known := self.found.get(each["type"])) is not None:
                known[each.get("id")] = known.get(each.get("id"), {}) | {
                    key: value for key, value in each.items() if value
                }

    def buildings(self, format_name: str) -> Features:
        ways, merged = self.found["way"], set[Any]()
        areas: list[tuple[shapely.Geometry | None, Element]] = []
        for relation in self.found["relation"].values():
            tags = relation.get("tags", {})
            members = [each for each in relation.get("members", []) if each.get("type") == "way"]
            outer = [each.get("ref") for each in members if each.get("role") != "inner"]
            if len(outer) == 1 and (len(tags) == 1 or _is_about_buildings(tags)):
                tags = ways.get(outer[0], {}).get("tags", {}) | tags  # older files tag the outer way
            if tags.get("type") == "multipolygon" and _is_about_buildings(tags):
                rings = [each if each.get("geometry") else ways.get(each.get("ref"), {}) for each in members]
                areas.append((self._area(rings), tags))
                merged.update(outer if areas[-1][0] else ())
        for name, way in ways.items():
            if name not in merged and _is_about_buildings(way.get("tags", {})):
                areas.append((self._area([way]), way["tags"]))
        whole = [each for each in areas if each[0] is not None]
        features = Features(format_name, left_out=Counter({_INCOMPLETE: len(areas) - len(whole)}))
        features.add_tagged([area for area, _ in whole], [tags for _, tags in whole])
        return features

    def _area(self, ways: list[Element]) -> shapely.Geometry | None:
        """What ways bound end to end, in any order and direction; None if they do not close."""
        lines = [self._line(way) for way in ways]
        ends = Counter(end for line in lines for end in line[:1] + line[-1:])
        if not lines or min(map(len, lines)) < 2 or any(count % 2 for count in ends.values()):
            return None
        if len(lines) == 1:
            return shapely.Polygon(lines[0] if len(lines[0]) > 3 else None)
        return shapely.build_area(shapely.union_all([shapely.LineString(line) for line in lines]))

    def _line(self, way: Element) -> _Line:
        """Empty if a point is missing."""
        points = [
            each or {} for each in way.get("geometry") or [{"ref": ref} for ref in way.get("nodes", [])]
        ]
        self.corners += len(points)
        self.wanted.check_size(0, self.corners)  # a small file can name one long way many times
        if not all("lat" in each or each.get("ref") in self.nodes for each in points):
            return []
        return [self._position(each) if "lat" in each else self.nodes[each.get("ref")] for each in points]

    def _position(self, node: Element) -> tuple[float, float]:
        try:
            if abs(longitude := float(node["lon"])) <= 360 and abs(latitude := float(node["lat"])) <= 90:
                return longitude, latitude
        except (KeyError, ValueError, TypeError, OverflowError):
            pass
        name = node.get("id", node.get("ref", "without an id"))
        raise InputError(f"{self.wanted.source}: node {name!s:.20} has no lat and lon in degrees; mend it")


def _is_about_buildings(tags: Element) -> bool:
    return any(key.endswith("building") or key == "building:part" for key in tags)
