"""Where libngspice may be, and how to get it."""

import ctypes.util
import os
import sys
from functools import cache
from pathlib import Path

INSTALL_HELP = """Install it with one of:
  Debian, Ubuntu:  sudo apt-get install libngspice0 ngspice
  macOS:           brew install libngspice ngspice
  conda:           conda install -c conda-forge ngspice-lib ngspice-exe
or set NGSPICE_LIBRARY_PATH to the library's file. The other engines work without it."""


def candidates() -> tuple[str, ...]:
    """Names to try in turn. PySpice alone misses a library that is installed only as libngspice.so.0."""
    chosen = os.environ.get("NGSPICE_LIBRARY_PATH")
    return (chosen,) if chosen else _usual_places()


@cache
def _usual_places() -> tuple[str, ...]:
    names = ("libngspice.so.0", "libngspice.so", "libngspice.dylib", "libngspice.0.dylib")
    prefixes = (sys.prefix, os.environ.get("CONDA_PREFIX"), "/opt/homebrew", "/usr/local")
    files = [Path(prefix, "lib", name) for prefix in prefixes if prefix for name in names]
    known = ctypes.util.find_library("ngspice")
    return (*(str(file) for file in files if file.exists()), *([known] if known else []), *names)
