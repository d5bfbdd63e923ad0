"""Reading a file once, where several parts need it or a world is begun again at another site."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

Reading = TypeVar("Reading")
_kept: ContextVar[dict[object, Any]] = ContextVar("readings")


@contextmanager
def keeping_readings() -> Iterator[None]:
    """Within the block, `read_once` keeps what it has read."""
    token = _kept.set({})
    try:
        yield
    finally:
        _kept.reset(token)


def read_once(reader: Callable[..., Reading], data: bytes, *arguments: object) -> Reading:
    """What a reader makes of a file. Callers may share the result, so none may change it."""
    kept: dict[object, Reading] = _kept.get({})
    if (key := (reader, data, repr(arguments))) not in kept:
        kept[key] = reader(data, *arguments)
    return kept[key]
