"""What a fabrication process makes of the values that were drawn: the design file's table [process]."""

import dataclasses
import statistics
from collections.abc import Mapping, Sequence
from typing import Any

from mumux_net.circuit.channel import BareResonator, Channel, line_fields
from mumux_net.circuit.parameters import Parameter
from mumux_net.circuit.resonators.cpw import cpw_line
from mumux_net.errors import InputError
from mumux_net.text import units
from mumux_net.text.wording import suggestion

# Made over drawn, by parameter: one for all resonators, or one for each by its name.
Factors = Mapping[str, float | Mapping[str, float]]
TUNING_FACTORS = ("sheet_inductance", "l_kin", "length", "f0", "lumped_c")
PROCESS_KEYS = (*TUNING_FACTORS, "c_c", "q_line", "i_c", "m_t")
_FACTOR = Parameter(units.PLAIN, 1e-9, 1e9)


def read_factors(table: object) -> Factors:
    if not isinstance(table, Mapping):
        raise InputError("process must be one table, headed [process]")
    for key in table:
        if key not in PROCESS_KEYS:
            raise InputError(f"unknown key 'process.{key!s:.60}'; {suggestion(str(key)[:60], PROCESS_KEYS)}")
    return {
        key: {str(name): _FACTOR.read(each, f"process.{key}") for name, each in value.items()}
        if isinstance(value, Mapping) and value
        else _FACTOR.read(value, f"process.{key}")
        for key, value in table.items()
    }


def made_by(
    members: Sequence[Channel | BareResonator], factors: Factors
) -> tuple[Channel | BareResonator, ...]:
    """A resonator that a factor does not name takes the median. One without that value stays as it is."""
    usual = {
        key: statistics.median(x.values()) if isinstance(x, Mapping) else x for key, x in factors.items()
    }
    named = {key: x for key, x in factors.items() if isinstance(x, Mapping)}
    return tuple(
        multiplied(each, usual | {key: x[each.name] for key, x in named.items() if each.name in x})
        for each in members
    )


def multiplied(member: Channel | BareResonator, factors: Mapping[str, float]) -> Channel | BareResonator:
    by = dict.fromkeys(PROCESS_KEYS, 1.0) | dict(factors)
    own = member.resonator.values
    changes: dict[str, Any] = {key: own[key] * by[key] for key in ("f0", "c_c", "q_line") if key in own}
    if "f0" in own:
        changes["f0"] /= by["length"]
    if line := member.line:
        length, kinetic = line.length * by["length"] / by["f0"], by["sheet_inductance"] * by["l_kin"]
        if line.cpw:
            sheet = line.cpw.sheet_inductance * kinetic
            line = cpw_line(length, dataclasses.replace(line.cpw, sheet_inductance=sheet))
        else:
            line = dataclasses.replace(line, length=length, l_kin=line.l_kin * kinetic)
        changes |= line_fields(line)
    if "lumped_c" in own:
        capacitor: dict[str, Any] = {"lumped_c": own["lumped_c"] * by["lumped_c"]}
        changes["resonator"] = dataclasses.replace(member.resonator, **capacitor)
    if isinstance(member, Channel):
        changes |= {"beta_l": member.beta_l * by["i_c"], "m_t": member.m_t * by["m_t"]}
    try:
        return dataclasses.replace(member, **changes)
    except InputError as error:
        raise InputError(f"channel {member.name}: {error}") from None
