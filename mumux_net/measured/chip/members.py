"""The element values of each resonator that has a measured frequency, coupling, loss and swing."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mumux_net.arrays import Floats
from mumux_net.circuit import PARAMETERS, Bank, Channel, over_flux, small_signal
from mumux_net.circuit.channel import BareResonator, tuned, without_ends
from mumux_net.circuit.chip import Member
from mumux_net.circuit.resonators.quarter_wave import QuarterWave
from mumux_net.measured.chip.values import MeasuredResonance

_ROUNDS = 30
_PROBE_Q = 1e5


def can_be_solved(member: Member) -> bool:
    """False for a resonator from a file, which has no element to change."""
    return bool(member.resonator.tuning) and math.isfinite(member.c_c)


def template_of(
    drawn: Member | None, usual: Channel, found: MeasuredResonance, name: str, m_mod: float
) -> Member:
    """With all that is not solved. What the data cannot give is as it was drawn, or else as in the `usual` channel."""
    values = found.values
    like = without_ends(drawn if drawn and (isinstance(drawn, Channel) or not found.has_squid) else usual)
    if not can_be_solved(like):
        like = dataclasses.replace(
            like, resonator=QuarterWave(), f0=1.1 * found.f_r, c_c=5e-15, z0=50.0, q_line=math.inf
        )
    if not found.has_squid:
        kept: Any = {each.name: getattr(like, each.name) for each in dataclasses.fields(BareResonator)}
        return BareResonator(**kept | {"name": name})
    assert isinstance(like, Channel)
    seen = values["subgap"] > 3 * values["subgap_err"] and like.input_l is None
    return like.replace(
        name=name,
        beta_l=float(f"{values['beta_l'] / screened_share(like, found.f_r)[0]:.6g}"),
        current_phase=(1.0,),
        r_sg=float(f"{2 * math.pi * found.f_r * like.l_s / values['subgap']:.4g}") if seen else like.r_sg,
        m_mod=float(f"{m_mod:.6g}") if math.isfinite(m_mod) else like.m_mod,
        flux_offset=round(values["flux_offset"], 5),
        freq=None,
    )


def screened_share(channel: Channel, f_r: float) -> tuple[float, float]:
    """The β_L that a fit sees over the channel's own, and how far that may be off.

    A coil lowers β_L by one share at the tone and by another at DC. The curve of f_r has about the mean of the two.
    """
    if channel.input_l is None:
        return 1.0, 0.0
    at_tone = float(Bank.of([channel]).without_coils(np.array([f_r])).beta_l[0]) / channel.beta_l
    at_rest = channel.beta_dc / channel.beta_l
    return (at_tone + at_rest) / 2, abs(at_tone - at_rest) / 8


@np.errstate(all="ignore")
def solved(
    templates: Sequence[Member], f_r: Floats, coupling: Floats, loss: Floats, swing: Floats
) -> list[Member]:
    """Each on a matched feedline, with these full widths in Hz. Each target goes nearly as a power of one value."""
    bank = Bank.of(templates)
    for _ in range(_ROUNDS):
        bank = small_signal.retuned(bank, f_r)
        rest, (top, bottom) = small_signal.modes(bank), over_flux.extremes(bank, f_r)
        other, probed = (
            small_signal.modes(bank.replace(q_line=0 * f_r + q)).internal_width for q in (np.inf, _PROBE_Q)
        )
        growth = np.sqrt([coupling / rest.coupling_width, swing / (top.frequency - bottom.frequency)])
        growth = np.clip(np.nan_to_num(growth, nan=1.0), 0.3, 3)
        q_line = np.where(loss > other, _PROBE_Q * (probed - other) / (loss - other), np.inf)
        settled = np.abs(growth - 1).max() < 1e-7
        bank = bank.replace(
            c_c=np.minimum(bank.c_c * growth[0], PARAMETERS["c_c"].high),
            m_t=np.minimum(bank.m_t * growth[1], 0.99 * np.sqrt(bank.l_s * bank.l_t)),
            q_line=np.where(q_line < 1e9, np.maximum(q_line, PARAMETERS["q_line"].low), np.inf),
            # Where the drawn R_sg alone loses more than was measured, it is raised.
            r_sg=np.where(settled | (other < loss) | ~np.isfinite(other), bank.r_sg, 1.5 * bank.r_sg),
        )
        if settled:
            break
    return [_rounded(each, bank[at], float(f_r[at])) for at, each in enumerate(templates)]


def _rounded(template: Member, row: Bank, f_r: float) -> Member:
    """Few enough digits to read. The resonator is tuned last, so that rounding the rest does not move f_r."""
    keys = ("c_c", "q_line", "m_t", "r_sg") if isinstance(template, Channel) else ("c_c", "q_line")
    values: Any = {key: float(f"{getattr(row, key):.6g}") for key in keys}
    return tuned(dataclasses.replace(template, **values), f_r)
