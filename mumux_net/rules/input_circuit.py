"""Quick estimates for the circuit around the detector's coil: its resonance, what that does to S21, and its memory."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from mumux_net.arrays import Flags, Floats
from mumux_net.circuit import Bank, Junction
from mumux_net.circuit.small_signal import Modes
from mumux_net.rules.large_signal import beta_of_node, nodes_below

_HARMONICS = np.arange(2, 8)
_PHASES = np.pi * (1 - np.linspace(0, 1, 13) ** 1.5)
_AMPLITUDES = np.geomspace(0.02, 6, 100)
_BEYOND_FIRST_ORDER = 1.6  # from harmonic balance of random coils


class InputResonance(NamedTuple):
    """Its lowest and highest frequency over flux and its half width, in Hz. NaN with no capacitor."""

    lowest: Floats
    highest: Floats
    half_width: Floats

    @property
    def rings(self) -> Flags:
        return self.half_width < self.highest

    def distance_from(self, frequency: Floats) -> Floats:
        """Of its pole in the complex plane, at the nearest flux. If it is overdamped, that is at least `frequency`."""
        nearest = np.clip(np.hypot(frequency, self.half_width), self.lowest, self.highest)
        return np.abs(np.sqrt(self.half_width**2 - nearest**2 + 0j) - self.half_width - 1j * frequency)


def resonance(bank: Bank, frequency: Floats) -> InputResonance:
    """That of the capacitor with the coil, which the SQUID screens, and with the branches as they are at a frequency."""
    if not np.any(bank.input_c > 0):
        return InputResonance(*np.full((3, len(bank)), np.nan))
    loop: Any = bank.loop
    omega, capacitor = 2 * np.pi * frequency, np.where(bank.input_c > 0, bank.input_c, np.nan)
    junction = np.array(bank.josephson_range) + loop.shunt_ratio(frequency)
    coil = loop.l_in - loop.m_in**2 / bank.l_s * junction / (1 + junction)
    series = np.where(np.isinf(loop.r_series), 0, 1 / (loop.r_series + 1j * omega * loop.l_series + 1e-30))
    admittance = 1 / loop.r_filter + series + 1 / (1j * omega * coil)
    ends = np.sqrt(np.maximum(-omega * admittance.imag, 0) / capacitor) / (2 * np.pi)
    half_width = admittance.real.min(axis=0) / (4 * np.pi * capacitor)
    return InputResonance(ends.min(axis=0), ends.max(axis=0), half_width)


@lru_cache(maxsize=128)
def _spectrum(junction: Junction, number: int) -> tuple[Floats, Floats]:
    """Of an ideal SQUID, by amplitude and flux: the mean of its screening, and by harmonic the square of its own flux
    over the rf flux and β_eff.
    """
    beta_eff = beta_of_node(number)
    beta_l, amplitude = -beta_eff / junction.slope_range[0], _AMPLITUDES[:, None, None]
    applied = _PHASES[:, None] + amplitude * np.cos(np.linspace(0, np.pi, 33))
    phase = junction.total_phase(applied, beta_l)
    mean = 1 - np.fft.hfft(1 / (1 + beta_l * junction.slope(phase)), norm="forward")[..., 0]
    own = 2 * np.fft.hfft(applied - phase, norm="forward")[..., _HARMONICS] / amplitude
    return mean / beta_eff, np.moveaxis(own / beta_eff, -1, 0) ** 2


@np.errstate(all="ignore")
def harmonic_effect(bank: Bank, rest: Modes, phi_rf: Floats) -> Floats:
    """The most that a resonance of the input circuit changes S21 through the tone's harmonics, at any flux.

    If the loop has 1 + ε times the inductance at a harmonic that it has at the tone, χ changes by c²/(1/ε + χ̄). Here c
    is that harmonic of the SQUID's own flux over the rf flux, and χ̄ the mean screening, which moves the resonance.
    """
    effect = np.zeros(len(bank))
    usable = (bank.input_c > 0) & (bank.beta_eff < 1) & np.isfinite(rest.bandwidth * phi_rf)
    if not usable.any():
        return effect
    like, loop, frequency = (
        bank.without_coils(rest.frequency),
        bank.loop,
        _HARMONICS[:, None] * rest.frequency,
    )
    inductance, beta_eff = loop.inductances(frequency).loop, like.beta_eff
    excess = inductance / (1 + loop.shunt_ratio(frequency) * inductance / bank.l_s) / like.l_s - 1
    # What the inductance would differ by without the capacitor is no resonance.
    plain = bank.replace(input_c=0 * bank.input_c).loop.inductances(frequency).loop
    resonant = np.fmin(np.abs(inductance - plain) / np.abs(inductance - like.l_s), 1)
    place = np.interp(np.log(2 * np.pi * phi_rf), np.log(_AMPLITUDES), np.arange(_AMPLITUDES.size))
    for rows, junction, number in nodes_below(like, usable):
        mean, own = _spectrum(junction, number)
        at, inverse = np.rint(place[rows]).astype(int), 1 / excess[:, rows, None]
        detuning = inverse.real + beta_eff[rows, None] * mean[at]
        # A sharp resonance may lie between two fluxes of the table.
        crossed = np.diff(np.sign(detuning), append=np.sign(detuning[..., -1:])) != 0
        change = own[:, at] / np.hypot(np.where(crossed, 0, detuning), inverse.imag)
        effect[rows] = beta_eff[rows] ** 2 * (resonant[:, rows, None] * change).sum(axis=0).max(axis=-1)
    shift = _BEYOND_FIRST_ORDER * 2 * np.abs(rest.pull) * effect / rest.bandwidth
    return np.where(usable, rest.coupling_width / rest.bandwidth / np.hypot(1, 1 / shift), 0.0)


@np.errstate(all="ignore")
def memory(bank: Bank) -> tuple[Floats, Floats]:
    """The time (s) in which a current in the coil dies away, and the most flux (Φ0) that it puts through the loop."""
    loop: Any = bank.loop
    resistive = (loop.l_in + loop.l_series) / loop.r_series + loop.l_in / loop.r_filter
    time = np.where(loop.r_series > 0, resistive, 1 / (1 / loop.l_in + 1 / loop.l_series) / loop.r_filter)
    time = np.where(bank.has_coil, time, 0.0)
    share = 2 * np.abs(loop.inductances(1 / (2 * np.pi * time)).loop.imag) / bank.l_s
    return time, np.where(time > 0, share * bank.beta_l / (2 * np.pi), 0.0)
