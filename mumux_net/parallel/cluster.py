"""A Dask cluster as a `concurrent.futures` executor."""

import contextlib
import importlib
import logging
import threading
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError, Executor
from typing import Any

from mumux_net.errors import ConvergenceError, InputError, MumuxWarning

_CONNECT_SECONDS = 10
_WATCH_SECONDS = 5.0


@contextlib.contextmanager
def connected(address: str | None) -> Iterator[Executor | None]:
    """The executor of the scheduler at this address; with no address, None for the local cores."""
    if address is None:
        yield None
        return
    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs Dask; install the extra: pip install "mumux-net[dask]"') from None
    try:
        if not address.strip():  # Dask would start a cluster of its own
            raise ValueError("the address is empty")
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address!r}: {error}") from None
    with _no_logging(), client:
        try:
            # A worker without the package would die of its first task.
            client.run(importlib.import_module, "mumux_net")
            with _watched(client, address):
                yield client.get_executor(pure=False)
        except distributed.KilledWorker as error:
            raise ConvergenceError(f"the cluster gave up on a piece of work: {error}") from None
        except Exception as error:
            cut_off = isinstance(error, CancelledError | distributed.comm.CommClosedError)
            if cut_off or client.status != "running":
                raise ConvergenceError(
                    f"the Dask scheduler at {address} was lost or restarted. Once it is back, run the same command "
                    "again; finished transients are in the cache"
                ) from None
            if isinstance(error, ImportError) or "deserialization" in str(error):
                raise InputError(
                    f"the cluster at {address} cannot load this program ({str(error).strip().partition('. ')[0]}); "
                    "install the same mumux-net for its scheduler and each worker"
                ) from None
            raise


@contextlib.contextmanager
def _no_logging() -> Iterator[None]:
    """Dask's client logs a traceback for each piece that is cancelled while it ends, and for a lost scheduler."""
    earlier = logging.root.manager.disable
    logging.disable(logging.ERROR)
    try:
        yield
    finally:
        logging.disable(earlier)


@contextlib.contextmanager
def _watched(client: Any, address: str) -> Iterator[None]:
    """A cluster with no workers keeps its work waiting, and says nothing."""
    finished = threading.Event()

    def watch(had_workers: bool) -> None:
        with contextlib.suppress(Exception):  # the work itself reports a lost scheduler
            while not finished.wait(_WATCH_SECONDS):
                has_workers = bool(client.nthreads())
                if had_workers and not has_workers:
                    warnings.warn(
                        f"{address} has no workers left; waiting for new ones", MumuxWarning, stacklevel=1
                    )
                had_workers = has_workers

    if not (workers := client.nthreads()):
        warnings.warn(f"{address} has no workers yet; waiting for them", MumuxWarning, stacklevel=5)
    threading.Thread(target=watch, args=(bool(workers),), daemon=True).start()
    try:
        yield
    finally:
        finished.set()
