"""The engines by name. This imports none until it is asked for, so that a typing error is told at once."""

import pkgutil
from collections.abc import Sequence
from typing import TYPE_CHECKING

from mumux_net.errors import InputError
from mumux_net.text.wording import suggestion

if TYPE_CHECKING:
    from mumux_net.circuit import Channel
    from mumux_net.engines.protocol import Engine

ENGINES = {
    "published": "mumux_net.engines.published.engine:Published",
    "exact": "mumux_net.engines.exact.engine:Exact",
    "network": "mumux_net.engines.network:NetworkEngine",
    "hb": "mumux_net.engines.harmonic_balance.engine:HarmonicBalanceEngine",
    "spice": "mumux_net.engines.spice.engine:Spice",
}
BRANCHES = ("up", "down", "all")


def engine_named(name: str) -> "type[Engine]":
    return pkgutil.resolve_name(ENGINES[choice(name, list(ENGINES), "engine")])


def solver(channel: "Channel", name: str, single_mode: bool = False) -> "Engine":
    """With its default tolerance."""
    kind = engine_named(name)
    return kind(channel, single_mode, kind.tolerances[0])


def choice(value: str, known: Sequence[str], label: str) -> str:
    if value not in known:
        raise InputError(f"unknown {label} {value!r}; {suggestion(str(value), known)}")
    return value
