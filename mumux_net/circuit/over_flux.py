"""Where over flux the small-signal resonance is highest and lowest, and where it has the most and the least loss.

With j = L_S/L_J, the load is L_T,eff = constant + residue/(j − pole). So it moves along an arc of a circle. With no
coil the ends of the arc are its extremes. A lossy coil bends and turns the arc, and they may then lie between.
"""

import numpy as np

from mumux_net.arrays import Complexes, Flags, Floats, Numbers
from mumux_net.circuit import small_signal
from mumux_net.circuit.bank import Bank

_SHARP = 0.02  # of the range of j


def pole(bank: Bank, frequency: Numbers) -> Complexes:
    """The j at which the SQUID, with its shunt and its coil, resonates at this frequency."""
    loop = bank.loop
    return -loop.shunt_ratio(frequency) - bank.l_s / loop.inductances(frequency).loop


def load_per_mutual(bank: Bank, frequency: Numbers, josephson: Numbers) -> Complexes:
    """The part of L_T,eff that follows the flux, over the square of the screened M_T, in 1/H."""
    return bank.l_s / bank.loop.inductances(frequency).loop ** 2 / (josephson - pole(bank, frequency))


@np.errstate(all="ignore")
def extreme_josephson(bank: Bank, frequency: Numbers, part: complex = 1) -> Floats:
    """A row each for the j at which Re(`part` L_T,eff) is least and greatest."""
    (low, high), centre = bank.josephson_range, pole(bank, frequency)
    _, mutual, loop = bank.loop.inductances(frequency)
    residue = part * (mutual / loop) ** 2 + 0j
    tangent = np.tan(np.angle(residue) / 2 + np.pi / 4)
    turns = centre.real + centre.imag * np.array([tangent, -1 / tangent])
    tried = np.array([high, low, *np.clip(np.nan_to_num(turns), low, high)])
    values = (residue / (tried - centre)).real
    chosen = np.take_along_axis(tried, np.array([values.argmin(axis=0), values.argmax(axis=0)]), axis=0)
    return np.where(bank.has_coil, chosen, [high, low])


def extremes(bank: Bank, frequency: Numbers, part: complex = 1) -> list[small_signal.Modes]:
    """The highest resonance and the lowest. With `part` = 1j, those with the least loss and the most."""
    rows = extreme_josephson(bank, frequency, part) if bank.has_coil.any() else bank.josephson_range[::-1]
    return [small_signal.modes(bank, each) for each in rows]


@np.errstate(all="ignore")
def sweeps_input_resonance(bank: Bank, frequency: Numbers) -> Flags:
    """Where the flux takes a sharp resonance of the input circuit across this frequency."""
    (low, high), centre = bank.josephson_range, pole(bank, frequency)
    crossed = (low < centre.real) & (centre.real < high) & (np.abs(centre.imag) < _SHARP * (high - low))
    return crossed & (bank.input_c > 0) & (bank.beta_eff < 1)
