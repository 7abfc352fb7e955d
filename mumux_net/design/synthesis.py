"""From target figures to element values, with the circuit's true resonance."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from mumux_net.arrays import Flags, Floats
from mumux_net.circuit import Bank, Channel, over_flux, small_signal
from mumux_net.circuit.noise.settings import NOISE_PARAMETERS
from mumux_net.design.defaults import CPW_DEFAULTS, ELEMENT_DEFAULTS, LUMPED_L
from mumux_net.design.files import elements
from mumux_net.design.files.keys import read_value
from mumux_net.errors import InputError
from mumux_net.text import units
from mumux_net.text.wording import suggestion

Value = float | str
_LEAST_Q = 10
_FIXED_KEYS = (*ELEMENT_DEFAULTS, "z0", "z_feed", "r_sg", "c_jj", "m_mod", "m_in", "power", *CPW_DEFAULTS)
_FIXED_KEYS += ("lumped_l", "current_phase", *elements.INPUT_KEYS)
_TABLE_KEYS = ("noise", "chain", "detector", *NOISE_PARAMETERS)


def template_of(beta_l: Value, cpw: bool, lumped: bool, fixed: Mapping[str, Value | None]) -> Channel:
    """A channel with all that is not solved."""
    for key in fixed:
        if key not in (known := _FIXED_KEYS + _TABLE_KEYS):
            raise InputError(f"unknown option {key!r}; {suggestion(key, known)}")
    given = {key: value for key, value in fixed.items() if value is not None}
    tables = {key: given.pop(key) for key in _TABLE_KEYS if key in given}
    on_cpw = cpw or bool(given.keys() & CPW_DEFAULTS)
    if on_cpw and "z0" in given:
        raise InputError("z0 follows from a CPW's geometry; give one or the other")
    line: dict[str, Any] = {**CPW_DEFAULTS, "length": 5e-3} if on_cpw else {"f0": 5e9}
    if lumped or "lumped_l" in given:
        if on_cpw or "z0" in given:
            raise InputError("a lumped resonator has no line, and so no z0 and no CPW geometry")
        line = {"lumped_l": LUMPED_L, "lumped_c": 1e-12}
    chosen = {**ELEMENT_DEFAULTS, **line, **given, "beta_l": beta_l, "c_c": 1e-15, "m_t": 1e-17}
    values = {key: read_value(key, value, key) for key, value in chosen.items()}
    if values.keys() >= {"input_l", "m_load", "m_in"}:  # the m_t that is physical if any is
        values["m_t"] = min(
            max(values["m_load"] * values["m_in"] / values["input_l"], 1e-17),
            0.999 * math.sqrt(values["l_s"] * values["l_t"]),
        )
    channel = elements.member(values, "")
    assert isinstance(channel, Channel)
    check_not_hysteretic(channel)
    return channel.replace(**tables) if tables else channel


def check_not_hysteretic(channel: Channel) -> None:
    if channel.beta_eff >= 1:
        raise InputError(
            f"beta_l = {channel.beta_l:g} is impossible: from {channel.beta_l / channel.beta_eff:.4g} the SQUID "
            "is hysteretic, and has no one swing"
            + f"; with this coil, β_L at DC is {channel.beta_dc:.4g}"
            * (channel.input_l is not None)
        )


@np.errstate(all="ignore")
def solve(f_r: Floats, width: float, travel: Floats, template: Channel) -> list[Channel]:
    """The coupling width goes nearly as C_c² and the swing as M_T², so rescaling each soon converges."""
    bank = Bank.of([template] * f_r.size)
    refuse(f_r, f_r < _LEAST_Q * width, f"a dip {hertz(width)} wide is no resonance; check the units")
    screened, has_coil = bank.without_coils(f_r), template.input_l is not None
    refuse(
        f_r,
        1 - screened.beta_eff + screened.loop.shunt_ratio(f_r).real <= 0,
        "the SQUID's own LC resonance falls below it; lower c_jj, l_s or beta_l",
    )
    refuse(
        f_r,
        over_flux.sweeps_input_resonance(bank, f_r),
        "the flux takes the input circuit's resonance across it; damp that with a lower r_filter, or change input_c",
    )
    weakest, tightest = _range_of_m_t(template)
    weak_c_c = np.sqrt(np.pi * width / (2 * f_r * np.nan_to_num(bank.z0, nan=50.0) * bank.z_feed)) / (
        2 * np.pi * f_r
    )
    bank = bank.replace(c_c=weak_c_c, m_t=np.full(f_r.size, weakest + 1e-3 * (tightest - weakest)))
    if has_coil:  # a line's f_r falls by about 4 f_r²/Z0 for each henry
        load_range = travel * np.nan_to_num(bank.z0, nan=50.0) / (4 * f_r**2)
        start = _m_t_for(bank, f_r, np.array(bank.josephson_range), load_range)
        bank = bank.replace(m_t=np.clip(start, bank.m_t, (weakest + tightest) / 2))
    for _ in range(200):
        bank = small_signal.retuned(bank, f_r)
        rest, (top, bottom) = small_signal.modes(bank), over_flux.extremes(bank, f_r)
        room, found = width - rest.internal_width, top.frequency - bottom.frequency
        met = (np.abs(rest.bandwidth / width - 1) < 1e-9) & (
            np.abs(found - travel) < 1e-9 * travel + 1e-13 * f_r
        )
        if np.all(met | np.isnan(found)):
            break
        growth = travel / np.maximum(found, 1e-6 * travel)
        m_t = grown_m_t(bank, f_r, growth) if has_coil else bank.m_t * np.sqrt(growth)
        bank = bank.replace(
            c_c=bank.c_c * np.sqrt(np.maximum(room, 1e-6 * width) / rest.coupling_width),
            m_t=np.clip(m_t, weakest, 0.9999 * tightest),
        )
    worst = int(np.argmin(met))
    refuse(
        f_r,
        room <= 0,
        f"the losses alone make the resonance {hertz(rest.internal_width[worst])} wide, more than the bandwidth of "
        f"{hertz(width)}; raise the bandwidth, or q_line{' and r_sg' if template.r_sg < math.inf else ''}"
        + ", or lower the coil's loss with a smaller m_load or r_filter"
        * bool(template.m_load),
    )
    refuse(
        f_r,
        ~met & (bank.m_t <= weakest) & (found > travel),
        f"through m_load and the coil, the least m_t already gives a swing of {hertz(found[worst])}, more than "
        f"{hertz(travel[worst])}; raise the swing, or bring m_load nearer to zero",
    )
    refuse(
        f_r,
        ~met & (bank.m_t > 0.999 * tightest),
        f"a small-signal swing of {hertz(travel[worst])} needs m_t above "
        f"{'what the coil leaves of ' * has_coil}sqrt(l_s l_t), and perfect coupling gives only "
        f"{hertz(found[worst])}; lower the swing, or raise l_t or beta_l",
    )
    refuse(
        f_r,
        ~met & has_coil & (np.fmax(top.internal_width, bottom.internal_width) > 3 * width),
        f"at a swing of {hertz(travel[worst])}, the input circuit's loss all but hides the dip at some fluxes; lower the "
        "swing, or that loss with another r_filter",
    )
    refuse(
        f_r,
        ~(met & bank.physical),
        f"no {'quarter-wave line with this' if bank.is_line[0] else 'lumped resonator with this l and'} l_t "
        f"has a bandwidth of {hertz(width)} and a swing of "
        f"{hertz(travel[worst])}; "
        "check their units, or lower them or l_t",
    )
    own = small_signal.modes(bank.without_ends()).frequency if bank.ends else f_r
    return [_rounded(template, *each) for each in zip(own, bank.c_c, bank.m_t, strict=True)]


def _range_of_m_t(template: Channel) -> tuple[float, float]:
    """Within which the inductance matrix is positive definite."""
    if template.input_l is None:
        return 0.0, math.sqrt(template.l_s * template.l_t)
    m_load, m_in, coil = template.m_load or 0.0, template.m_in or 0.0, template.input_l
    middle = m_load * m_in / coil
    reach = math.sqrt((template.l_t - m_load**2 / coil) * (template.l_s - m_in**2 / coil))
    return max(middle - 0.9999 * reach, 1e-17), middle + reach


def grown_m_t(bank: Bank, f_r: Floats, growth: Floats) -> Floats:
    """That with which the load's range over flux is this many times as great."""
    ends = over_flux.extreme_josephson(bank, f_r)
    loads = over_flux.load_per_mutual(bank, f_r, ends) * bank.loop.inductances(f_r).mutual ** 2
    return _m_t_for(bank, f_r, ends, growth * np.ptp(loads.real, axis=0))


def _m_t_for(bank: Bank, f_r: Floats, ends: Floats, load_range: Floats) -> Floats:
    """Between two values of L_S/L_J the load changes by Re K (M_T − P)², where P is the way through the coil.

    Of the two roots, the greater is the one at which M_T outweighs P.
    """
    (factor,) = np.diff(over_flux.load_per_mutual(bank, f_r, ends), axis=0)
    factor, through = factor * np.sign(factor.real), bank.m_t - bank.loop.inductances(f_r).mutual
    root = np.sqrt(factor.real * load_range + np.abs(factor * through.imag) ** 2)
    return ((factor * through).real + root) / factor.real


def refuse(f_r: Floats, impossible: Flags, reason: str) -> None:
    if impossible.any():
        raise InputError(f"the target at {hertz(f_r[np.argmax(impossible)], 7)} is impossible: {reason}")


def _rounded(template: Channel, f_r: float, c_c: float, m_t: float) -> Channel:
    """Few enough digits to read. The resonator is tuned last, so that rounding the rest does not move f_r."""
    channel = template.replace(c_c=f"{c_c:.6g}", m_t=f"{m_t:.6g}", f_r=f_r)
    if channel.line:
        return channel.replace(length=f"{channel.line.length:.11g}")
    key = str(channel.resonator.tuning)
    return channel.replace(**{key: f"{channel.resonator.values[key]:.11g}"})


def hertz(value: float, digits: int = 3) -> str:
    return units.format_quantity(value, "Hz", digits)
