"""A Dask cluster as a `concurrent.futures` executor."""

import contextlib
import warnings
from collections.abc import Iterator
from concurrent.futures import Executor

from mumux_net.errors import ConvergenceError, InputError, MumuxWarning

_CONNECT_SECONDS = 10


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
    with client:
        if not client.nthreads():
            warnings.warn(f"{address} has no workers yet; waiting for them", MumuxWarning, stacklevel=3)
        try:
            yield client.get_executor(pure=False)
        except distributed.KilledWorker as error:
            raise ConvergenceError(f"the cluster gave up on a piece of work: {error}") from None
