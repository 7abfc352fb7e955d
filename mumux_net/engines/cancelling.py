"""Ctrl-C reaches only the main thread, so long work on another one looks for itself whether to stop."""

import contextlib
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextvars import ContextVar

from mumux_net.engines.protocol import Cancel

_cancel: ContextVar[Cancel | None] = ContextVar("cancel", default=None)


@contextlib.contextmanager
def cancelled_by(cancel: Cancel) -> Iterator[None]:
    token = _cancel.set(cancel)
    try:
        yield
    finally:
        _cancel.reset(token)


def stop_if_cancelled() -> None:
    if (cancel := _cancel.get()) and cancel.is_set():
        raise CancelledError
