"""From the values that a design file gives for one resonator to its Channel."""

import dataclasses
from typing import Any

import numpy as np

from mumux_net.circuit import PARAMETERS, Bank, Member, small_signal
from mumux_net.circuit.channel import BareResonator, Channel, beta_l_of
from mumux_net.circuit.resonators.cpw import CpwGeometry, Line, cpw_line
from mumux_net.errors import InputError

CPW_KEYS = tuple(each.name for each in dataclasses.fields(CpwGeometry))
PER_LENGTH_KEYS = ("l_m", "l_kin", "c")
TUNING_KEYS = ("f0", "f_r", "length")
RESONATOR_KEYS = ("f0", "f_r", "z0", "c_c", "l_t", "q_line", "length", *PER_LENGTH_KEYS)
SQUID_KEYS = ("l_s", "m_t", "beta_l", "i_c", "r_sg", "c_jj", "m_mod", "flux_offset")


def member(values: dict[str, float], name: str, bare: bool = False) -> Member:
    """`values` has the keys of all tables side by side, with `z_feed` for the feedline's `z0`."""
    _require(values, "resonator", ("c_c",) if bare else ("c_c", "l_t"))
    fields = _some(values, ("c_c", "l_t", "q_line", "z_feed")) | ({} if bare else _squid(values))
    fields |= _line(values)
    element = (BareResonator if bare else Channel)(name=name, **fields)
    return tuned(element, values["f_r"]) if "f_r" in values else element


def tuned(element: Member, f_r: float) -> Member:
    """The same resonator, with its line cut so that it resonates at f_r without the SQUID's pull."""
    f0 = float(small_signal.tuning_for(Bank.of([element]), np.array([f_r]))[0])
    if not 0 < f0 <= PARAMETERS["f0"].high:
        raise InputError(
            "resonator.f_r: c_c and l_t by themselves resonate below it, so no line can reach it"
        )
    fields = _line_fields(element.line.cut_for(f0)) if element.line else {"f0": f0}
    return dataclasses.replace(element, **fields)


def _some(values: dict[str, float], keys: tuple[str, ...]) -> dict[str, Any]:
    return {key: values[key] for key in keys if key in values}


def _require(values: dict[str, float], path: str, keys: tuple[str, ...]) -> None:
    missing = [f"{path}.{key}" for key in keys if key not in values]
    if missing:
        raise InputError(f"{', '.join(missing)} {'is' if len(missing) == 1 else 'are'} missing")


def _squid(values: dict[str, float]) -> dict[str, Any]:
    _require(values, "squid", ("l_s", "m_t"))
    squid = _some(values, (*SQUID_KEYS, "power"))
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
    return _line_fields(line.cut_for(values["f_r"]) if "f_r" in values else line)


def _line_fields(line: Line) -> dict[str, Any]:
    for key, value in (("f0", line.f0), ("z0", line.z0)):
        PARAMETERS[key].read(value, f"the {key} of a line with this resonator.length and cross-section")
    return {"f0": line.f0, "z0": line.z0, "line": line}
