"""The designs and the SPICE library that come with the package."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[2]
# A wheel holds the folder inside the package; a checkout holds it beside the package.
CIRCUITS = _PACKAGE / "circuits" if (_PACKAGE / "circuits").is_dir() else _PACKAGE.parent / "circuits"


def bundled_designs() -> dict[str, Path]:
    return {path.stem: path for path in sorted(CIRCUITS.glob("*.toml"))}
