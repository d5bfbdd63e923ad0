"""No file makes GDAL or PROJ fetch an address or read another path. The address is a mock on loopback."""

import gzip
import json
import sqlite3
import subprocess
import sys
from contextlib import closing, suppress
from pathlib import Path

import pytest
from pyogrio import raw
from vector_files import BLOCK, FEATURES, FILES, KML_BLOCK, collection, feature, kml, solids, written, zipped

from simulator import InputError

# In a process of its own, as GDAL may hold the interpreter's lock while it waits.
SERVER = """
import http.server
class Handler(http.server.BaseHTTPRequestHandler):
    def log_request(self, *_):
        with open("requests", "a") as file:
            print(self.path, file=file)
server = http.server.HTTPServer(("127.0.0.1", 0), Handler)
print(server.server_port, flush=True)
server.serve_forever()
"""


@pytest.fixture
def address(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with subprocess.Popen(
        [sys.executable, "-c", SERVER], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as server:
        yield f"http://127.0.0.1:{int(server.stdout.readline())}/x"
        server.kill()


def pointing_at(target):
    link = {"type": "link", "properties": {"href": target, "type": "proj4"}}
    geometry = FEATURES[0]["geometry"] | {"crs": link}
    vrt = (
        f'<OGRVRTDataSource><OGRVRTLayer name="other"><SrcDataSource>{target}</SrcDataSource>'
        "</OGRVRTLayer></OGRVRTDataSource>"
    )
    pipeline = {"type": "gdal_streamed_alg", "command_line": f"gdal vector pipeline ! read {target}"}
    schema = (
        f'<ExtendedData><SchemaData schemaUrl="{target}#s"/></ExtendedData><styleUrl>{target}#s</styleUrl>'
    )
    cell = json.dumps(geometry).replace('"', '""')
    return [
        collection(*FEATURES, crs=link),
        collection(*FEATURES, CRS=link).replace("CRS", "\\u0043RS"),
        collection({"type": "Feature", "geometry": geometry}),
        json.dumps(geometry),
        json.dumps(pipeline | {"features": FEATURES}),
        target,
        f"/vsicurl/{target}",
        vrt,
        f"<kml>{vrt}<Placemark>{KML_BLOCK}{vrt}</Placemark></kml>",
        FILES["OSM"].replace("<node", f"{vrt}<node", 1).replace("<way", f"{vrt}<way", 1),
        kml(schema + KML_BLOCK).replace(
            "<Folder>", f"<Folder><NetworkLink><Link><href>{target}</href></Link></NetworkLink>"
        ),
        f'<!DOCTYPE kml [<!ENTITY other SYSTEM "{target}">]><kml>&other;</kml>',
        f'WKT,height\n"POLYGON ((9 45, 9.001 45, 9 45.001, 9 45))",3\n"{cell}",3\n',
    ]


def test_no_file_reaches_an_address_or_another_file(address):
    Path("other.geojson").write_text(collection(feature([BLOCK], height=777)))
    shapefile = written("a.shp")
    for target in [address, str(Path("other.geojson").absolute())]:
        for text in pointing_at(target):
            packed = [zipped({"a.vrt": text, "../a.kml": text}), zipped(shapefile | {"a.shp": text})]
            for data in [text, gzip.compress(text.encode()), *packed]:
                with suppress(InputError):
                    assert (777, 36) not in solids(data)
    assert not Path("requests").exists() and not Path("../a.kml").exists()

    with suppress(Exception):  # left to itself, GDAL does ask the mock
        raw.read(pointing_at(address)[0].encode())
    assert Path("requests").exists()


@pytest.mark.parametrize(
    "extension", ['EXTENSION["PROJ4","+init=/tmp/other:1"]', 'PARAMETERFILE["a","/tmp/other"]']
)
def test_a_coordinate_system_may_name_no_file(extension):
    files = written("a.shp")
    with pytest.raises(InputError, match="cannot be converted"):
        solids(zipped(files | {"a.prj": files["a.prj"][:-1] + f",{extension}]".encode()}))


@pytest.mark.parametrize(
    ("kind", "sql"),
    [
        ("table", "VIRTUAL TABLE shapes USING VirtualOGR('other.geojson')"),
        ("view", "VIEW shapes AS SELECT * FROM old"),
    ],
)
def test_only_a_geopackage_s_plain_tables_are_read(kind, sql):
    Path("a.gpkg").write_bytes(written("a.gpkg")["a.gpkg"])
    with closing(sqlite3.connect("a.gpkg", isolation_level=None)) as database:
        database.executescript("ALTER TABLE shapes RENAME TO old; PRAGMA writable_schema = ON")
        database.execute(
            "INSERT INTO sqlite_master VALUES (?, 'shapes', 'shapes', 0, ?)", (kind, f"CREATE {sql}")
        )
    with pytest.raises(InputError, match="has no table of shapes"):
        solids(Path("a.gpkg").read_bytes())
