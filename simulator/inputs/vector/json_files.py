"""GeoJSON and Esri JSON for GDAL, which would fetch a linked `crs` and skip irregular features in silence."""

import json
import re
from collections.abc import Callable, Iterator
from typing import Any

from simulator.core.errors import InputError, log
from simulator.inputs.text import decode
from simulator.inputs.vector.features import AREAS, Features, Wanted
from simulator.inputs.vector.gdal import invalid, private_folder, read_layer
from simulator.inputs.vector.overpass import read_overpass_json

_BETWEEN = re.compile(r"[\s\x1e]*")
_ESCAPED_LETTER = re.compile(r"\\u00(?:00|[46][1-9a-fA-F]|[57][0-9aA])")  # which could spell a key
_CRS_KEY = re.compile(r'"(?i:crs|spatialReference)"(?=\s*:)')
_QUOTED_NUMBER = re.compile(r'(?<=[\[,])\s*"(-?\d+\.?\d*)"(?=\s*[],])')
_RINGS_AT = {"polygon": 1, "multipolygon": 2}  # their depth in the coordinates
_FEATURE = {"type": "Feature"}


def read_json(data: bytes, wanted: Wanted) -> Features:
    source = wanted.source
    wanted.check_size(data.count(b'Polygon"') + data.count(b'"rings"') if wanted.dimension == AREAS else 0)
    text = decode(data, source).replace("\0", " ")
    if re.search(r'"elements"\s*:\s*\[', text[:2000]) and '"Feature' not in text[:2000]:
        wanted.check_size(text.count('"building":'))
        return read_overpass_json(next(_documents(text, source)), wanted)
    text = _CRS_KEY.sub('"_crs"', _ESCAPED_LETTER.sub(r"\\u003f", text))
    if re.search(r'"coordinates"\s*:[\s\[]*"', text):
        text = _QUOTED_NUMBER.sub(r"\1", text)
    documents = list(_documents(text, source, _without_content))
    top = documents[0] if documents and isinstance(documents[0], dict) else {}
    if top.get("type") == "Topology":
        raise InputError(f"{source}: is TopoJSON; export it as GeoJSON")
    if any(
        isinstance(each, dict) and each.get("exceededTransferLimit") for each in (top, top.get("properties"))
    ):
        log.warning(
            "%s: its server cut the list short (exceededTransferLimit); ask for a smaller area", source
        )
    listed = top["features"] if isinstance(top.get("features"), list) else None
    if listed and "type" not in top and '"coordinates"' not in text:
        name, driver, count = "Esri JSON", "ESRIJSON", len(listed)
    elif len(documents) == 1 and top.get("type") == "FeatureCollection" and _are_features(listed):
        name, driver, count = "GeoJSON", "GeoJSON", len(top["features"])
    else:
        regular = list(_regular_features(text, source))
        text = f'{{"type": "FeatureCollection", "features": [{",".join(regular)}]}}'
        name, driver, count = "GeoJSON", "GeoJSON", len(regular)
    features = Features(name, _crs(top.get("_crs")))
    if count:
        with private_folder({"features.json": text.strip("\x1e \n").encode()}, source) as folder:
            options = {"DATE_AS_STRING": "YES"} if driver == "GeoJSON" else {}
            read_layer(features, f"{driver}:{folder}/features.json", wanted, **options)
    features.left_out["that cannot be read"] = max(count - len(features), 0)
    return features


def _documents(text: str, source: str, hook: Callable[[dict[str, Any]], Any] | None = None) -> Iterator[Any]:
    decoder, position = json.JSONDecoder(strict=False, object_hook=hook), 0
    while (gap := _BETWEEN.match(text, position)) and gap.end() < len(text):
        try:
            document, position = decoder.raw_decode(text, gap.end())
        except InputError as error:
            raise InputError(f"{source}: {error}; mend or remove that feature") from None
        except (ValueError, RecursionError) as error:
            raise invalid(source, "JSON", error) from None
        yield document


def _without_content(member: dict[str, Any]) -> dict[str, Any]:
    """So that a look at a large file's structure takes no memory."""
    if "coordinates" in member and (depth := _RINGS_AT.get(str(member.get("type")).lower())):
        _check_rings(member["coordinates"], depth)
    if "attributes" in member and "geometry" in member:
        return {}
    return _FEATURE if member.get("type") == "Feature" and "_crs" not in member else member


def _check_rings(coordinates: Any, depth: int) -> None:
    """GDAL would drop a damaged ring in silence, and keep the rest."""
    try:
        rings = coordinates if depth == 1 else [ring for polygon in coordinates for ring in polygon]
        sum(position[0] + position[1] + 0.0 for ring in rings for position in ring)
    except (TypeError, LookupError, OverflowError):
        raise InputError(
            f"the coordinates {coordinates!s:.60} are not rings of [longitude, latitude]"
        ) from None


def _are_features(listed: list[Any] | None) -> bool:
    return listed is not None and all(each is _FEATURE for each in listed)


def _regular_features(text: str, source: str) -> Iterator[str]:
    """From a list or a sequence of collections, features or bare geometries, or a Socrata portal's rows."""
    for document in _documents(text, source):
        listed = document.get("features", [document]) if isinstance(document, dict) else document
        for each in listed if isinstance(listed, list) else ():
            if isinstance(each, dict) and "the_geom" in each:
                yield json.dumps(_FEATURE | {"geometry": each.pop("the_geom"), "properties": each})
            elif isinstance(each, dict):
                members = {"properties": each.get("properties"), "geometry": each.get("geometry", each)}
                yield json.dumps(_FEATURE | members)


def _crs(crs: Any) -> str | None:
    """Esri's `spatialReference`, or the `crs` that GeoJSON had until 2016 and GIS programs still write."""
    if isinstance(crs, dict) and crs:
        named = crs["properties"] if isinstance(crs.get("properties"), dict) else crs
        keys = ("code", "latestWkid", "wkid", "name", "wkt", "href")
        return next((str(named[key]) for key in keys if named.get(key)), "with no name")
    return str(crs) if crs else None
