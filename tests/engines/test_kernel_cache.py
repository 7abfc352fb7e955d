"""A tiny kernel under the real decorators, since the whole one takes half a minute to compile."""

import importlib
import sys

import numba
import pytest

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
    assert start() == (ANSWER, False)
