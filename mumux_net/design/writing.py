"""A Channel as a design file that reads back to the same Channel."""

import dataclasses
import math
from decimal import Decimal
from typing import Any

from mumux_net.design import units
from mumux_net.design.channel import Channel
from mumux_net.design.file import FORMAT
from mumux_net.design.parameters import PARAMETERS


def design_text(channel: Channel) -> str:
    line = channel.line
    if line is None:
        resonator = {"f0": channel.f0, "z0": channel.z0}
    else:
        resonator = {
            key: getattr(line, key) for key in (("length",) if line.cpw else ("length", "l_m", "l_kin", "c"))
        }

    def values(*keys: str) -> dict[str, Any]:
        return {key: getattr(channel, key) for key in keys}

    tables: dict[str, dict[str, Any]] = {
        "feedline": {"z0": channel.z_feed},
        "resonator": resonator | values("c_c", "l_t", "q_line"),
        "resonator.cpw": dataclasses.asdict(line.cpw) if line and line.cpw else {},
        "squid": values("l_s", "m_t", "beta_l", "r_sg")
        | {"c_jj": channel.c_jj or None, "m_mod": channel.m_mod, "flux_offset": channel.flux_offset or None},
        "readout": values("power"),
    }
    parts = [f"format = {FORMAT}\nname = {_quoted(channel.name)}\n"]
    for name, table in tables.items():
        rows = [
            f"{key} = {_value(key, value)}\n" for key, value in table.items() if value not in (None, math.inf)
        ]
        if rows:
            parts.append(f"[{name}]\n" + "".join(rows))
    return "\n".join(parts)


def _value(key: str, value: float) -> str:
    kind = PARAMETERS[key].kind
    if kind in (units.PLAIN, units.FLUX):
        return repr(value)
    if kind is units.POWER:
        return f'"{value!r} dBm"'
    exact = Decimal(repr(value))  # moved by whole powers of ten, so that no digit is lost or added
    group = exact.adjusted() // 3 if value else 0
    if not -6 <= group <= 4:
        return repr(value)
    symbol = "ohm" if kind is units.RESISTANCE else kind.symbol
    return f'"{exact.scaleb(-3 * group).normalize():f} {"afpnum kMGT"[group + 6].strip()}{symbol}"'


def _quoted(text: str) -> str:
    def escaped(char: str) -> str:
        if "\ud800" <= char <= "\udfff":  # a byte of a file name that is not text
            return "\ufffd"
        return char if char.isprintable() and char not in '"\\' else f"\\U{ord(char):08x}"

    return '"' + "".join(map(escaped, text)) + '"'
