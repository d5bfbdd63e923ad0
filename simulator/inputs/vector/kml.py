"""KML for GDAL, as one flat list of placemarks: it would parse the whole file again for each folder."""

import re
from xml.sax.saxutils import escape

from simulator.core.errors import InputError, log
from simulator.inputs.vector.features import Features, Wanted
from simulator.inputs.vector.gdal import checked_xml, pinned_xml, private_folder, read_layer

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_POSITION = re.compile(rf"(?>{_NUMBER})(?:,(?>{_NUMBER})){{1,2}}")
_PLACEMARK = re.compile(r"<Placemark>.*?</Placemark>", re.DOTALL)
_SHAPE = re.compile(r"<(Polygon|LinearRing|LineString)>.*?</\1>", re.DOTALL)
_POINT = re.compile(r"<Point>.*?</Point>", re.DOTALL)
_DATA = re.compile(r"<Data\s[^<>]*(?<!/)>.*?</Data>", re.DOTALL)

# What is rewritten, in this order.
_REWRITES = [
    (r"<!--.*?-->|<!\[CDATA\[(.*?)\]\]>", lambda match: escape(match[1] or "")),
    (r"<(/?)[\w.-]+:", r"<\1"),
    (r"<(?!Data\b|SimpleData\b)(\w+)\s[^<>]*?(/?)>", r"<\1\2>"),  # attributes
    (r"<SimpleData([^<>]*)(?<!/)>([^<]*)</SimpleData>", r"<Data\1><value>\2</value></Data>"),
    (r"<altitudeMode>\s*(?i:absolute)\s*<", "<altitudeMode>absolute<"),
    (r"<altitudeMode>\s*(?i:relative)[^<]*", "<altitudeMode>relativeToGround"),
    (r"<altitudeMode>(?!absolute<|relative)[^<]*</altitudeMode>", ""),
    (r"<extrude>\s*(?i:1|true)\s*<", "<extrude>1<"),
]


def read_kml(data: bytes, wanted: Wanted) -> Features:
    from pyogrio import list_drivers  # slow to import

    if "LIBKML" not in list_drivers():  # the other driver drops the altitude modes, and so the heights
        raise InputError(f"{wanted.source}: KML needs GDAL's LIBKML driver; install pyogrio's wheel with pip")
    source, text = wanted.source, checked_xml(data, wanted.source)
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, replacement, text, flags=re.DOTALL)  # type: ignore[call-overload]
    if links := text.count("<NetworkLink>"):
        log.warning("%s: %d network links are not followed; save what they show into the file", source, links)
    placemarks = [_tidy(each, number, source) for number, each in enumerate(_PLACEMARK.findall(text), 1)]
    wanted.check_size(len(placemarks))
    if not placemarks:
        return Features("KML")
    content = pinned_xml("<kml><Document>", "".join(placemarks) + "</Document></kml>")
    with private_folder({"features.kml": content}, source) as folder:
        return read_layer(Features("KML"), f"{folder}/features.kml", wanted)


def _tidy(placemark: str, number: int, source: str) -> str:
    """Its name, data and shapes alone. GDAL would drop a damaged corner, a bare ring or a second shape."""
    name = "".join(re.findall("<name>([^<]*)", placemark)[:1])
    found = [match[0] for match in _SHAPE.finditer(placemark)] or _POINT.findall(placemark)
    shapes = "".join(map(_regular, found))
    try:
        if "<altitudeMode>absolute" in shapes and "<altitudeMode>relative" in shapes:
            raise ValueError("it mixes absolute and relative altitudes")
        shapes = re.sub("(?<=<coordinates>)[^<]*", _checked_positions, shapes)
    except ValueError as error:
        raise InputError(
            f"{source}, placemark {name.strip()[:40] or number}: {error}; mend or remove it"
        ) from None
    data = "".join(_DATA.findall(placemark))
    return (
        f"<Placemark><name>{name}</name><ExtendedData>{data}</ExtendedData>"
        f"<MultiGeometry>{shapes}</MultiGeometry></Placemark>"
    )


def _regular(shape: str) -> str:
    if shape.startswith("<LinearRing>"):
        mode = "".join(re.findall(r"<altitudeMode>\w+</altitudeMode>", shape)[:1])
        return f"<Polygon>{mode}<outerBoundaryIs>{shape}</outerBoundaryIs></Polygon>"
    outer, mark, inner = shape.partition("<innerBoundaryIs>")  # which may hold one ring only
    return outer + mark + re.sub(r"(?<=</LinearRing>)\s*(?=<LinearRing>)", f"</innerBoundaryIs>{mark}", inner)


def _checked_positions(match: re.Match[str]) -> str:
    positions = re.sub(" ?, ?", ",", " ".join(match[0].split())).split()
    if wrong := next((each for each in positions if not _POSITION.fullmatch(each)), None):
        raise ValueError(f"{wrong[:60]!r} is not longitude,latitude or longitude,latitude,altitude")
    return " ".join(positions)
