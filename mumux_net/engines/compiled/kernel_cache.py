"""Numba's cache on disk, made safe against damaged files and against constants that have changed."""

import contextlib
import enum
import hashlib
import pickle
import sys
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core import serialize
from numba.core.caching import FunctionCache

from mumux_net import activity


class KernelCache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._function = function
        self._cache_file: Any = _CheckedFiles(self._cache_file)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return *super()._index_key(sig, codegen), fingerprint(self._function)


class _CheckedFiles:
    """A crash can leave a file empty, cut short or with blocks of zeros, and damaged machine code may still run."""

    def __init__(self, files: Any) -> None:
        self._files = files

    def load(self, key: Any) -> Any:
        try:
            if entry := self._files.load(key):
                checksum, packed = entry
                if checksum == hashlib.sha256(packed).digest():
                    saved_key, data = pickle.loads(packed)
                    if saved_key == key:
                        return data
        except Exception:  # a damaged pickle can raise anything
            self.flush()
        activity.current.compiling = True
        return None

    def save(self, key: Any, data: Any) -> None:
        activity.current.compiling = False
        packed = serialize.dumps((key, data))
        with contextlib.suppress(Exception):  # a full disk, or a damaged index that cannot be replaced
            self._files.save(key, (hashlib.sha256(packed).digest(), packed))

    def flush(self) -> None:
        with contextlib.suppress(OSError):
            self._files.flush()


def fingerprint(function: Callable[..., Any]) -> str:
    """Changes with all that Numba freezes into the function: its callees, and each global that any of them reads."""
    home = function.__module__.partition(".")[0]
    return hashlib.sha256("\n".join(_frozen(function, (), home, set())).encode()).hexdigest()


def _frozen(value: Any, names: tuple[str, ...], home: str, seen: set[Any]) -> Iterator[str]:
    """`names` are the globals and attributes that the code uses. Libraries outside `home` count by version."""
    value = getattr(value, "py_func", value)
    parts: list[Any] = []
    if isinstance(value, enum.Enum):
        parts = [value.name, value.value]
    elif isinstance(value, enum.EnumType):
        parts = list(value)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, tuple):
        parts = [type(value), len(value), *value]
    elif isinstance(value, CodeType):
        parts = [value.co_code, value.co_names, value.co_consts]
    elif isinstance(value, ModuleType) or callable(value):
        origin = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None) or ""
        package = origin.partition(".")[0]
        yield f"{origin} {getattr(value, '__name__', '')} {getattr(value, '_fields', '')}"
        visit = (id(value), names if isinstance(value, ModuleType) else ())
        if package != home:
            yield str(getattr(sys.modules.get(package), "__version__", ""))
        elif visit not in seen:
            seen.add(visit)
            parts, names = _contents(value, names)
    else:
        yield repr(sorted(value, key=repr) if isinstance(value, frozenset) else value)
    for part in parts:
        yield from _frozen(part, names, home, seen)


def _contents(value: Any, names: tuple[str, ...]) -> tuple[list[Any], tuple[str, ...]]:
    if isinstance(value, ModuleType):
        return [vars(value)[name] for name in names if name in vars(value)], names
    if not isinstance(value, FunctionType):
        return [tuple(getattr(value, "_field_defaults", {}).items())], names
    names = tuple(dict.fromkeys(_names_in(value.__code__)))
    read = [value.__globals__[name] for name in names if name in value.__globals__]
    enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
    return [value.__code__, value.__defaults__, *enclosed, *read], names


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for each in code.co_consts:
        if isinstance(each, CodeType):
            yield from _names_in(each)
