"""A tiny kernel under the real decorators, since the whole one takes half a minute to compile."""

import importlib
import sys
import warnings

import numba
import pytest
from numba.core import caching

import mumux_net as mx
from mumux_net.engines.compiled import kernel_cache
from mumux_net.text import activity

KERNEL = """
from mumux_net.engines.compiled.compiling import compiled, inner
from tiny import constants
from tiny.constants import PHI0, TABLE, Status

_FAILED = int(Status.FAILED)

@compiled
def answer(x):
    return helper(x) + constants.OFFSET

@inner
def helper(x):
    return PHI0 * x + _FAILED + Status.LATE.value + sum([TABLE[i] for i in range(1)])
"""
CONSTANTS = """
import enum, numpy
PHI0, OFFSET, TABLE = 1.0, 20.0, numpy.array([300.0])
class Status(enum.IntEnum):
    FAILED = 4000
    LATE = 50000
"""
ANSWER = 54321


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Imports the kernel afresh, as a new process does. Gives its answer, and whether the cache had it."""
    (tmp_path / "tiny").mkdir()
    (tmp_path / "tiny/kernel.py").write_text(KERNEL)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))

    def run(constants=CONSTANTS):
        (tmp_path / "tiny/constants.py").write_text(constants)
        importlib.invalidate_caches()
        try:
            kernel = importlib.import_module("tiny.kernel").answer
            return kernel(1.0), bool(kernel.stats.cache_hits)
        finally:
            for name in ("tiny", "tiny.kernel", "tiny.constants"):
                sys.modules.pop(name, None)

    return run


def with_a_hole(data):
    """Inside the machine code, where unpickling does not notice it."""
    middle = data.index(b"ELF") + 200 if b"ELF" in data else len(data) // 2
    return data[:middle] + bytes(64) + data[middle + 64 :]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_file_is_built_again(start, tmp_path, suffix):
    assert start() == (ANSWER, False)
    for damage in (lambda data: b"", lambda data: data[: len(data) // 2], with_a_hole):
        (path,) = tmp_path.rglob(f"*.{suffix}")
        path.write_bytes(damage(path.read_bytes()))
        assert [start(), start()] == [(ANSWER, False), (ANSWER, True)]


def test_every_constant_that_is_frozen_is_in_the_key(start):
    assert start() == (ANSWER, False)
    for value in ("1.0", "20.0", "300.0", "4000", "50000"):
        assert start(CONSTANTS.replace(value, f"2 * {value}")) == (ANSWER + float(value), False)
    assert start(CONSTANTS + "UNUSED = 1\n") == (ANSWER, True)


def test_a_cache_that_cannot_be_mended_does_not_stop_the_work(start, tmp_path):
    start()
    (index,) = tmp_path.rglob("*.nbi")
    index.unlink()
    index.mkdir()
    with pytest.warns(mx.MumuxWarning, match="cannot be kept"):
        assert start() == (ANSWER, False)


@pytest.fixture
def read_only(monkeypatch):
    """Numba finds out by writing a file. The tests may run as root, whom no mode stops."""

    def refuse(*_, **__):
        raise PermissionError

    def from_now():
        monkeypatch.setattr(caching.tempfile, "TemporaryFile", refuse)
        monkeypatch.setattr(caching.IndexDataCacheFile, "save", refuse)

    return from_now


def test_the_wheel_s_kernels_need_no_folder_that_can_be_written(start, read_only, tmp_path, monkeypatch):
    monkeypatch.setattr(kernel_cache, "_used", {})
    monkeypatch.setattr(kernel_cache, "AHEAD", tmp_path)
    start()
    kernel_cache.copy_used(tmp_path)
    read_only()
    with warnings.catch_warnings(action="error"):
        assert start() == (ANSWER, True)


def test_compiling_that_cannot_be_kept_says_so(start, read_only):
    read_only()
    with pytest.warns(mx.MumuxWarning, match="each run compiles it again; set NUMBA_CACHE_DIR"):
        assert start() == (ANSWER, False)
    assert not activity.current.compiling
