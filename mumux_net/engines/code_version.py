"""Which code is running. A checkout changes between releases, while its version's number stays."""

import hashlib
from functools import cache
from pathlib import Path

from mumux_net.design.files.bundled import CIRCUITS
from mumux_net.version import __version__

_PACKAGE = Path(__file__).parents[1]


@cache
def code_version() -> str:
    """The same for a wheel and its checkout, wherever they lie and whichever line ends they have."""
    sources = {path.relative_to(_PACKAGE).as_posix(): path for path in _PACKAGE.rglob("*.py")}
    digest = hashlib.sha256()
    for name, path in sorted((sources | {path.name: path for path in CIRCUITS.glob("*.lib")}).items()):
        if "/." not in f"/{name}":  # an editor's own files
            digest.update(f"{name}\0".encode() + path.read_bytes().replace(b"\r\n", b"\n") + b"\0")
    return f"{__version__}+{digest.hexdigest()[:12]}"
