"""How the kernel is compiled: by Numba, once, into a cache on disk, and free of the interpreter's lock."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numba.extending

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    # No more than this: with sums reordered, fresh code rounds otherwise than code from the cache.
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
}
_TEXTS = [path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))]
_SOURCES = hashlib.sha256(
    b"".join(text for text in _TEXTS if b"compiling import" in text or b"NamedTuple" in text)
)


def compiled(function: Function) -> Function:
    """A function that Python calls."""
    # Numba does not notice a change to a callee in another file. The name puts all of them in the cache's key.
    function.__qualname__ += f"_{_SOURCES.hexdigest()[:10]}"
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no folder for the cache can be written
        return cast(Function, numba.njit(**_OPTIONS)(function))


def inner(function: Function) -> Function:
    """A function that only compiled code calls. From Python it runs as it is written."""
    return numba.extending.register_jitable(**_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """An inner function that neither makes nor returns an array, and so need not count references."""
    return numba.extending.register_jitable(forceinline=True, _nrt=False, **_OPTIONS)(function)
