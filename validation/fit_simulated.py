"""Simulated sweeps with a known answer, for the tests and for the other fit_* scripts."""

from dataclasses import dataclass, replace

import numpy as np

import mumux_net as mx
from mumux_net.arrays import Complexes, Floats
from mumux_net.circuit import small_signal, stimulus
from mumux_net.text.units import PHI0

# A large L_T puts the 3λ/4 mode 100 MHz from 3 f_r. The junction has R_sg and C_JJ, so Q_i depends on flux.
DETUNED = mx.Channel(
    name="simulated channel",
    f0=5.6e9,
    c_c=11.3e-15,
    l_t=250e-12,
    q_line=8e4,
    l_s=46e-12,
    m_t=5e-12,
    beta_l=0.4,
    r_sg=1e3,
    c_jj=50e-15,
    m_mod=38e-12,
    flux_offset=0.13,
)
PAPER_CURRENTS = np.arange(-60, 61) * 1e-6
PAPER_POWERS = np.arange(-45.0, -14.0, 3.0)
DELAY = 48e-9


@dataclass(frozen=True, eq=False)
class Simulated:
    """`s21` is at the chip, against current, power and frequency."""

    channel: mx.Channel
    attenuation: float
    current: Floats
    power: Floats
    frequency: Floats
    s21: Complexes

    def columns(self, noise: float = 0.0, seed: int = 0) -> dict[str, Floats]:
        """As a VNA would record it. `noise` is in each part of S21 at the middle power, and falls as power rises."""
        current, power, frequency = np.meshgrid(self.current, self.power, self.frequency, indexing="ij")
        s21 = recorded(frequency, self.s21, noise * 10 ** ((np.median(self.power) - power) / 40), seed)
        table = {
            "i_mod_a": current,
            "power_dbm": power,
            "freq_hz": frequency,
            "s21_re": s21.real,
            "s21_im": s21.imag,
        }
        return {name: values.ravel() for name, values in table.items()}

    def table(self, noise: float = 0.0, seed: int = 0) -> dict[str, Floats]:
        """f_r and the Q values by harmonic balance, where it has them. `noise` is that of f_r, in Hz."""
        flux = self.current * (self.channel.m_mod or 0) / PHI0 + self.channel.flux_offset
        found = mx.resonance(self.channel, "hb", flux=flux, power=self.power - self.attenuation)
        current, power = np.meshgrid(self.current, self.power, indexing="ij")
        f_r = found.f_r.values + noise * np.random.default_rng(seed).normal(size=power.shape)
        table = {"i_mod_a": current, "power_dbm": power, "f_r_hz": f_r}
        table |= {"q_l": found.q_l.values, "q_c": found.q_c.values}
        return {name: values[found.status.values == "ok"] for name, values in table.items()}

    def part(self, currents: slice = slice(None), powers: slice = slice(None)) -> "Simulated":
        s21 = self.s21[currents, powers]
        return replace(self, current=self.current[currents], power=self.power[powers], s21=s21)


def simulate(
    channel: mx.Channel = DETUNED,
    engine: str = "hb",
    current: Floats = PAPER_CURRENTS,
    power: Floats = PAPER_POWERS,
    points: int = 101,
    highest_phi_rf: float = 0.85,
    branch: str = "up",
) -> Simulated:
    """The attenuation is the one that gives this rf flux, in Φ0, at the highest power. The null is at 0.61."""
    attenuation = round(float(power.max()) - stimulus.power_for(channel, highest_phi_rf), 1)
    frequency = np.linspace(*small_signal.tuning_range(channel, 2.5), points)
    flux = current * (channel.m_mod or 0) / PHI0 + channel.flux_offset
    result = mx.sweep(channel, engine, freq=frequency, flux=flux, power=power - attenuation, branch=branch)
    if not (result.status == "ok").all():
        raise mx.ConvergenceError(f"{engine} did not solve every point of the simulated sweep")
    return Simulated(channel, attenuation, current, power, frequency, result.s21.values)


def notch(frequency: Floats, f_r: float, q_l: float, q_c_abs: float, asymmetry: float = 0.0) -> Complexes:
    """The line shape as Probst et al. write it."""
    return 1 - q_l / q_c_abs * np.exp(1j * asymmetry) / (1 + 2j * q_l * (frequency / f_r - 1))


def recorded(
    frequency: Floats, s21: Complexes, noise: float | Floats = 0.0, seed: int = 0, delay: float = DELAY
) -> Complexes:
    """Behind cables with loss and delay, and with noise in each part of S21."""
    random = np.random.default_rng(seed).normal(size=(2, *np.shape(s21)))
    return (s21 + noise * (random[0] + 1j * random[1])) * 0.2 * np.exp(0.7j - 2j * np.pi * frequency * delay)


def scan(count: int, noise: float = 0.005, seed: int = 0) -> tuple[Floats, Complexes, Floats]:
    """Frequencies, S21 and the true f_r of so many resonators, 100 kHz wide and about 2 MHz apart."""
    random = np.random.default_rng(seed)
    centres = 4e9 + 2e6 * (np.arange(count) + 1 + random.uniform(-0.25, 0.25, count))
    frequency = np.arange(4e9, 4e9 + 2e6 * (count + 1), 15e3)
    s21 = (1 + 0.1 * np.sin(frequency / 7e6)).astype(complex)
    for f_r in centres:
        s21 *= notch(frequency, f_r, f_r / 1e5, f_r / 7e4, random.uniform(-0.3, 0.3))
    return frequency, recorded(frequency, s21, noise, seed), centres
