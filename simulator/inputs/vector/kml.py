"""KML for GDAL, as one flat list of placemarks: it would parse the whole file again for each folder."""

import re
from xml.sax.saxutils import escape

from simulator.core.errors import InputError, log
from simulator.inputs.vector.features import Features, Wanted
from simulator.inputs.vector.gdal import checked_xml, pinned_xml, private_folder, read_layer

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_POSITION = re.compile(rf"(?>{_NUMBER})(?:,(?>{_NUMBER})){{1,2}}")
_PLACEMARK = re.compile(r"<Placemark>.*?</Placemark>", re.DOTALL)

# What is rewritten, in this order.
_REWRITES = [
    (r"<!--.*?-->|<!\[CDATA\[(.*?)\]\]>", lambda match: escape(match[1] or "")),
    (r"<(/?)[\w.-]+:", r"<\1"),
    (r"<(?!Data\b|SimpleData\b)(\w+)\s[^<>]*?(/?)>", r"<\1\2>"),  # attributes, such as a schema's address
    (r"</?SchemaData>|<Placemark/>|<(styleUrl|description|href)>[^<]*</\1>", ""),
    (r"<SimpleData([^<>]*)(?<!/)>([^<]*)</SimpleData>", r"<Data\1><value>\2</value></Data>"),
    (r"<altitudeMode>\s*(?i:absolute)\s*<", "<altitudeMode>absolute<"),
    (r"<altitudeMode>\s*(?i:relative)[^<]*", "<altitudeMode>relativeToGround"),
    (r"<altitudeMode>(?!absolute<|relative)[^<]*</altitudeMode>", ""),
    (r"<extrude>\s*(?i:1|true)\s*<", "<extrude>1<"),
]


def read_kml(data: bytes, wanted: Wanted) -> Features:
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
    """GDAL would drop a damaged corner in silence, and has no shape for a ring outside a polygon."""

    def refusal(fault: str) -> InputError:
        name = re.search(r"<name>\s*([^<]{1,40})", placemark)
        return InputError(f"{source}, placemark {name[1] if name else number}: {fault}; mend or remove it")

    def checked(match: re.Match[str]) -> str:
        positions = re.sub(" ?, ?", ",", " ".join(match[1].split())).split()
        if wrong := next((each for each in positions if not _POSITION.fullmatch(each)), None):
            raise refusal(f"{wrong[:60]!r} is not longitude,latitude or longitude,latitude,altitude")
        return "<coordinates>" + " ".join(positions)

    def in_polygon(match: re.Match[str]) -> str:
        mode = "".join(re.findall(r"<altitudeMode>\w+</altitudeMode>", match[0])[:1])
        return match[1] or f"<Polygon>{mode}<outerBoundaryIs>{match[0]}</outerBoundaryIs></Polygon>"

    if "<altitudeMode>absolute" in (shapes := _without_views(placemark)) and "<altitudeMode>rel" in shapes:
        raise refusal("it mixes absolute and relative altitudes")
    placemark = re.sub("<coordinates>([^<]*)", checked, placemark)
    return re.sub("(?s)(<Polygon>.*?</Polygon>)|<LinearRing>.*?</LinearRing>", in_polygon, placemark)


def _without_views(placemark: str) -> str:
    return re.sub(r"(?s)<(LookAt|Camera|Region|Point|Model)>.*?</\1>", "", placemark)
