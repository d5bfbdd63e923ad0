"""Putting output files in place without losing what was there.

No command writes over one of its inputs. Nor does it write over a file that the user did not name, unless
navsense wrote that file itself. A page says so in its title. For the other kinds of file, the hidden folder
`.navsense` beside them holds the checksum that each had when it was written.
"""

import errno
import hashlib
import itertools
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from simulator.core.errors import InputError, log

Inputs = Iterable[str | Path | None]
_PAGE_MARK = "· navsense".encode()

_WRITE_FAILURES = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)
_UNSUPPORTED = (errno.ENOTSUP, errno.ENOTTY, errno.EINVAL)


def writable(path: str | Path, inputs: Inputs = ()) -> Path:
    """The real path of an output that the user named, with its folder made. It may not be among `inputs`."""
    real = Path(path).expanduser().resolve()
    try:
        real.parent.mkdir(parents=True, exist_ok=True)
        is_special = real.exists() and not real.is_file()
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}); choose another place") from None
    if is_special:
        raise InputError(f"{path}: is a folder or a device; give the name of a file")
    if not os.access(real.parent, os.W_OK):
        raise InputError(f"{path}: its folder cannot be written; choose another place")
    for each in filter(None, inputs):
        with suppress(OSError):
            if real.samefile(Path(each).expanduser()):
                raise InputError(f"{path}: is an input, and would be replaced; choose another --out")
    return real


@contextmanager
def claimed(paths: Sequence[Path], inputs: Inputs = ()) -> Iterator[list[Path]]:
    """The real paths of outputs whose names the command chose. Write them inside the block.

    Before anything is written, it refuses a path that is among `inputs` or holds a file of the user's.
    """
    sources = list(inputs)
    real = [writable(path, sources) for path in paths]
    for path, each in zip(paths, real, strict=True):
        if each.exists() and not _is_own(each):
            raise InputError(
                f"{path}: would be replaced, but navsense did not write it, or it has been changed since; "
                "move it away, or choose another --out"
            )
    recorded = [each for each in real if each.suffix != ".html"]
    for each in recorded:
        _record(each).parent.mkdir(exist_ok=True)
        _record(each).write_text("")  # a command that is killed leaves it empty, and still owns the file
    try:
        yield real
    finally:
        for each in recorded:
            with suppress(OSError):
                _record(each).write_text(_checksum(each) if each.exists() else "absent")


def _is_own(path: Path) -> bool:
    if path.suffix == ".html":
        with path.open("rb") as file:
            return _PAGE_MARK in file.read(4096)
    return _record(path).is_file() and _record(path).read_text() in ("", _checksum(path))


def _record(path: Path) -> Path:
    return path.parent / ".navsense" / f"{path.name}.sha256"


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def staged(path: Path) -> Iterator[Path]:
    """A draft beside `path`, to be closed within the block. It takes its place once it is whole on disk."""
    draft = path.with_name(f".{path.name}.draft")
    try:
        with named_in_errors(path):
            yield draft
            to_disk(draft)
            _rename(draft, path, held=path)
    finally:
        with suppress(OSError):
            draft.unlink()


@contextmanager
def named_in_errors(path: Path) -> Iterator[None]:
    """Put `path` into the error of a failed write, for which the system names no file."""
    try:
        yield
    except OSError as error:
        if error.errno in _WRITE_FAILURES and (not error.filename or str(error.filename).endswith(".draft")):
            raise OSError(error.errno, os.strerror(error.errno), str(path)) from error
        raise


def to_disk(path: Path) -> None:
    with path.open("r+b") as file:
        sync(file.fileno())


def sync(descriptor: int) -> None:
    """Force an open file out of every cache. On macOS, `fsync` leaves it in the drive's own."""
    if sys.platform == "darwin":
        import fcntl

        try:
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
        except OSError as error:
            if error.errno not in _UNSUPPORTED:  # as it is on some network drives
                raise
    getattr(os, "fdatasync", os.fsync)(descriptor)


def set_aside(path: Path) -> None:
    """Keep an existing file as NAME.1.h5, NAME.2.h5 and so on."""
    if path.exists() and path.stat().st_size:
        names = (path.with_suffix(f".{number}{path.suffix}") for number in itertools.count(1))
        kept = next(name for name in names if not name.exists())
        _rename(path, kept, held=path)
        log.info("the earlier %s is kept as %s", path.name, kept.name)


def _rename(old: Path, new: Path, held: Path) -> None:
    """Rename a file, and force the new name to disk, except on Windows, where a folder cannot be opened."""
    try:
        old.replace(new)
    except PermissionError as error:
        if sys.platform != "win32":
            raise
        cause = "it is open in another program, or read-only; close it there, or choose another --out"
        raise PermissionError(errno.EACCES, cause, str(held)) from error
    if sys.platform != "win32":
        with suppress(OSError):  # not every file system can
            folder = os.open(new.parent, os.O_RDONLY)
            try:
                sync(folder)
            finally:
                os.close(folder)


@contextmanager
def sole_writer(path: Path) -> Iterator[None]:
    """Refuse a second writer. The system drops the lock when its process dies; readers ignore it."""
    from filelock import FileLock, Timeout  # slow to import

    lock = FileLock(path.with_name(f".{path.name}.lock"), timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(
            f"{path}: another run is writing it; wait for that run, or choose another --out"
        ) from None
    try:
        with named_in_errors(path):
            yield
    finally:
        with suppress(OSError):
            Path(lock.lock_file).unlink()
        lock.release()
