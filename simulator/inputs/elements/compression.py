"""Element files as archives serve them: gzip, Unix compress, bzip2, xz or zip."""

import bz2
import gzip
import lzma
import shutil
import zipfile
import zlib
from collections.abc import Callable
from functools import partial
from io import BytesIO
from typing import Any

from simulator.core.errors import InputError
from simulator.inputs.elements.element_set import some_of
from simulator.inputs.text import MAX_FILE_BYTES

_LAYERS = 2  # a browser may compress a compressed file again


class _Bounded(BytesIO):
    def write(self, data: bytes) -> int:  # type: ignore[override]
        if self.tell() + len(data) > MAX_FILE_BYTES:
            raise ValueError(f"it holds more than the limit of {MAX_FILE_BYTES >> 20} MiB")
        return super().write(data)


def _uncompress(packed: BytesIO, plain: BytesIO) -> None:
    import ncompress

    ncompress.decompress(packed, plain)


def _unzip(packed: BytesIO, plain: BytesIO) -> None:
    archive = zipfile.ZipFile(packed)
    names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise ValueError("it is a workbook; save it as text")
    if len(names) != 1:
        raise ValueError(f"it holds {len(names)} files ({some_of(names)}); unpack it and name those you need")
    with archive.open(names[0]) as member:
        shutil.copyfileobj(member, plain)


def _streamed(opener: Callable[[BytesIO], Any], packed: BytesIO, plain: BytesIO) -> None:
    with opener(packed) as file:
        shutil.copyfileobj(file, plain)


_UNPACKERS: dict[bytes, tuple[str, Callable[[BytesIO, BytesIO], None]]] = {
    b"\x1f\x8b": ("gzip", partial(_streamed, gzip.open)),
    b"\x1f\x9d": ("Unix .Z", _uncompress),
    b"BZh": ("bzip2", partial(_streamed, bz2.open)),
    b"\xfd7zXZ": ("xz", partial(_streamed, lzma.open)),
    b"PK\x03\x04": ("zip", _unzip),
}


def unpacked(data: bytes, source: str) -> bytes:
    """The content of a compressed file. Any other is returned as it is."""
    for _ in range(_LAYERS):
        if (magic := next(filter(data.startswith, _UNPACKERS), None)) is None:
            break
        (kind, unpack), plain = _UNPACKERS[magic], _Bounded()
        try:
            unpack(BytesIO(data), plain)
        except (
            OSError,
            EOFError,
            ValueError,
            RuntimeError,
            zlib.error,
            lzma.LZMAError,
            zipfile.BadZipFile,
        ) as error:
            raise InputError(f"{source}: cannot be read as a {kind} file: {error}") from None
        data = plain.getvalue()
    return data
