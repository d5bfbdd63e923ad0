"""Any vector file: its format is found from its content, and its layer from what is wanted."""

import re
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import PurePosixPath
from typing import NamedTuple

from simulator.core.errors import InputError, log
from simulator.inputs.text import opening
from simulator.inputs.vector import gis_files, json_files, kml, osm, wkt_table
from simulator.inputs.vector.archives import SHAPEFILE_MARK
from simulator.inputs.vector.features import Features, Layer, Wanted
from simulator.inputs.vector.projections import to_degrees

READ = "GeoJSON, a shapefile, a GeoPackage, KML, OpenStreetMap, Esri JSON or a table of WKT"
_XML_ROOT = r"(?s)\A(?:\s|<\?.*?\?>|<!--.*?-->|<![A-Z][^>]*>)*+<(?:[\w.-]+:)?"

_Layers = Callable[[str, Mapping[str, bytes], Wanted], list[Layer]]  # of one among some files


class Format(NamedTuple):
    name: str
    mark: bytes | str  # a pattern for the first bytes, or to search the first text for
    layers: _Layers


def _one_layer(read: Callable[[bytes, Wanted], Features]) -> _Layers:
    return lambda name, files, wanted: [Layer(PurePosixPath(name).stem, partial(read, files[name], wanted))]


FORMATS = (
    Format("shapefile", SHAPEFILE_MARK, gis_files.shapefile_layers),
    Format("GeoPackage", b"SQLite format 3\0", gis_files.geopackage_layers),
    Format("OSM PBF", rb"(?s)\0\0...\x09OSMHeader", _one_layer(osm.read_pbf)),
    Format("OSM XML", _XML_ROOT + r"osm\b", _one_layer(osm.read_xml)),
    Format("KML", _XML_ROOT + r"(kml|Document|Folder|Placemark)\b", _one_layer(kml.read_kml)),
    Format("JSON", r"\A[\s\x1e]*(\{|\[\s*[][{])", _one_layer(json_files.read_json)),
    Format("WKT table", wkt_table.WKT, _one_layer(wkt_table.read_wkt_table)),
)


def format_of(data: bytes) -> Format | None:
    text = opening(data)
    for each in FORMATS:
        if re.match(each.mark, data) if isinstance(each.mark, bytes) else re.search(each.mark, text):
            return each
    return None


def formats_in(files: Mapping[str, bytes]) -> dict[str, Format]:
    """Of the files that `unpacked` gives. An archive's notes and indexes are passed over."""
    found = {name: format_of(data) for name, data in files.items() if not name.lower().endswith(".shx")}
    return {
        name: each
        for name, each in found.items()
        if each
        and (
            not name
            or each.name != "JSON"
            or re.search('"(features|coordinates|elements)"', opening(files[name]))
        )
    }


def read_features(files: Mapping[str, bytes], wanted: Wanted) -> Features:
    """In WGS84 degrees, from the files that `unpacked` gives."""
    if not (formats := formats_in(files)):
        text = opening(files.get("", b"")).lstrip()
        found = (
            f"it starts with {text[:20]!r}" if text else "it is binary" if files.get("") else "it is empty"
        )
        found = found if "" in files else f"it holds {_listed(list(files))}"
        raise InputError(f"{wanted.source}: is not {READ} ({found}); export it as one")
    layers = [layer for name, each in formats.items() for layer in each.layers(name, files, wanted)]
    is_kmz = all(each.name == "KML" for each in formats.values())
    first, *others = (_in_degrees(each, wanted) for each in (layers if is_kmz else _chosen(layers, wanted)))
    for other in others:
        first.extend(other)
    return first


def _in_degrees(layer: Layer, wanted: Wanted) -> Features:
    features = layer.read()
    to_degrees(features, wanted.source)
    return features


def _chosen(layers: list[Layer], wanted: Wanted) -> list[Layer]:
    source, names = wanted.source, [each.name for each in layers]
    if not layers:
        raise InputError(f"{source}: holds no {wanted.noun}, as it has no table of shapes")
    if wanted.layers and any(names):
        for name in {each.casefold() for each in wanted.layers} - {each.casefold() for each in names}:
            raise InputError(f"{source}: has no layer {name!r:.60}, only {_listed(names)}")
        return [each for each in layers if each.name.casefold() in map(str.casefold, wanted.layers)]
    fitting = [each for each in layers if each.dimension in (wanted.dimension, None)] or layers
    if len(fitting) == 1:
        return fitting
    named = [each for each in fitting if re.search(wanted.layer_pattern, each.name, re.IGNORECASE)]
    if len(named) != 1:
        cure = wanted.layer_cure.format((named or fitting)[0].name[:60])
        raise InputError(
            f"{source}: its {wanted.noun} could be in {_listed([each.name for each in fitting])}; {cure}"
        )
    others = _listed([each.name for each in fitting if each is not named[0]])
    log.warning("%s: the layer %r is read, and not %s", source, named[0].name, others)
    return named


def _listed(names: list[str]) -> str:
    return ", ".join(f"{name!r:.60}" for name in names[:12]) + ", ..." * (len(names) > 12) or "nothing"
