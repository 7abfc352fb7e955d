"""Where libngspice may be, and how to get it."""

import ctypes.util
import os
import re
import sys
from functools import cache
from pathlib import Path

INSTALL_HELP = """Install it with one of:
  Debian, Ubuntu:  sudo apt-get install libngspice0 ngspice
  macOS:           brew install libngspice ngspice
  conda:           conda install -c conda-forge ngspice-lib ngspice-exe
or set NGSPICE_LIBRARY_PATH to the library's file. The other engines work without it."""
_NAMES = ("libngspice.so.0", "libngspice.so", "libngspice.dylib", "libngspice.0.dylib")


def candidates() -> tuple[str, ...]:
    """Names to try in turn. PySpice alone misses a library that is installed only as libngspice.so.0."""
    chosen = os.environ.get("NGSPICE_LIBRARY_PATH")
    if not chosen:
        return _usual_places()
    # PySpice's form has a place for the number of an instance, which is empty for the first.
    name = os.path.expanduser(re.sub(r"\{0?\}", "", chosen))  # noqa: PTH111 (never raises)
    if os.path.isdir(name):  # noqa: PTH112 (never raises)
        return tuple(str(Path(name, each)) for each in _NAMES)
    return (name, f"{name}.0") if name.endswith(".so") else (name,)


def why_missing(reasons: dict[str, str]) -> str:
    """From the loader's reason for each candidate. One that is there and does not load says the most."""
    telling = [why for name, why in reasons.items() if not _is_absent(name, why)]
    chosen = os.environ.get("NGSPICE_LIBRARY_PATH")
    where = f" (NGSPICE_LIBRARY_PATH is {chosen})" if chosen else ""
    verdict = "could not be loaded" if telling else "was not found"
    return f"libngspice {verdict}{where}: {(telling or list(reasons.values()))[0]}\n{INSTALL_HELP}"


def _is_absent(name: str, reason: str) -> bool:
    """Where a library that it needs is absent, the reason starts with that one's name."""
    return reason.startswith((f"{name}:", f"dlopen({name}")) and "no such file" in reason.lower()


@cache
def _usual_places() -> tuple[str, ...]:
    prefixes = (sys.prefix, os.environ.get("CONDA_PREFIX"), "/opt/homebrew", "/usr/local")
    files = [Path(prefix, "lib", name) for prefix in prefixes if prefix for name in _NAMES]
    known = ctypes.util.find_library("ngspice")
    return (*(str(file) for file in files if file.exists()), *([known] if known else []), *_NAMES)
