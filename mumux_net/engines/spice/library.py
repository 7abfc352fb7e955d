"""Where libngspice may be, and how to get it."""

import ctypes.util
import importlib.util
import os
import re
import sys
from functools import cache
from pathlib import Path

INSTALL_HELP = """Install it with one of:
  Debian, Ubuntu:  sudo apt-get install libngspice0 ngspice
  macOS:           brew install libngspice ngspice
  conda, Windows:  conda install -c conda-forge ngspice-lib ngspice-exe
or set NGSPICE_LIBRARY_PATH to the library's file. The other engines work without it."""
_UNIX_NAMES = ("libngspice.so.0", "libngspice.so", "libngspice.dylib", "libngspice.0.dylib")
_WINDOWS_NAMES = ("ngspice.dll", "libngspice-0.dll")  # the second is MinGW's


def _names() -> tuple[str, ...]:
    return _WINDOWS_NAMES if sys.platform == "win32" else _UNIX_NAMES


def candidates() -> tuple[str, ...]:
    """Names to try in turn. PySpice alone misses a library that is installed only as libngspice.so.0."""
    chosen = os.environ.get("NGSPICE_LIBRARY_PATH")
    if not chosen:
        return _usual_places()
    # PySpice's form has a place for the number of an instance, which is empty for the first.
    name = os.path.expanduser(re.sub(r"\{0?\}", "", chosen))  # noqa: PTH111 (never raises)
    if os.path.isdir(name):  # noqa: PTH112 (never raises)
        return tuple(str(Path(name, each)) for each in _names())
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
    if reason.startswith("Could not find module"):  # Windows says the same of both
        return not os.path.exists(name)  # noqa: PTH110 (never raises)
    return reason.startswith((f"{name}:", f"dlopen({name}")) and "no such file" in reason.lower()


@cache
def _usual_places() -> tuple[str, ...]:
    files = [folder / name for folder in _usual_folders() for name in _names()]
    known = ctypes.util.find_library("ngspice")
    return (*(str(file) for file in files if file.exists()), *([known] if known else []), *_names())


def _usual_folders() -> list[Path]:
    prefixes = [each for each in (sys.prefix, os.environ.get("CONDA_PREFIX")) if each]
    if sys.platform != "win32":
        return [Path(each, "lib") for each in (*prefixes, "/opt/homebrew", "/usr/local")]
    # Where conda puts it, and where pyspice-post-installation does.
    pyspice = importlib.util.find_spec("PySpice")
    homes = (pyspice and pyspice.submodule_search_locations) or []
    return [Path(each, "Library/bin") for each in prefixes] + [
        Path(each, "Spice/NgSpice/Spice64_dll/dll-vs") for each in homes
    ]
