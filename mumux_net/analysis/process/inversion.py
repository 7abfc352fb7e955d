"""The element values with which each resonator of a bank has given figures."""

from typing import NamedTuple

import numpy as np

from mumux_net.arrays import Floats
from mumux_net.circuit import Bank, over_flux, small_signal
from mumux_net.design.synthesis import grown_m_t

_TOLERANCE = 1e-8


class Wanted(NamedTuple):
    """In Hz, at small signal, and without the SQUID's pull. NaN leaves the value that sets a figure as it is."""

    f_r: Floats
    coupling_width: Floats
    internal_width: Floats
    swing: Floats

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, bank: Bank) -> "Wanted":
        rest = small_signal.modes(bank)
        return cls(rest.frequency, rest.coupling_width, rest.internal_width, _swing(bank, rest.frequency))


def _swing(bank: Bank, f_r: Floats) -> Floats:
    smooth = bank.has_squid & (bank.beta_eff < 1)
    top, bottom = over_flux.extremes(bank.replace(beta_l=np.where(smooth, bank.beta_l, np.nan)), f_r)
    return np.where(smooth, np.abs(top.frequency - bottom.frequency), np.nan)


@np.errstate(all="ignore")
def solved_for(bank: Bank, wanted: Wanted) -> Bank:
    """With f0 or C, `c_c`, `q_line` and `m_t` solved. A value is NaN where none gives its figure.

    The coupling width goes nearly as C_c² and the swing as M_T², so rescaling each soon converges.
    """
    tunable = np.isfinite(wanted.f_r) & np.isfinite(bank.c_c)
    f_r = np.where(tunable, wanted.f_r, small_signal.modes(bank).frequency)
    coupling, internal = (np.where(tunable, each, np.nan) for each in wanted[1:3])
    for _ in range(60):
        bank = small_signal.retuned(bank, f_r)
        found = Wanted.of(bank)
        wider, further = np.nan_to_num([coupling / found.coupling_width, wanted.swing / found.swing], nan=1.0)
        # A line's loss adds f_r/q_line to the width, nearly. What is left is that of the SQUID and the coil.
        loss = np.maximum(1 / bank.q_line + np.nan_to_num(internal - found.internal_width) / f_r, 0.0)
        settled = np.abs(loss - 1 / bank.q_line) <= _TOLERANCE * loss
        misses = np.abs([(found.f_r / f_r - 1) * 1e3, wider - 1, (further - 1) * 1e-2])
        if np.all(~(misses > _TOLERANCE)) and np.all(settled | np.isnan(loss)):
            break
        m_t = bank.m_t * np.sqrt(further)
        if bank.has_coil.any():
            m_t = np.where(bank.has_coil & (further != 1), grown_m_t(bank, f_r, further), m_t)
        bank = bank.replace(c_c=bank.c_c * np.sqrt(wider), q_line=1 / loss, m_t=m_t)
    tuned, coupled, swung = misses < 1e3 * _TOLERANCE
    swung &= np.isfinite(found.swing) | np.isnan(wanted.swing)
    return bank.replace(
        f0=np.where(tuned & (bank.f0 > 0), bank.f0, np.nan),
        lumped_c=np.where(tuned & (bank.lumped_c > 0), bank.lumped_c, np.nan),
        c_c=np.where(tuned & coupled, bank.c_c, np.nan),
        m_t=np.where(tuned & swung, bank.m_t, np.nan),
    )
