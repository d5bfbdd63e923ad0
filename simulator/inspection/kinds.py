"""Telling what kind of input a file is. KML, JSON and tables can each hold several kinds."""

import logging
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np

from simulator.core.earth import to_ecef
from simulator.core.errors import InputError, log
from simulator.inputs.sites.site_file import read_site_table
from simulator.inputs.sites.table import headed_columns
from simulator.inputs.sky_mask import is_named_mask, read_sky_mask
from simulator.inputs.text import decode, opening
from simulator.inputs.tracks import formats as track_formats
from simulator.inputs.tracks.column import Column
from simulator.inputs.tracks.table.names import candidates
from simulator.inputs.vector.archives import unpacked
from simulator.inputs.vector.features import AREAS, POINTS, Wanted
from simulator.inputs.vector.vector_file import formats_in
from simulator.inspection import of_buildings, of_elements, of_places, of_tracks
from simulator.scenario.schema import Scenario

_FAR_APART_M = 20e3  # for the points of a track
_LARGEST_SITES_BYTES = 32 * 2**20  # a larger file of points is not read twice to find out
_KINDS = "a track, element sets, buildings, sites or a sky mask"


def describer_of(data: bytes, source: str, scenario: Scenario) -> Callable[[], dict[str, Any]]:
    describers: dict[str | None, Callable[[], dict[str, Any]]] = {
        "track": partial(of_tracks.describe, data, source, scenario),
        "elements": partial(of_elements.describe, data, source),
        "buildings": partial(of_buildings.describe, data, source, scenario.city.choice),
        "sites": partial(of_places.describe_sites, data, source),
        "sky mask": partial(of_places.describe_mask, data, source),
        "scenario": lambda: {"kind": "scenario", "goes_to": "navsense run, map or sweep"},
        "HDF5": lambda: {"kind": "HDF5", "goes_to": "navsense summary, if it is a result"},
        "NumPy": lambda: {"kind": "NumPy array", "goes_to": "navsense image --scene, if it is a raster"},
        None: partial(_as_a_last_resort, data, source, scenario),
    }
    has_columns = scenario.users.track_columns != Scenario().users.track_columns
    return describers["track" if has_columns else kind_of(data, source)]


def kind_of(data: bytes, source: str) -> str | None:
    """What a file is meant to hold, however damaged. An archive goes by its content."""
    if data.startswith(b"\x89HDF\r\n"):
        return "HDF5"
    if data.startswith(b"\x93NUMPY"):
        return "NumPy"
    files = unpacked(data, source)
    formats = formats_in(files)
    names = {each.name for each in formats.values()}
    if names & {"OSM XML", "OSM PBF"}:
        return "buildings"
    if names & {"shapefile", "GeoPackage"}:
        return "sites" if _holds_only_points(data, files, source) else "buildings"
    content = max((files[name] for name in formats or files), key=len, default=b"")
    text = opening(content)
    if names and (kind := _by_shapes(content, source)):
        return kind
    if of_elements.recognises(content):
        return "elements"
    if track_formats.format_of(content, source) not in ("KML", "GeoJSON", None):
        return "track"
    if _is_scenario(text):
        return "scenario"
    columns = _columns_with_places(text, source)
    if not columns and _is_mask(content, text):
        return "sky mask"
    if len(content) <= _LARGEST_SITES_BYTES and _is_sites(data, source, columns):
        return "sites"
    return "track" if columns or "KML" in names or ("JSON" in names and '"coordinates"' in text) else None


def _columns_with_places(text: str, source: str) -> list[Column]:
    """Of a table with mostly numbers under a latitude and a longitude. Prose may name them too."""
    with _silence(), suppress(InputError):
        columns = headed_columns(text.rpartition("\n")[0], source) or []
        angles = [each for role in ("latitude", "longitude") for each in candidates(columns, role)[:1]]
        cells = [cell for each in angles for cell in each.cells]
        if "\n" not in text.strip() or _mostly(r"[NSEW]? ?[-+]?\.?\d[^a-z]*$", cells):
            return columns
    return []


def _mostly(pattern: str, lines: list[str]) -> bool:
    """Whether half or more of them start so, comments aside."""
    lines = [line[:500] for line in map(str.strip, lines) if line.strip(",;") and line[0] not in "#%"]
    return sum(bool(re.match(pattern, line)) for line in lines) >= max(len(lines) / 2, 1)


def _by_shapes(content: bytes, source: str) -> str | None:
    """A route may come with a few areas, and buildings with their outlines as lines."""
    if re.search(r'"elements"\s*:\s*\[', opening(content)[:2000]):
        return "buildings"
    text = decode(content[: 2**24], source)
    areas = len(
        re.findall(r'(?i:polygon)(?:"\s*[,}]| ?Z?M? ?\()|"rings"|<(?:\w+:)?(?:Polygon|LinearRing)\b', text)
    )
    lines = len(re.findall(r'LineString"|<(?:\w+:)?(?:LineString|Track)\b', text))
    if areas >= max(lines, 1) or (lines and re.search(r'"building"\s*:', text)):
        return "buildings"
    if lines and re.search(r"extrude>\s*(1|true)", text):  # a flight may be extruded too
        with _silence(), suppress(InputError):
            of_buildings.describe(content, source)
            return "buildings"
    return "track" if lines else None


def _holds_only_points(data: bytes, files: dict[str, bytes], source: str) -> bool:
    """Asked of the files that state each layer's shapes."""
    wanted = Wanted(source, "features", AREAS, 0, "", "")
    layers = [layer for name, each in formats_in(files).items() for layer in each.layers(name, files, wanted)]
    if layers and all(layer.dimension is None for layer in layers):
        return _is_sites(data, source, [])
    return bool(layers) and all(layer.dimension == POINTS for layer in layers)


def _is_scenario(text: str) -> bool:
    sections = "|".join(Scenario.model_fields)
    has_key = re.search(rf"(?im)^ *(\[+({sections})[].]|({sections})\.\w+ *=|seed *= *\d)", text)
    return bool(has_key) and _mostly(r"""[][{}"'\d]|[\w.]+ *=""", text.split("\n"))


def _is_mask(content: bytes, text: str) -> bool:
    """With no header, its first column must go a good way round."""
    if is_named_mask(text):
        return text.lstrip().startswith("{") or _mostly(r"\W*\d|.*\d[,;\t|]\W*\d", text.split("\n"))
    with _silence(), suppress(InputError):
        azimuth_rad = read_sky_mask(content, "")[:, 0]
        return bool(np.ptp(azimuth_rad[: len(azimuth_rad) // 4]) >= np.pi / 2)
    return False


def _is_sites(data: bytes, source: str, columns: list[Column]) -> bool:
    """Points with names of their own and no times, or that lie too far apart for a track.

    A damaged table goes by its `columns`.
    """
    with _silence(), suppress(InputError):
        table = read_site_table(data, source)
        names = set(table.name_column.cells if table.name_column else ())
        is_named = sum(any(map(str.isalpha, name)) for name in names) > 0.8 * len(table.names)
        latitude_rad, longitude_rad = np.radians(table.points_deg.T)
        steps_m = np.linalg.norm(np.diff(to_ecef(latitude_rad, longitude_rad, 0.0), axis=0), axis=1)
        is_scattered = len(steps_m) > 0 and np.median(steps_m) > _FAR_APART_M
        return bool(is_named + (not _is_timed(table.columns)) + is_scattered >= 2)
    return not _is_timed(columns) and any("name" in each.plain for each in columns)


def _is_timed(columns: list[Column]) -> bool:
    return any(each.first for role in ("time", "date") for each in candidates(columns, role))


def _as_a_last_resort(data: bytes, source: str, scenario: Scenario) -> dict[str, Any]:
    """A track's columns go by many names, and can be named by the user."""
    try:
        return of_tracks.describe(data, source, scenario)
    except InputError as error:
        reason = str(error).removeprefix(source).lstrip(":, ")
    text = opening(data)
    found = (
        f"it starts with {text.strip()[:30]!r}"
        if text.strip()
        else "it is not text"
        if data
        else "it is empty"
    )
    has_numbers = _mostly(r".*?\d[.,]\d.+?\d[.,]\d", text.split("\n"))
    advice = f". If it is a track: {reason}" if has_numbers else ""
    raise InputError(f"{source}: cannot tell whether it holds {_KINDS} ({found}){advice}")


@contextmanager
def _silence() -> Iterator[None]:
    """For a trial reading."""

    def drop(record: logging.LogRecord) -> bool:
        return False

    log.addFilter(drop)
    try:
        yield
    finally:
        log.removeFilter(drop)
