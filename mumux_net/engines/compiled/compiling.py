"""How a kernel is compiled: by Numba, once, into a cache on disk, and free of the interpreter's lock."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numba.extending

from mumux_net.engines.compiled.kernel_cache import KernelCache
from mumux_net.engines.compiled.linking import InnerCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    # No more than this: with sums reordered, fresh code rounds otherwise than code from the cache.
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
}


@cache
def _sources(folder: Path) -> bytes:
    """The compiled code of a folder, and of those around it in the same package."""
    if not (folder / "__init__.py").exists():
        return Path(__file__).read_bytes()
    texts = [path.read_bytes() for path in sorted(folder.glob("*.py"))]
    own = (text for text in texts if b"compiling import" in text or b"NamedTuple" in text)
    return b"".join([*own, _sources(folder.parent)])


def compiled(function: Function) -> Function:
    """A function that Python calls. It fills the arrays that it is given, and returns a number at most.

    To return an array or a tuple, Numba runs Python code. A Ctrl-C that came meanwhile is raised in that code, and
    Numba goes on with a null pointer.
    """
    if function.__annotations__.get("return") not in (None, bool, int, float):
        raise TypeError(f"{function.__name__} must return a number or nothing, or Ctrl-C could crash it")
    # The name holds what no function's code shows: the options above, and the fields of the arguments.
    sources = _sources(Path(function.__code__.co_filename).parent)
    function.__qualname__ += f"_{hashlib.sha256(sources).hexdigest()[:10]}"
    dispatcher: Any = numba.njit(**_OPTIONS)(function)
    dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)


def inner(function: Function) -> Function:
    """A function that only compiled code calls. From Python it runs as it is written."""
    return numba.extending.register_jitable(pipeline_class=InnerCompiler, **_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """An inner function that neither makes nor returns an array, and so need not count references."""
    return numba.extending.register_jitable(
        pipeline_class=InnerCompiler, forceinline=True, _nrt=False, **_OPTIONS
    )(function)
