"""Files that travel together or packed: a shapefile's companions, zip, gzip and bzip2."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from pathlib import Path, PurePosixPath

from simulator.core.errors import InputError
from simulator.inputs.text import MAX_FILE_BYTES, read_bytes

SHAPEFILE_MARK = b"\0\0\x27\x0a"
COMPANIONS = (".shx", ".dbf", ".prj", ".cpg")
_MAX_MEMBERS = 10_000


def read_with_companions(path: Path) -> bytes:
    """An input file's content. A shapefile and its companions come as one zip, with no dates in it."""
    data = read_bytes(path)
    if path.suffix.lower() in COMPANIONS:
        part = "the index" if path.suffix.lower() == ".shx" else "a companion"
        if data.startswith(SHAPEFILE_MARK) or path.with_suffix(".shp").exists():
            raise InputError(f"{path}: is {part} of a shapefile; name the .shp")
    if not data.startswith(SHAPEFILE_MARK):
        return data
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr(zipfile.ZipInfo("shapes.shp"), data)
        for suffix in COMPANIONS:
            for each in [each for each in map(path.with_suffix, (suffix, suffix.upper())) if each.exists()][
                :1
            ]:
                archive.writestr(zipfile.ZipInfo(f"shapes{suffix}"), read_bytes(each))
    return packed.getvalue()


def unpacked(data: bytes, source: str) -> dict[str, bytes]:
    """The files in an archive by name, which is never used as a path; or else the one file, unnamed."""
    try:
        if data.startswith(b"PK\x03\x04"):
            return _members(zipfile.ZipFile(io.BytesIO(data)), source)
        if data.startswith(b"\x1f\x8b") or (data.startswith(b"BZh") and data[4:10] == b"1AY&SY"):
            with (gzip if data[0] == 0x1F else bz2).open(io.BytesIO(data)) as file:
                data = file.read(MAX_FILE_BYTES + 1)
            _check_size(len(data), source)
    except InputError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        lzma.LZMAError,
        OSError,
        EOFError,
        RuntimeError,
        ValueError,
    ) as error:
        raise InputError(
            f"{source}: cannot be unpacked ({error!s:.100}); get it again, or unpack it"
        ) from None
    return {"": data}


def _members(archive: zipfile.ZipFile, source: str) -> dict[str, bytes]:
    members = [
        each
        for each in archive.infolist()
        if each.file_size and not PurePosixPath(each.filename).name.startswith(".")  # as macOS adds
    ]
    if len(members) > _MAX_MEMBERS:
        raise InputError(f"{source}: holds over {_MAX_MEMBERS:,} files; unpack the one that you need")
    _check_size(sum(each.file_size for each in members), source)
    return {each.filename: archive.open(each).read(each.file_size) for each in members}


def _check_size(size: int, source: str) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"{source}: unpacks to more than the limit of {MAX_FILE_BYTES >> 20} MiB; keep only what you need"
        )
