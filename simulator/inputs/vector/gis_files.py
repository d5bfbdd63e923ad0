"""Shapefiles and GeoPackages for GDAL. Their coordinate systems go to `projections` instead."""

import re
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path, PurePosixPath

from simulator.core.errors import InputError, log
from simulator.inputs.text import decode
from simulator.inputs.vector.features import AREAS, POINTS, Features, Layer, Wanted
from simulator.inputs.vector.gdal import invalid, private_folder, read_layer

_DIMENSIONS = {"POINT": POINTS, "LINESTRING": 1, "CURVE": 1, "POLYGON": AREAS, "SURFACE": AREAS}
_SHAPE_TYPES = {1: POINTS, 8: POINTS, 3: 1, 5: AREAS}  # by their last digit
_MULTIPATCH = 31


def shapefile_layers(name: str, files: Mapping[str, bytes], wanted: Wanted) -> list[Layer]:
    stem = name.lower().rpartition(".")[0]
    own = {
        each.lower().removeprefix(stem): data for each, data in files.items() if each.lower().startswith(stem)
    }
    kind = int.from_bytes(files[name][32:36], "little")
    dimension = AREAS if kind == _MULTIPATCH else _SHAPE_TYPES.get(kind % 10)
    return [Layer(PurePosixPath(name).stem, partial(_read_shapefile, own, wanted), dimension)]


def _read_shapefile(files: Mapping[str, bytes], wanted: Wanted) -> Features:
    source = wanted.source
    if not files.keys() >= {".shp", ".shx"}:
        raise InputError(f"{source}: is a shapefile without its .shx; keep the .shx, .dbf and .prj beside it")
    if len(files[".shp"]) < 2 * int.from_bytes(files[".shp"][24:28], "big"):
        raise invalid(source, "as a shapefile", "it is shorter than its header says")
    if ".dbf" not in files:
        log.warning("%s: has no .dbf beside it, so its shapes have no properties", source)
    crs = decode(files.get(".prj", b""), source).strip() or None
    copies = {
        f"shapes{suffix}": files[suffix] for suffix in (".shp", ".shx", ".dbf", ".cpg") if suffix in files
    }
    with private_folder(copies, source) as folder:
        features = read_layer(Features("shapefile", crs), f"{folder}/shapes.shp", wanted)
    features.left_out["deleted or missing in the .dbf"] = max(
        (len(files[".shx"]) - 100) // 8 - len(features), 0
    )
    return features


def geopackage_layers(name: str, files: Mapping[str, bytes], wanted: Wanted) -> list[Layer]:
    with _plain_tables(files[name], wanted.source) as (_, database):
        tables = database.execute(
            "SELECT table_name, geometry_type_name, organization, organization_coordsys_id, definition "
            "FROM gpkg_geometry_columns LEFT JOIN gpkg_spatial_ref_sys USING (srs_id) "
            "WHERE lower(table_name) IN (SELECT lower(name) FROM sqlite_master)"
        ).fetchall()
    layers = []
    for table, kind, authority, code, wkt in ([str(cell) for cell in row] for row in tables):
        is_defined = "[" in wkt and not re.search("(?i)undefined", wkt[:40])
        crs = f"{authority}:{code}" if authority.upper() == "EPSG" else wkt if is_defined else None
        dimension = next((each for word, each in _DIMENSIONS.items() if kind.upper().endswith(word)), None)
        layers.append(Layer(table, partial(_read_geopackage, files[name], table, crs, wanted), dimension))
    return layers


def _read_geopackage(data: bytes, table: str, crs: str | None, wanted: Wanted) -> Features:
    with _plain_tables(data, wanted.source) as (path, database):
        for (column,) in database.execute(
            "SELECT name FROM pragma_table_info('gpkg_spatial_ref_sys') "
            "WHERE lower(name) IN ('definition', 'definition_12_063')"
        ).fetchall():
            database.execute(f"UPDATE gpkg_spatial_ref_sys SET {column} = 'undefined'")
        database.close()
        return read_layer(Features("GeoPackage", crs), str(path), wanted, layer=table)


@contextmanager
def _plain_tables(data: bytes, source: str) -> Iterator[tuple[Path, sqlite3.Connection]]:
    """A copy without views, triggers and virtual tables, any of which could name another file."""
    with private_folder({"layers.gpkg": data}, source) as folder:
        connect = partial(sqlite3.connect, folder / "layers.gpkg", isolation_level=None)
        try:
            with closing(connect()) as database:
                database.execute("PRAGMA writable_schema = ON")
                database.execute("DELETE FROM sqlite_master WHERE sql NOT LIKE 'CREATE TABLE%'")
            with closing(connect()) as database:
                yield folder / "layers.gpkg", database
        except (sqlite3.Error, UnicodeError) as error:
            raise invalid(source, "as a GeoPackage", error) from None
