"""Element files as archives serve them: gzip, Unix compress, bzip2, xz or zip."""

import bz2
import gzip
import lzma
import zipfile
import zlib
from collections.abc import Callable
from functools import partial
from io import SEEK_END, BytesIO
from typing import Any

from simulator.core.errors import InputError
from simulator.inputs.elements.element_set import some_of
from simulator.inputs.text import MAX_FILE_BYTES

_LAYERS = 2  # a browser may compress a compressed file again


def _read(opener: Callable[[Any], Any], packed: BytesIO | str) -> bytes:
    with opener(packed) as file:
        return bytes(file.read(MAX_FILE_BYTES + 1))


def _uncompress(packed: BytesIO) -> bytes:
    import ncompress

    class Bounded(BytesIO):
        def write(self, data: Any) -> int:
            """Past the limit it ends the input, as an exception from here can abort the process."""
            if self.tell() <= MAX_FILE_BYTES:
                return super().write(data)
            packed.seek(0, SEEK_END)
            return len(data)

    ncompress.decompress(packed, plain := Bounded())
    return plain.getvalue()


def _unzip(packed: BytesIO) -> bytes:
    archive = zipfile.ZipFile(packed)
    names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise ValueError("it is a workbook; save it as text")
    if len(names) != 1:
        raise ValueError(f"it holds {len(names)} files ({some_of(names)}); unpack it and name those you need")
    return _read(archive.open, names[0])


_UNPACKERS: dict[bytes, tuple[str, Callable[[BytesIO], bytes]]] = {
    b"\x1f\x8b": ("gzip", partial(_read, gzip.open)),
    b"\x1f\x9d": ("Unix .Z", _uncompress),
    b"BZh": ("bzip2", partial(_read, bz2.open)),
    b"\xfd7zXZ": ("xz", partial(_read, lzma.open)),
    b"PK\x03\x04": ("zip", _unzip),
}
_FAULTS = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def unpacked(data: bytes, source: str) -> bytes:
    """The content of a compressed file. Any other is returned as it is."""
    for _ in range(_LAYERS):
        if (magic := next(filter(data.startswith, _UNPACKERS), None)) is None:
            break
        kind, unpack = _UNPACKERS[magic]
        try:
            data = unpack(BytesIO(data))
        except _FAULTS as error:
            raise InputError(f"{source}: cannot be read as a {kind} file: {error}") from None
        if len(data) > MAX_FILE_BYTES:
            raise InputError(f"{source}: unpacks to more than the limit of {MAX_FILE_BYTES >> 20} MiB")
    return data
