"""Warnings raised on a worker, kept so that its client can show them."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from simulator.core.errors import log


@contextmanager
def kept_warnings() -> Iterator[list[str]]:
    """The warnings of this thread alone, as a worker may run several tasks at once."""
    log.addHandler(listener := _Listener())
    try:
        yield listener.messages
    finally:
        log.removeHandler(listener)


class _Listener(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []
        self._thread = threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread:
            self.messages.append(record.getMessage())
