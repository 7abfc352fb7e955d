"""Numba's cache on disk, made safe against damaged files and against constants that have changed."""

import contextlib
import enum
import hashlib
import pickle
import sys
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import caching, serialize
from numba.core.runtime import rtsys

from mumux_net.errors import MumuxWarning
from mumux_net.text import activity

AHEAD = Path(__file__).with_name("ahead")  # what was compiled while the wheel was built
_CHECKSUM_SIZE = hashlib.sha256().digest_size
_used: dict[str, bytes] = {}


def copy_used(folder: Path) -> None:
    """Write each kernel that this process has compiled or loaded, in the form of `AHEAD`."""
    for name, packed in _used.items():
        (folder / name).write_bytes(hashlib.sha256(packed).digest() + packed)


# Numba 0.61 has this class under a private name.
_InTree: Any = vars(caching).get("InTreeCacheLocator") or vars(caching)["_InTreeCacheLocator"]


class _ReadOnlyFolder(_InTree):
    """The last resort. With no folder that it can write, Numba would not even read what is compiled."""

    def ensure_cache_path(self) -> None:
        pass


class _AnyFolder(caching.CompileResultCacheImpl):
    def __init__(self, function: Callable[..., Any]) -> None:
        try:
            super().__init__(function)
        except RuntimeError:
            self._locator = _ReadOnlyFolder(function, path := function.__code__.co_filename)
            name = f"{Path(path).stem}.{function.__qualname__}"
            self._filename_base = self.get_filename_base(name, getattr(sys, "abiflags", ""))


class KernelCache(caching.FunctionCache):
    _impl_class = _AnyFolder

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._function = function
        self._cache_file: Any = _CheckedFiles(self._cache_file, function.__qualname__)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Numba would first import all that it can compile, which takes longer than the loading itself."""
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        activity.current.compiling = False
        try:
            super().save_overload(sig, data)
        except Exception:  # no permission, a full disk, or a damaged index that cannot be replaced
            message = (
                "the compiled solver cannot be kept on disk, so each run compiles it again; set NUMBA_CACHE_DIR to "
                "a folder that can be written and has room"
            )
            warnings.warn(message, MumuxWarning, stacklevel=1)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return *super()._index_key(sig, codegen), fingerprint(self._function)


class _CheckedFiles:
    """A crash can leave a file empty, cut short or with blocks of zeros, and damaged machine code may still run."""

    def __init__(self, files: Any, name: str) -> None:
        self._files, self._name = files, name

    def load(self, key: Any) -> Any:
        for source in (self._ahead, self._files.load):
            try:
                if entry := source(key):
                    checksum, packed = entry
                    if checksum == hashlib.sha256(packed).digest():
                        saved_key, data = pickle.loads(packed)
                        if saved_key == key:
                            _used[self._file_name(key)] = packed
                            return data
            except Exception:  # a damaged pickle can raise anything
                self.flush()
        activity.current.compiling = True
        return None

    def _file_name(self, key: Any) -> str:
        """The key holds the processor and its features."""
        described = repr((self._name, key, numba.__version__, sys.implementation.cache_tag))
        return f"{hashlib.sha256(described.encode()).hexdigest()[:32]}.kernel"

    def _ahead(self, key: Any) -> tuple[bytes, bytes] | None:
        with contextlib.suppress(OSError):
            content = (AHEAD / self._file_name(key)).read_bytes()
            return content[:_CHECKSUM_SIZE], content[_CHECKSUM_SIZE:]
        return None

    def save(self, key: Any, data: Any) -> None:
        packed = _used[self._file_name(key)] = serialize.dumps((key, data))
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
