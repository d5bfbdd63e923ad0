"""OpenStreetMap's XML and PBF for GDAL, of which only the areas with a tag about buildings are read."""

import re

import numpy as np

from simulator.core.errors import InputError
from simulator.inputs.vector.features import Features, Wanted
from simulator.inputs.vector.gdal import checked_xml, pinned_xml, private_folder, read_layer
from simulator.inputs.vector.overpass import read_overpass_xml

MAX_PBF_BYTES = 64 * 2**20

_TAGGED = re.compile(r'k="building(?::part)?"\s+v="(?!no").*?</(?:way|relation)>', re.DOTALL)
_STATES = ("demolished", "destroyed", "razed", "removed", "was", "proposed", "planned")
_SETTINGS = "\n".join(
    [
        "closed_ways_are_polygons=building,building:part," + ",".join(f"{each}:building" for each in _STATES),
        *(f"[{layer}]\nall_tags=yes" for layer in ("points", "lines", "multipolygons")),
    ]
)


def read_pbf(data: bytes, wanted: Wanted) -> Features:
    if len(data) > MAX_PBF_BYTES:  # GDAL would index every node before it gave the first building
        raise InputError(
            f"{wanted.source}: is over the limit of {MAX_PBF_BYTES >> 20} MiB for PBF; "
            "cut out the area that you need, as `osmium extract` does"
        )
    return _read(Features("OpenStreetMap PBF"), "extract.pbf", data, wanted, USE_CUSTOM_INDEXING="NO")


def read_xml(data: bytes, wanted: Wanted) -> Features:
    first_way = max(data.find(b"<way"), 0)
    wanted.check_size(max(data.count(tag, first_way) for tag in (b'k="building"', b"k='building'")))
    text = re.sub(r"(?s)<!--.*?-->", "", checked_xml(data, wanted.source))
    if _is_plain_extract(text):
        content = pinned_xml("<osm>", text[text.index("<node") :])
        features = _read(Features("OpenStreetMap XML"), "extract.osm", content, wanted)
        tagged = _TAGGED.findall(text, text.index("<way"))
        outlined = sum('v="building"' not in each for each in tagged)  # and not only a list of parts
        if features.matches("(?!no$).*", "building", "buildingpart").sum() == outlined:
            return features
    return read_overpass_xml(text, wanted)  # which says what is wrong with those that GDAL passes over


def _is_plain_extract(text: str) -> bool:
    """Nodes in order and then whole ways. GDAL would cut a corner off a way that lacks a node."""
    if (
        not 0 < text.rfind("<node") < text.find("<way")
        or 'action="delete"' in text
        or 'visible="false"' in text
    ):
        return False
    nodes, ways, used = (
        np.array(re.findall(rf'<{start}="(\d{{1,11}})"{end}', text), dtype=np.int64)
        for start, end in (("node id", ""), ("way id", ""), ("nd ref", r"\s*/>"))
    )
    if (len(nodes), len(ways), len(used)) != (text.count("<node"), text.count("<way"), text.count("<nd")):
        return False
    return bool((np.diff(nodes) > 0).all() and (np.diff(ways) > 0).all() and np.isin(used, nodes).all())


def _read(features: Features, name: str, content: bytes, wanted: Wanted, **options: str) -> Features:
    with private_folder({name: content, "osmconf.ini": _SETTINGS.encode()}, wanted.source) as folder:
        options |= {"layer": "multipolygons", "where": "all_tags LIKE '%building%'"}
        return read_layer(
            features, f"{folder}/{name}", wanted, CONFIG_FILE=f"{folder}/osmconf.ini", **options
        )
