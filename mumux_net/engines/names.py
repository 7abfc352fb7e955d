"""The names that a user can choose from. This imports nothing heavy, so that a typing error is told at once."""

from collections.abc import Sequence

from mumux_net.errors import InputError
from mumux_net.text.wording import suggestion

ENGINES = ("published", "exact", "network", "hb", "spice")
BRANCHES = ("up", "down", "all")


def choice(value: str, known: Sequence[str], label: str) -> str:
    if value not in known:
        raise InputError(f"unknown {label} {value!r}; {suggestion(str(value), known)}")
    return value
