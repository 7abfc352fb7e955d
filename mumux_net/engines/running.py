"""Doing many independent pieces of work, with progress."""

import contextlib
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, as_completed
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")
# Called with the number of pieces done and their total.
Progress = Callable[[int, int], None]


@cache
def _controller() -> Any:
    return ThreadpoolController()


def one_blas_thread() -> contextlib.AbstractContextManager[Any]:
    """The matrices are small; more threads only spin, and take the cores from ngspice."""
    return _controller().limit(limits=1, user_api="blas")


def in_turn(work: Callable[[Item], Result], items: Sequence[Item], progress: Progress | None) -> list[Result]:
    results = []
    with one_blas_thread():
        for item in items:
            results.append(work(item))
            if progress:
                progress(len(results), len(items))
    return results


@contextlib.contextmanager
def started(
    work: Callable[[Item, threading.Event], Result], items: Sequence[Item], jobs: int
) -> Iterator[list[Future[Result]]]:
    """Start work that mostly waits on ngspice. Leaving the block sets the event, which ends every worker."""
    cancel, pool = threading.Event(), ThreadPoolExecutor(jobs)
    try:
        yield [pool.submit(work, item, cancel) for item in items]
    finally:
        cancel.set()
        pool.shutdown(cancel_futures=True)


def gather(futures: Sequence[Future[Result]], progress: Progress | None) -> list[Result]:
    if progress:
        progress(0, len(futures))
    for done, future in enumerate(as_completed(futures), start=1):
        future.result()  # an error ends the run at once
        if progress:
            progress(done, len(futures))
    return [future.result() for future in futures]
