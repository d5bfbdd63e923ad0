"""Putting output files in place without losing what was there."""

import itertools
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from simulator.core.errors import InputError, log


def writable(path: str | Path) -> Path:
    """The real path of a file to be written, with its folder made."""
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
    return real


def derived_from(result: Path, inputs: Iterable[str], out: Path) -> Path:
    """`writable`, for an export or report, which must not replace its result or that run's inputs."""
    real = writable(out)
    if real in [each.resolve() for each in (result, *map(Path, inputs))]:
        raise InputError(f"{out}: is the result or one of its run's input files; choose another --out")
    return real


@contextmanager
def staged(path: Path) -> Iterator[Path]:
    """A draft beside `path` that takes its place once it is whole."""
    draft = path.with_name(f".{path.name}.draft")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def to_disk(path: Path) -> None:
    """Force a file's content out of the system's cache, as must be done before it replaces another."""
    with path.open("r+b") as file:
        os.fsync(file.fileno())


def set_aside(path: Path) -> None:
    """Keep an existing file as NAME.1.h5, NAME.2.h5 and so on."""
    if path.exists() and path.stat().st_size:
        names = (path.with_suffix(f".{number}{path.suffix}") for number in itertools.count(1))
        kept = path.rename(next(name for name in names if not name.exists()))
        log.info("the earlier %s is kept as %s", path.name, kept.name)


@contextmanager
def sole_writer(path: Path) -> Iterator[None]:
    """Refuse a second writer. The system drops the lock when its process dies; readers ignore it."""
    lock = FileLock(path.with_name(f".{path.name}.lock"), timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(
            f"{path}: another run is writing it; wait for that run, or choose another --out"
        ) from None
    try:
        yield
    finally:
        with suppress(OSError):
            Path(lock.lock_file).unlink()
        lock.release()
