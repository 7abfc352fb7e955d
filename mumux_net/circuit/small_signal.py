"""The circuit's true resonance at small signal, for a whole bank at once.

With Θ = (π/2) f/f0 + atan(ω L_T,eff/Z0) − iπ/(4 q_line), eq. 2 is Z_in = 1/(iωC_c) + i Z0 tan Θ. Its
reactance vanishes where Re Θ falls short of a quarter wave by an angle that has a closed form, loss and all.
The widths are those of the resonator's pole, to first order in the loss.

The SQUID enters as `josephson` = L_S/L_J = β_L cos φ_tot: β_L at no flux, −β_L at half a flux quantum, and
zero for the resonance without the SQUID's pull.
"""

from dataclasses import dataclass

import numpy as np

from mumux_net.arrays import Complexes, Floats, Numbers
from mumux_net.circuit.bank import Bank
from mumux_net.circuit.channel import Channel
from mumux_net.circuit.squid import total_phase
from mumux_net.text.units import PHI0


@dataclass(frozen=True, eq=False)
class Modes:
    """Frequency and full widths in Hz; NaN where there is no solution.

    `pull` is the shift in Hz for a screening χ of one, and `phi_rf_per_volt` is in Φ0, on resonance.
    """

    frequency: Floats
    coupling_width: Floats
    internal_width: Floats
    pull: Floats
    phi_rf_per_volt: Floats

    @property
    def bandwidth(self) -> Floats:
        return self.coupling_width + self.internal_width


def shunted(bank: Bank, frequency: Numbers, screening: Numbers) -> Complexes:
    """The screening χ of an ideal junction, with R_sg and C_JJ across it."""
    shunt = shunt_ratio(bank, frequency) * (1 - screening)
    return (screening + shunt) / (1 + shunt)


def shunt_ratio(bank: Bank, frequency: Numbers) -> Complexes:
    """The admittance of R_sg and C_JJ over that of L_S."""
    omega = 2 * np.pi * frequency
    return omega * (1j * (bank.l_s / bank.r_sg) - omega * (bank.l_s * bank.c_jj))


def _end_angles(bank: Bank, frequency: Floats, josephson: Numbers) -> tuple[Floats, Floats, Floats, Floats]:
    """The line's length that the load and the coupler stand for, their sum on resonance, and the loss."""
    omega, total = 2 * np.pi * frequency, josephson + shunt_ratio(bank, frequency)
    load = bank.l_t - bank.m_t**2 / bank.l_s * total / (1 + total)
    at_load, at_coupler = np.arctan(omega * load / bank.z0), np.arctan(omega * bank.c_c * bank.z0)
    loss = np.pi / (4 * bank.q_line) - at_load.imag
    # Where the loss all but hides the dip, the reactance has no zero, and the lossless angle is kept.
    hidden = np.sinh(2 * loss) > np.tan(at_coupler) / 2
    sine = np.sqrt(np.sin(at_coupler) ** 2 - (np.sinh(2 * loss) * np.cos(at_coupler)) ** 2)
    lossy = (at_coupler + np.arctan2(sine, np.cosh(2 * loss) * np.cos(at_coupler))) / 2
    return at_load.real, at_coupler, at_load.real + np.where(hidden, at_coupler, lossy), loss


@np.errstate(all="ignore")
def modes(bank: Bank, josephson: Numbers = 0.0, order: Numbers = 1) -> Modes:
    """The mode of `order` quarter waves."""
    # Eq. 3 lies below the root of this concave equation, so Newton's method climbs to it.
    frequency = order * bank.f0 / (1 + 4 * bank.f0 * (bank.c_c * bank.z0 + bank.l_t / bank.z0))
    done = np.zeros(np.shape(frequency), dtype=bool)
    for _ in range(60):
        at_load, at_coupler, both, loss = _end_angles(bank, frequency, josephson)
        slope = np.pi / (2 * bank.f0) + (np.sin(2 * at_load) + np.sin(2 * at_coupler)) / (2 * frequency)
        step = (np.pi / 2 * (frequency / bank.f0 - order) + both) / slope
        done |= np.abs(step) < 1e-14 * frequency
        if np.all(done | np.isnan(step)):
            break
        frequency = np.where(done, frequency, frequency - step)  # so that no result depends on its company
    slope = np.where(done, slope, np.nan)
    per_angle = np.sin(at_coupler) ** 2 / bank.z0  # dΘ for each ohm of Z_in
    pull = 2 * np.pi * frequency / bank.z0 * np.cos(at_load) ** 2 * bank.m_t**2 / bank.l_s / slope
    current_per_volt = np.cos(at_load) / np.sin(at_coupler) / (bank.z_feed / 2 + loss / per_angle)
    return Modes(
        frequency=np.where(done, frequency, np.nan),
        coupling_width=bank.z_feed * per_angle / slope,
        internal_width=2 * loss / slope,
        pull=pull,
        phi_rf_per_volt=np.where(done, bank.m_t * current_per_volt / PHI0, np.nan),
    )


def f_r(channel: Channel, flux: float | None = None) -> float:
    """One channel's resonance in Hz at a flux (Φ0); with no flux, without the SQUID's pull."""
    josephson = (
        0.0 if flux is None else channel.beta_l * np.cos(total_phase(2 * np.pi * flux, channel.beta_l))
    )
    return float(modes(Bank.of([channel]), josephson).frequency[0])


@np.errstate(all="ignore")
def f0_for(bank: Bank, f_r: Numbers) -> Floats:
    """The f0 that puts the resonance without the SQUID's pull at f_r. Not positive, if no line can."""
    return f_r / (1 - 2 / np.pi * _end_angles(bank, f_r, 0.0)[2])
