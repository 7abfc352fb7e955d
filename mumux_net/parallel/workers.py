"""Doing many independent pieces of work: on the local cores, or on any `concurrent.futures` executor."""

import contextlib
import dataclasses
import math
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from mumux_net.engines.cancelling import cancelled_by, stop_if_cancelled
from mumux_net.engines.code_version import code_version
from mumux_net.engines.protocol import Cancel, Progress, Record
from mumux_net.engines.states import Status
from mumux_net.errors import InputError
from mumux_net.parallel.cache import keep, prune, recall, size_limit
from mumux_net.parallel.stages import Stages
from mumux_net.text import activity

Item = TypeVar("Item")
Result = TypeVar("Result")
_MOST_TASKS = 400
_MANY_TRANSIENTS = 50


@cache
def _controller() -> Any:
    return ThreadpoolController()


def one_blas_thread() -> contextlib.AbstractContextManager[Any]:
    """The matrices are small; more threads only spin, and take the cores from ngspice."""
    return _controller().limit(limits=1, user_api="blas")


@dataclass(frozen=True)
class Workers:
    """With no executor, `jobs` threads: the compiled kernel and ngspice's processes both run beside Python.

    The work and its items must pickle, since an executor may send them to another machine.
    """

    jobs: int | None = None
    executor: Executor | None = None
    progress: Progress | None = None
    cache: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "jobs", job_count(self.jobs))
        if self.executor is not None and not isinstance(self.executor, Executor):
            raise InputError(
                f"executor: expected a concurrent.futures.Executor, not {type(self.executor).__name__}; "
                "for a Dask client, give client.get_executor()"
            )

    def map(self, work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """For quick pieces, which go out in batches."""
        size = max(math.ceil(len(items) / _MOST_TASKS), 1)
        batches = [items[start : start + size] for start in range(0, len(items), size)]
        if self.executor is None and (self.jobs == 1 or len(batches) < 2):
            results = []
            with one_blas_thread():
                for item in items:
                    stop_if_cancelled()  # this may itself be a piece of work
                    results.append(work(item))
                    if self.progress:
                        self.progress(len(results), len(items))
            return results
        with one_blas_thread(), self.started(partial(_batch, work), batches) as futures:
            return [result for batch in gather(futures, self.progress) for result in batch]

    @contextlib.contextmanager
    def started(
        self, work: Callable[[Item, Cancel], Result], items: Sequence[Item]
    ) -> Iterator[list[Future[Result]]]:
        """Leaving the block cancels what has not started, and tells what has to stop."""
        pool, stop, futures = self.executor or ThreadPoolExecutor(self.jobs), threading.Event(), []
        try:
            # Pickled here, since a worker with other code must refuse the work before it tries to read it.
            packed = None if isinstance(pool, ThreadPoolExecutor) else pickle.dumps(work)
            for item in items:
                if packed:
                    futures.append(pool.submit(_elsewhere, code_version(), packed, pickle.dumps(item)))
                else:
                    futures.append(pool.submit(_cancellable, work, item, stop))
            yield futures
        finally:
            stop.set()
            for future in futures:
                future.cancel()
            if self.executor is None:
                pool.shutdown()

    @contextlib.contextmanager
    def kept(
        self, work: Callable[[Item, Cancel], Record], items: Sequence[Item], key: Callable[[Item], str]
    ) -> Iterator[Callable[[Progress | None], list[Record]]]:
        """Starts slow work, and gives the function that waits for it. With `cache`, none is done twice."""
        limit = size_limit() if self.cache else 0
        keys = [key(item) if self.cache else "" for item in items]
        known = [recall(each) if each else None for each in keys]
        missing = [place for place, record in enumerate(known) if record is None]
        if len(missing) >= _MANY_TRANSIENTS:
            activity.announce(f"this will take long: {len(missing):,} transients, of seconds to minutes each")
        with self.started(work, [items[place] for place in missing]) as futures:
            # These finish only once the record is on disk.
            stored: list[Future[Record]] = [Future() for _ in missing]
            for place, future, after in zip(missing, futures, stored, strict=True):
                future.add_done_callback(partial(_store, keys[place], after))

            def finish(progress: Progress | None) -> list[Record]:
                done = len(items) - len(missing)
                fresh = iter(
                    gather(stored, progress and (lambda count, _: progress(done + count, len(items))))
                )
                if self.cache and missing:
                    prune(limit)
                return [record or next(fresh) for record in known]

            yield finish

    @contextlib.contextmanager
    def in_processes(self, worth_it: bool = True) -> Iterator["Workers"]:
        """For work that stays in Python, which threads would only take turns at. If not `worth_it`, one core does it."""
        if self.executor is not None or self.jobs == 1 or not worth_it:
            yield self if self.executor else dataclasses.replace(self, jobs=1)
            return
        # Unlike the standard library's pool, this one does not run the user's script again in each process.
        from loky import ProcessPoolExecutor

        pool = ProcessPoolExecutor(
            self.jobs, initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN)
        )
        try:
            yield dataclasses.replace(self, executor=pool)
        finally:
            pool.shutdown(kill_workers=True)

    @contextlib.contextmanager
    def in_stages(self) -> Iterator[Callable[..., "Workers"]]:
        """Gives a function that takes the arguments of `Stages.begin`, and returns the workers for that stage."""
        if not self.progress:
            yield lambda *_: self
            return
        stages = Stages(self.progress)
        try:
            yield lambda *what: dataclasses.replace(self, progress=stages.begin(*what))
            stages.finish()
        finally:
            activity.current.stage = None


def _store(key: str, after: Future[Record], future: Future[Record]) -> None:
    try:
        record = future.result()
        if key and record["verdict"] == Status.OK.name:  # a failure is tried again
            keep(key, record)
        after.set_result(record)
    except BaseException as error:
        after.set_exception(error)


def job_count(jobs: int | None) -> int:
    if jobs is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if isinstance(jobs, bool) or not isinstance(jobs, int) or not 1 <= jobs <= 1024:
        raise InputError(f"jobs: must be a whole number from 1 to 1024, not {jobs!r}")
    return jobs


def gather(futures: Sequence[Future[Result]], progress: Progress | None) -> list[Result]:
    if progress:
        progress(0, len(futures))
    pending, done = set(futures), 0
    while pending:
        # With no timeout, a Ctrl-C that comes just before the wait would be heard only after it.
        finished, pending = wait(pending, timeout=0.5, return_when=FIRST_COMPLETED)
        stop_if_cancelled()
        for future in finished:
            future.result()  # an error ends the run at once
            done += 1
            if progress:
                progress(done, len(futures))
    return [future.result() for future in futures]


def _batch(work: Callable[[Item], Result], items: Sequence[Item], cancel: Cancel) -> list[Result]:
    return [work(item) for item in items if not cancel.is_set()]


def _cancellable(work: Callable[[Item, Cancel], Result], item: Item, cancel: Cancel) -> Result:
    with cancelled_by(cancel):
        return work(item, cancel)


def _elsewhere(version: str, work: bytes, item: bytes) -> Any:
    if version != code_version():
        raise InputError(
            f"a worker has mumux-net {code_version()} and this program has {version}; install the same code "
            "on every machine, and start the workers again"
        )
    with one_blas_thread():
        return _cancellable(pickle.loads(work), pickle.loads(item), _DaskTask.current() or threading.Event())


@dataclass(frozen=True)
class _DaskTask:
    """Dask cannot stop a running task. It only marks it, so the task has to look."""

    state: Any

    @classmethod
    def current(cls) -> "_DaskTask | None":
        with contextlib.suppress(KeyError, ValueError, AttributeError):  # not in a Dask worker
            worker = sys.modules["distributed"].get_worker()
            return cls(worker.state.tasks[worker.get_current_task()])
        return None

    def is_set(self) -> bool:
        return bool(self.state.state == "cancelled")
