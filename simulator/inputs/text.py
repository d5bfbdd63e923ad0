"""From a file's bytes to clean text."""

import codecs
import re
from pathlib import Path

from simulator.core.errors import InputError

MAX_FILE_BYTES = 256 * 2**20

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]
_ARCHIVES = {b"\x1f\x8b": "gzip file", b"PK\x03\x04": "zip file or workbook", b"\xd0\xcf\x11\xe0": "workbook"}
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060\x1a]")
_SPACES = re.compile("[\u00a0\u2007\u2009\u202f\u3000]")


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


def marked_encoding(data: bytes) -> str | None:
    """The encoding that the bytes themselves show, or None for an unmarked legacy code page."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    for offset, encoding in enumerate(["utf-16-be", "utf-16-le"]):
        if head[offset::2].count(0) > len(head) / 4:
            return encoding
    if _decodes(data, "utf-8"):
        return "utf-8"
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w-]+)""", head)
    name = declared[1].decode() if declared else "utf-8"
    return name if not name.lower().startswith("utf") and _decodes(data, name) else None


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except (UnicodeError, LookupError):
        return False
    return True


def refuse_archive(data: bytes, source: str) -> None:
    for magic, kind in _ARCHIVES.items():
        if data.startswith(magic):
            raise InputError(f"{source}: is a {kind}; unpack it, or save it as text")


def decode(data: bytes, source: str) -> str:
    """Text with plain spaces and newlines. An unmarked code page is read as Windows-1252."""
    refuse_archive(data, source)
    text = data.decode(marked_encoding(data) or "cp1252", errors="replace").rstrip("\0")
    if "\0" in text[:1000]:
        raise InputError(f"{source}: is binary data, not text")
    text = _SPACES.sub(" ", _INVISIBLE.sub("", text)).replace("\u2212", "-")
    return re.sub("\r+\n?", _newlines, text) if "\r" in text else text


def opening(data: bytes) -> str:
    """The first text of a file, by which to tell its format. Empty for an archive or binary data."""
    try:
        return decode(data[:65_536], "")
    except InputError:
        return ""


def _newlines(ending: re.Match[str]) -> str:
    return "\n" if ending[0].endswith("\n") else "\n" * len(ending[0])


def safe_xml(text: str, source: str) -> str:
    """XML text ready to parse, with its lines where they were. Entity declarations are refused."""
    if re.search(r"<!ENTITY|<!DOCTYPE[^<>]*(\[|SYSTEM|PUBLIC)", text, flags=re.IGNORECASE):
        raise InputError(f"{source}: declares XML entities or a DTD, which are not read; remove the DOCTYPE")
    return re.sub(r"<\?xml\s[^<>]*\?>", "", text, count=1)
