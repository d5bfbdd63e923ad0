"""From a path to bytes, and from bytes to unpacked files and clean text."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from simulator.core.errors import InputError, log, some_of

MAX_FILE_BYTES = 256 * 2**20
SHAPEFILE_MARK = b"\0\0\x27\x0a"
Files = dict[str, bytes]  # by name in an archive or workbook; a lone file has the empty name

_COMPANIONS = (".shx", ".dbf", ".prj", ".cpg")
_WORKBOOK = re.compile(rb"(?s)\A\xd0\xcf\x11\xe0|\APK\x03\x04.*(xl/workbook\.|opendocument\.spreadsheet)")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060\x1a]")
_SPACES = re.compile("[\u00a0\u2007\u2009\u202f\u3000]")
# Binary formats that people bring and that are not read: a pattern of the first bytes, and what to do.
_FOREIGN = {
    rb".{8}\.FIT": "a Garmin FIT file; export it as GPX or TCX",
    rb"ULog\x01": "a PX4 ULog; convert it with ulog2csv",
    rb"\xa3\x95\x80": "an ArduPilot binary log; convert it to a .log in Mission Planner",
    rb"\xb5\x62": "a u-blox UBX log with no NMEA; convert it with RTKLIB or u-center",
    rb"#ROSBAG|\x89MCAP": "a ROS bag; export the topic of its fixes as CSV",
    rb"MATLAB \d": "a MATLAB file; save the variable with writematrix or writetable",
    rb"\x89HDF|CDF[\x01\x02\x05]": "an HDF5 or netCDF file; export the variable as CSV or GeoTIFF",
    rb"7z\xbc\xaf|Rar!|.{257}ustar": "a 7z, RAR or tar archive; unpack it",
    rb"AC10\d\d": "an AutoCAD drawing; export it from a GIS as a GeoPackage",
    rb"[\t-~]{20}.*\0{8}\Z": "text that ends in NUL bytes, as when a logger loses power; delete those",
    rb"LASF": "a LAS point cloud; derive footprints with heights from it in a GIS",
    rb"ARROW1|\x80[\x02-\x05]": "a Feather or pickle file; save the table as CSV or Parquet",
}


def read_bytes(path: Path, limit_bytes: int = MAX_FILE_BYTES) -> bytes:
    """The content of an input file, refused unread if it is over the limit."""
    try:
        with path.open("rb") as file:
            data = b"" if (large := path.stat().st_size > limit_bytes) else file.read(limit_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None
    if large or len(data) > limit_bytes:
        raise InputError(f"{path}: larger than the limit of {limit_bytes >> 20} MiB; keep only what you need")
    return data


def read_with_companions(path: Path) -> bytes:
    """The content of an input file. A shapefile and its companions come as one zip, with no dates in it."""
    data = read_bytes(path)
    if path.suffix.lower() in _COMPANIONS and path.with_suffix(".shp").exists():
        raise InputError(f"{path}: is a companion of a shapefile; name the .shp")
    if not data.startswith(SHAPEFILE_MARK):
        return data
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr(zipfile.ZipInfo("shapes.shp"), data)
        for suffix in _COMPANIONS:
            if found := next(filter(Path.exists, map(path.with_suffix, (suffix, suffix.upper()))), None):
                archive.writestr(zipfile.ZipInfo(f"shapes{suffix}"), read_bytes(found))
    return packed.getvalue()


def _open_zstd(packed: io.BytesIO) -> Any:
    import pyarrow  # slow to import

    return pyarrow.CompressedInputStream(packed, "zstd")


def _open_unix_z(packed: io.BytesIO) -> io.BytesIO:
    import ncompress

    class Bounded(io.BytesIO):
        def write(self, data: Any) -> int:
            """End the input at the limit, since an exception from here can abort the process."""
            if self.tell() > MAX_FILE_BYTES:
                packed.seek(0, io.SEEK_END)
                return len(data)
            return super().write(data)

    ncompress.decompress(packed, plain := Bounded())
    return io.BytesIO(plain.getvalue())


_OPENERS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
    b"\x28\xb5\x2f\xfd": _open_zstd,
    b"\x1f\x9d": _open_unix_z,
}


def unpacked(data: bytes, source: str) -> Files:
    """The files in an archive, the sheets of a workbook as CSV, or else the one file, decompressed."""
    try:
        for _ in range(2):  # a browser may compress a compressed file again
            if mark := next(filter(data.startswith, _OPENERS), None):
                data = _OPENERS[mark](io.BytesIO(data)).read(MAX_FILE_BYTES + 1)
                _check_size(len(data), source)
        archive = zipfile.ZipFile(io.BytesIO(data)) if data.startswith(b"PK\x03\x04") else None
        members = archive.infolist() if archive else []
        _check_size(sum(each.file_size for each in members), source)
        if _WORKBOOK.match(data):
            import pandas as pd  # slow to import

            sheets = pd.read_excel(io.BytesIO(data), None, header=None, na_filter=False, engine="calamine")
            return {name: sheet.to_csv(header=False, index=False).encode() for name, sheet in sheets.items()}
        if data.startswith(b"PAR1"):
            return {"": _from_parquet(data, source)}
        if archive:
            shown = [each for each in members if not PurePosixPath(each.filename).name.startswith(".")]
            return {each.filename: archive.read(each) for each in shown if each.file_size}
    except InputError:
        raise
    except Exception as error:  # each library has errors of its own
        raise InputError(f"{source}: cannot be unpacked ({error!s:.99}); get it again or unpack it") from None
    return {"": data}


def _from_parquet(data: bytes, source: str) -> bytes:
    """A Parquet file as CSV, unless it has geometry."""
    import pyarrow.parquet  # slow to import

    file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
    _check_size(sum(file.metadata.row_group(n).total_byte_size for n in range(file.num_row_groups)), source)
    has_geometry = b"geo" in (file.metadata.metadata or {}) or "geometry" in file.schema_arrow.names
    return data if has_geometry else file.read().to_pandas().to_csv().encode()


def _check_size(size: int, source: str) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(f"{source}: unpacks to more than the limit of {MAX_FILE_BYTES >> 20} MiB")


def only_file(files: Files, source: str) -> bytes:
    """The content of an archive's or a workbook's one file."""
    if len(files) != 1:
        raise InputError(f"{source}: holds {len(files)} files ({some_of([*files])}); unpack the one you need")
    return next(iter(files.values()))


def encoding_of(data: bytes, source: str) -> str:
    """The encoding of a text, with a warning if it is not Unicode. A binary file is refused by its format."""
    import chardet  # which is slow to import

    found = chardet.detect(data, max_bytes=max(len(data), 1), prefer_superset=True)
    if found["encoding"] is None:
        known = (cure for mark, cure in _FOREIGN.items() if re.match(mark, data, re.DOTALL))
        kind = str(found["mime_type"]).replace("application/octet-stream", "an unknown binary format")
        raise InputError(f"{source}: is {next(known, f'not text but {kind}; export it as text')}")
    if source and not data.isascii() and not found["encoding"].lower().startswith("utf"):
        log.warning("%s: is read as %s; if names look wrong, save it as UTF-8", source, found["encoding"])
    return found["encoding"]


def decode(data: bytes, source: str) -> str:
    """The text of a file, with plain spaces, minus signs and newlines."""
    text = data.decode(encoding_of(data, source), errors="replace")
    if not text.isascii() or "\x1a" in text:
        text = _SPACES.sub(" ", _INVISIBLE.sub("", text)).replace("\u2212", "-")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def text_of(data: bytes, source: str) -> str:
    """The text of one file, which may be compressed."""
    return decode(only_file(unpacked(data, source), source), source)


def opening(data: bytes) -> str:
    """The first text of a file, by which to tell its format. It is empty for a binary file."""
    try:
        return decode(data[:65_536], "")
    except InputError:
        return ""


def safe_xml(text: str, source: str) -> str:
    """XML text ready to parse, with its lines where they were. Entity declarations are refused."""
    if re.search(r"<!ENTITY|<!DOCTYPE[^<>]*(\[|SYSTEM|PUBLIC)", text, flags=re.IGNORECASE):
        raise InputError(f"{source}: declares XML entities or a DTD, which are not read; remove the DOCTYPE")
    return re.sub(r"<\?xml\s[^<>]*\?>", "", text, count=1)


def parse_xml(text: str, source: str, kind: str) -> Element:
    """XML as a tree whose names have no prefix, declared or not, and whose elements know their line."""
    builder, parser = TreeBuilder(), expat.ParserCreate()

    def start(name: str, attributes: dict[str, str]) -> None:
        builder.start(name.rpartition(":")[2], attributes | {"#line": str(parser.CurrentLineNumber)})

    parser.StartElementHandler, parser.CharacterDataHandler, parser.buffer_text = start, builder.data, True
    parser.EndElementHandler = lambda name: builder.end(name.rpartition(":")[2])
    try:
        parser.Parse(safe_xml(text, source).encode(errors="replace"), True)
    except expat.ExpatError as error:
        raise InputError(f"{source}: its {kind} is cut short or broken ({error}); get it again") from None
    return builder.close()


def line_of(element: Element) -> int:
    return int(element.attrib["#line"])


def xml_root(text: str) -> str:
    """The name of an XML text's first element, in lower case. It is empty if the text is not XML."""
    found = re.match(r"(?s)(?:\s|<\?.*?\?>|<!--.*?-->|<![A-Z][^>]*>|\]>)*+<(?:[\w.-]+:)?([\w.-]+)", text)
    return found[1].lower() if found else ""
