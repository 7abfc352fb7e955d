"""From the values that a design file gives for one resonator to its Channel."""

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import Any

from mumux_net.circuit import Member, coverage
from mumux_net.circuit.channel import (
    SHARED_TABLES,
    TUNING_KEYS,
    BareResonator,
    Channel,
    beta_l_of,
    line_fields,
    tuned,
)
from mumux_net.circuit.loops.coil import COIL_KEYS
from mumux_net.circuit.resonators.cpw import CpwGeometry, Line, cpw_line
from mumux_net.circuit.resonators.lumped import Lumped
from mumux_net.design.files import sampled_file
from mumux_net.design.files.sampled_file import Files
from mumux_net.errors import InputError

CPW_KEYS = tuple(each.name for each in dataclasses.fields(CpwGeometry))
PER_LENGTH_KEYS = ("l_m", "l_kin", "c")
LUMPED_KEYS = ("lumped_l", "lumped_c")
SAMPLED_KEYS = ("touchstone", "ports")
LINE_KEYS = ("f0", "z0", "length", *PER_LENGTH_KEYS, *CPW_KEYS)
RESONATOR_KEYS = ("f0", "f_r", "z0", "c_c", "l_t", "q_line", "length", *PER_LENGTH_KEYS, *SAMPLED_KEYS)
SQUID_KEYS = ("l_s", "m_t", "beta_l", "i_c", "r_sg", "c_jj", "current_phase", "m_mod", "m_in", "flux_offset")
INPUT_KEYS = tuple(COIL_KEYS.values())
READOUT_KEYS = ("power", "freq", "temperature")
# For each kind of resonator, the keys that choose it, and those that it cannot have.
KINDS = {
    "sampled": (("touchstone",), (*LINE_KEYS, *LUMPED_KEYS, "f_r", "c_c")),
    "lumped": (LUMPED_KEYS, (*LINE_KEYS, *SAMPLED_KEYS)),
    "quarter-wave": (LINE_KEYS, (*LUMPED_KEYS, *SAMPLED_KEYS)),
}


def foreign_keys(values: dict[str, Any]) -> tuple[str, tuple[str, ...]]:
    """The kind of resonator that these values choose, if any, and the keys that it cannot have."""
    return next(((kind, other) for kind, (own, other) in KINDS.items() if values.keys() & own), ("", ()))


def member(values: dict[str, Any], name: str, bare: bool = False, files: Files | None = None) -> Member:
    """`values` has the keys of all tables side by side, with `z_feed` for the feedline's `z0`."""
    kind, foreign = foreign_keys(values)
    if extra := list(_some(values, foreign)):
        raise InputError(f"{_path(extra[0])} is not a value of a {kind} resonator; remove it")
    _require(
        values, "resonator", (*(() if "touchstone" in values else ("c_c",)), *(() if bare else ("l_t",)))
    )
    fields = _some(values, ("c_c", "l_t", "q_line", "z_feed")) | ({} if bare else _squid(values))
    make = partial(BareResonator if bare else Channel, name=name, **fields)
    if "touchstone" in values and files:
        return _sampled(make, values, files)
    element = make(**(_lumped(values) if values.keys() & LUMPED_KEYS else _line(values)))
    return tuned(element, values["f_r"]) if "f_r" in values else element


def _path(key: str) -> str:
    return f"resonator.cpw.{key}" if key in CPW_KEYS else f"resonator.{key.replace('lumped_', 'lumped.')}"


def _sampled(make: Callable[..., Member], values: dict[str, Any], files: Files) -> Member:
    name, ports = values["touchstone"], values.get("ports", sampled_file.PORTS)
    try:
        resonator = files.resonator(name, ports, values.get("z_feed", 50.0))
    except InputError as error:
        raise InputError(f"{files.path(name)}: {error}") from None
    element = make(resonator=resonator)
    try:
        sampled_file.check_rows_and_gain(element)
        sampled_file.explain_missing_resonance(element)
        coverage.check_resonance(element)
    except InputError as error:
        raise InputError(f"{files.path(name)}: {error}") from None
    return element


def _lumped(values: dict[str, Any]) -> dict[str, Any]:
    """With `f_r`, C has a first value, which `tuned` corrects."""
    if "f_r" in values and "lumped_c" in values:
        raise InputError("resonator.f_r and resonator.lumped.c are two ways to tune the resonator; keep one")
    given = {"lumped_c": 1e-12} | values if "f_r" in values else values
    if missing := [_path(key) for key in LUMPED_KEYS if key not in given]:
        raise InputError(f"{missing[0]} is missing")
    return {"resonator": Lumped(**_some(given, LUMPED_KEYS))}


def _some(values: dict[str, float], keys: tuple[str, ...]) -> dict[str, Any]:
    return {key: values[key] for key in keys if key in values}


def _require(values: dict[str, float], path: str, keys: tuple[str, ...]) -> None:
    missing = [f"{path}.{key}" for key in keys if key not in values]
    if missing:
        raise InputError(f"{', '.join(missing)} {'is' if len(missing) == 1 else 'are'} missing")


def _squid(values: dict[str, float]) -> dict[str, Any]:
    _require(values, "squid", ("l_s", "m_t"))
    squid = _some(values, (*SQUID_KEYS, *INPUT_KEYS, *READOUT_KEYS, *SHARED_TABLES))
    if "beta_l" in squid and "i_c" in squid:
        raise InputError("squid.beta_l and squid.i_c say the same thing; keep one")
    if "i_c" in squid:
        squid["beta_l"] = beta_l_of(squid.pop("i_c"), squid["l_s"])
    if "beta_l" not in squid:
        raise InputError("squid.beta_l (or squid.i_c) is missing")
    return squid


def _line(values: dict[str, float]) -> dict[str, Any]:
    """With `f_r`, the line has a first length, which `tuned` corrects."""
    direct, per_length = list(_some(values, ("f0", "z0"))), list(_some(values, PER_LENGTH_KEYS))
    geometry = ["cpw"] if _some(values, CPW_KEYS) else []
    by_length = list(_some(values, ("length",))) + per_length + geometry
    solved = list(_some(values, ("f_r",))), list(_some(values, ("f0", "length")))
    for one, other in ((direct, by_length), (per_length, geometry), solved):
        if one and other:
            raise InputError(
                f"resonator.{one[0]} and resonator.{other[0]} are two ways to give the line; keep one"
            )
    if not by_length:
        if not _some(values, TUNING_KEYS):
            raise InputError("resonator.f0 (or resonator.f_r, or resonator.length) is missing")
        return {"f0": values.get("f_r")} | _some(values, ("f0", "z0"))
    sized = {"length": 1.0} | values if "f_r" in values else values
    if geometry:
        _require(sized, "resonator", ("length",))
        _require(sized, "resonator.cpw", CPW_KEYS)
        try:
            line = cpw_line(sized["length"], CpwGeometry(**_some(sized, CPW_KEYS)))
        except InputError as error:
            raise InputError(f"resonator.cpw: {error}") from None
    else:
        _require(sized, "resonator", ("length", *PER_LENGTH_KEYS))
        line = Line(**_some(sized, ("length", *PER_LENGTH_KEYS)))
    return line_fields(line.cut_for(values["f_r"]) if "f_r" in values else line)
