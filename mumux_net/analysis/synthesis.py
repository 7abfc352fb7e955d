"""From target figures to element values, with the circuit's true resonance."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mumux_net.analysis import request
from mumux_net.analysis.swing import readout_swing as whole_swing
from mumux_net.arrays import Flags, Floats
from mumux_net.circuit import PARAMETERS, Bank, Channel, Parameter, parameters, small_signal
from mumux_net.circuit.chip import MAX_CHANNELS, Chip
from mumux_net.design.defaults import CPW_DEFAULTS, ELEMENT_DEFAULTS, TARGET_BETA_L
from mumux_net.design.files import elements
from mumux_net.errors import InputError
from mumux_net.text import units
from mumux_net.text.wording import suggestion

Value = float | str
_WIDTH = Parameter(units.FREQUENCY, 10, 1e11)
_LEAST_Q = 10
_FIXED_KEYS = (*ELEMENT_DEFAULTS, "z0", "z_feed", "r_sg", "c_jj", "m_mod", "power", *CPW_DEFAULTS)


def synthesise(
    *,
    f_r: Value,
    bandwidth: Value,
    swing: Value | None = None,
    readout_swing: Value | None = None,
    beta_l: Value = TARGET_BETA_L,
    cpw: bool = False,
    name: str | None = None,
    **fixed: Value | None,
) -> Channel:
    """The channel that has these figures at low power: its f0 or length, `c_c` and `m_t` are solved.

    `f_r` and `bandwidth` are those without the SQUID's pull, in Hz. `swing` is the small-signal swing in
    Hz, by default the bandwidth. In its place, `readout_swing` is the whole circuit's at the readout power.
    `fixed` takes `l_s`, `l_t`, `q_line`, `r_sg`, `c_jj`, `z0`, `z_feed`, `m_mod` and `power`, and the keys
    of a CPW's geometry. With one of those, or with `cpw`, the line is a CPW and its length is solved.
    """
    target = parameters.FREQUENCY.read(f_r, "f_r")
    (channel,) = _aimed(np.array([target]), bandwidth, swing, readout_swing, _template(beta_l, cpw, fixed))
    return channel.replace(name=name or f"{_hertz(target, 7)} channel")


def synthesise_chip(
    *,
    band: str | Sequence[Value],
    spacing: Value,
    bandwidth: Value,
    swing: Value | None = None,
    readout_swing: Value | None = None,
    beta_l: Value = TARGET_BETA_L,
    cpw: bool = False,
    name: str | None = None,
    **fixed: Value | None,
) -> Chip:
    """A comb of channels, `spacing` apart from the band's lower edge up to its upper one.

    `band` is a pair, or text like "4 GHz:4.1 GHz". The rest is as in `synthesise`, and `fixed` also takes
    the feedline's `pitch` and `eps_eff`.
    """
    edges = (
        band.replace("..", ":").split(":" if ":" in band or ".." in band else ",")
        if isinstance(band, str)
        else band
    )
    if np.ndim(edges) != 1 or len(edges) != 2:
        raise InputError('band: give its two edges, like "4GHz:4.1GHz"')
    low, high = (parameters.FREQUENCY.read(each, "band") for each in edges)
    if high < low:
        raise InputError("band: give the lower edge first")
    step = _WIDTH.read(spacing, "spacing")
    count = math.floor((high - low) / step + 1e-6) + 1
    if count > MAX_CHANNELS:
        raise InputError(f"the band holds {count:,} channels at this spacing; the limit is {MAX_CHANNELS:,}")
    given = {key: fixed.pop(key, None) for key in ("pitch", "eps_eff")}
    feedline: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
    channels = _aimed(
        low + step * np.arange(count), bandwidth, swing, readout_swing, _template(beta_l, cpw, fixed)
    )
    return Chip(
        channels=tuple(each.replace(name=str(number)) for number, each in enumerate(channels, start=1)),
        name=name or f"Comb from {_hertz(low, 7)}",
        **feedline,
    )


def _template(beta_l: Value, cpw: bool, fixed: Mapping[str, Value | None]) -> Channel:
    """A channel with all that is not solved."""
    for key in fixed:
        if key not in _FIXED_KEYS:
            raise InputError(f"unknown option {key!r}; {suggestion(key, _FIXED_KEYS)}")
    given = {key: value for key, value in fixed.items() if value is not None}
    on_cpw = cpw or bool(given.keys() & CPW_DEFAULTS)
    if on_cpw and "z0" in given:
        raise InputError("z0 follows from a CPW's geometry; give one or the other")
    line: dict[str, Any] = {**CPW_DEFAULTS, "length": 5e-3} if on_cpw else {"f0": 5e9}
    chosen = {**ELEMENT_DEFAULTS, **line, **given, "beta_l": beta_l, "c_c": 1e-15, "m_t": 1e-17}
    channel = elements.member({key: PARAMETERS[key].read(value, key) for key, value in chosen.items()}, "")
    assert isinstance(channel, Channel)
    if channel.beta_eff >= 1:
        raise InputError(
            f"beta_l = {channel.beta_l:g} is impossible: from 1 the SQUID is hysteretic, and has no one swing"
        )
    return channel


def _aimed(
    f_r: Floats, bandwidth: Value, swing: Value | None, readout_swing: Value | None, template: Channel
) -> list[Channel]:
    """The swing at the readout power goes as a power of the small-signal one, which each round measures."""
    width = _WIDTH.read(bandwidth, "bandwidth")
    if readout_swing is None:
        return _solve(
            f_r, width, np.full(f_r.size, width if swing is None else _WIDTH.read(swing, "swing")), template
        )
    if swing is not None:
        raise InputError("give swing or readout_swing, not both: m_t sets the two together")
    target = _WIDTH.read(readout_swing, "readout_swing")
    travel, exponent, earlier = np.full(f_r.size, target), 1.0, None
    for _ in range(12):
        channels = _solve(f_r, width, travel, template)
        request.powers(channels[0], None)
        found = np.array([whole_swing(each, closely=f_r.size == 1) for each in channels])
        missed = ~(np.abs(found / target - 1) < 1e-4)
        if not missed.any() or not np.all(found > 0):
            break
        if earlier is not None:
            with np.errstate(all="ignore"):
                exponent = np.clip(
                    np.nan_to_num(np.log(found / earlier[1]) / np.log(travel / earlier[0]), nan=1), 0.3, 2
                )
        earlier, travel = (travel, found), travel * np.clip(target / found, 0.25, 4) ** (1 / exponent)
    _refuse(
        f_r,
        missed,
        f"no m_t was found that gives a swing of {_hertz(target)} at the readout power; lower it, or the power",
    )
    return channels


@np.errstate(all="ignore")
def _solve(f_r: Floats, width: float, travel: Floats, template: Channel) -> list[Channel]:
    """The coupling width goes nearly as C_c² and the swing as M_T², so rescaling each soon converges."""
    bank = Bank.of([template] * f_r.size)
    _refuse(f_r, f_r < _LEAST_Q * width, f"a dip {_hertz(width)} wide is no resonance; check the units")
    _refuse(
        f_r,
        1 - template.beta_eff + small_signal.shunt_ratio(bank, f_r).real <= 0,
        "the SQUID's own LC resonance falls below it; lower c_jj, l_s or beta_l",
    )
    tightest = math.sqrt(template.l_s * template.l_t)
    weak_c_c = np.sqrt(np.pi * width / (2 * f_r * bank.z0 * bank.z_feed)) / (2 * np.pi * f_r)
    bank = bank.replace(c_c=weak_c_c, m_t=np.full(f_r.size, 1e-3 * tightest))
    for _ in range(200):
        bank = bank.replace(f0=small_signal.tuning_for(bank, f_r))
        rest, (top, bottom) = small_signal.modes(bank), small_signal.extremes(bank)
        room, found = width - rest.internal_width, top.frequency - bottom.frequency
        met = (np.abs(rest.bandwidth / width - 1) < 1e-9) & (
            np.abs(found - travel) < 1e-9 * travel + 1e-13 * f_r
        )
        if np.all(met | np.isnan(found)):
            break
        bank = bank.replace(
            c_c=bank.c_c * np.sqrt(np.maximum(room, 1e-6 * width) / rest.coupling_width),
            m_t=np.minimum(bank.m_t * np.sqrt(travel / np.maximum(found, 1e-6 * travel)), 0.9999 * tightest),
        )
    worst = int(np.argmin(met))
    _refuse(
        f_r,
        room <= 0,
        f"the losses alone make the resonance {_hertz(rest.internal_width[worst])} wide, more than the bandwidth of "
        f"{_hertz(width)}; raise the bandwidth, or q_line{' and r_sg' if template.r_sg < math.inf else ''}",
    )
    _refuse(
        f_r,
        ~met & (bank.m_t > 0.999 * tightest),
        f"a small-signal swing of {_hertz(travel[worst])} needs m_t above sqrt(l_s l_t), and perfect coupling gives only "
        f"{_hertz(found[worst])}; lower the swing, or raise l_t or beta_l",
    )
    _refuse(
        f_r,
        ~(met & bank.physical),
        f"no quarter-wave line with this l_t has a bandwidth of {_hertz(width)} and a swing of "
        f"{_hertz(travel[worst])}; "
        "check their units, or lower them or l_t",
    )
    return [_rounded(template, *each) for each in zip(f_r, bank.c_c, bank.m_t, strict=True)]


def _refuse(f_r: Floats, impossible: Flags, reason: str) -> None:
    if impossible.any():
        raise InputError(f"the target at {_hertz(f_r[np.argmax(impossible)], 7)} is impossible: {reason}")


def _rounded(template: Channel, f_r: float, c_c: float, m_t: float) -> Channel:
    """Few enough digits to read. The line is cut last, so that rounding the rest does not move f_r."""
    channel = elements.tuned(template.replace(c_c=f"{c_c:.6g}", m_t=f"{m_t:.6g}"), f_r)
    assert isinstance(channel, Channel)
    if channel.line is None:
        return channel.replace(f0=f"{channel.f0:.11g}")
    length = PARAMETERS["length"].read(f"{channel.line.length:.11g}", "the length for this f_r")
    line = dataclasses.replace(channel.line, length=length)
    return dataclasses.replace(channel, f0=line.f0, line=line)


def _hertz(value: float, digits: int = 3) -> str:
    return units.format_quantity(value, "Hz", digits)
