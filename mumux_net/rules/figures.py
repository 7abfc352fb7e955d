"""The figures that the rules judge, for a whole bank. Each is worked out when it is first asked for."""

import copy
import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mumux_net.arrays import Flags, Floats, Integers, Numbers
from mumux_net.circuit import Bank, over_flux, small_signal, uncertainty
from mumux_net.circuit.ramps.ramp import FluxRamp
from mumux_net.circuit.small_signal import Modes
from mumux_net.circuit.stimulus import DEFAULT_PHI_RF
from mumux_net.rules import input_circuit
from mumux_net.rules.large_signal import folding_phi_rf, swing_at

# At any β_L, the fundamental of a flux ramp's signal goes as J_1(φ_rf). These are its peak and its zero.
BEST_PHI_RF = 1.8411837813 / (2 * np.pi)
NULL_PHI_RF = 3.8317059702 / (2 * np.pi)


@dataclass(frozen=True, eq=False)
class Correction:
    """For each resonator, what the whole circuit adds to the quick formulas, which keep only one mode.

    It folds `fold_shift` dB later than they say, and from the drive `fold_phi_rf` (Φ0) in any case. `unstable`
    is true where a state was found to oscillate at the readout power, and `rings` where the ringing of C_JJ is
    strong enough to hide a fold from the search. The whole noise budget is least `quietest` dB from the best power.
    """

    fold_shift: Floats
    fold_phi_rf: Floats
    swing_factor: Floats
    pump_gain: Floats
    unstable: Flags
    rings: Flags
    quietest: Floats

    def __getitem__(self, index: Any) -> "Correction":
        return Correction(**{key: values[index] for key, values in vars(self).items()})

    def carried(self, origin: Integers) -> "Correction":
        """For designs that are changed from these. A large correction does not hold for them."""
        same = self[origin]
        return dataclasses.replace(
            same,
            fold_shift=np.minimum(np.nan_to_num(same.fold_shift), 3.0),
            swing_factor=np.clip(np.nan_to_num(same.swing_factor, nan=1.0), 0.5, 2.0),
        )


@dataclass(frozen=True, eq=False)
class Figures:
    """At small signal, and without the SQUID's pull unless the name says otherwise. NaN where there is none.

    A Φ_rf here is the rf flux that reaches the loop, which with a coil is `rf_coupling` times M_T |I_T|.
    Callers silence NumPy's warnings, since a lossless or a bare resonator divides by zero.
    """

    bank: Bank
    whole: Correction | None = None
    ramp: FluxRamp | None = None
    harmless: frozenset[str] = frozenset()  # the ramp's rules whose warnings a simulation has cleared

    def __getitem__(self, index: Any) -> "Figures":
        return Figures(self.bank[index], self.whole and self.whole[index], self.ramp, self.harmless)

    def changed(self, bank: Bank, origin: Integers) -> "Figures":
        """Those of other values; `origin` says which of these resonators each one was."""
        return Figures(bank, self.whole and self.whole.carried(origin), self.ramp, self.harmless)

    def under(self, ramp: FluxRamp) -> "Figures":
        """With another ramp, on which nothing that is cached here depends."""
        other = copy.copy(self)
        object.__setattr__(other, "ramp", ramp)
        if (
            ramp != self.ramp
        ):  # the simulation speaks only for the speed of another, and only if that is no higher
            slower = self.ramp and abs(ramp.speed) <= abs(self.ramp.speed)
            object.__setattr__(other, "harmless", self.harmless & {"ramp_speed"} if slower else frozenset())
        return other

    @cached_property
    def rest(self) -> Modes:
        return small_signal.modes(self.bank)

    @cached_property
    def tunable(self) -> Flags:
        """Where f_r is one continuous function of flux: no hysteresis, and no LC resonance on the way."""
        shunted = 1 + self.screened.loop.shunt_ratio(self.f_r).real
        low, high = self.screened.josephson_range
        smooth = (self.bank.beta_eff < 1) & ~self.sweeps_input_resonance
        return smooth & ((shunted + low > 0) | (shunted + high < 0))

    @cached_property
    def screened(self) -> Bank:
        """Each SQUID as its coil screens it at the tone."""
        return self.bank.without_coils(self.f_r)

    @cached_property
    def _tunable_bank(self) -> Bank:
        return self.bank.replace(beta_l=np.where(self.tunable, self.bank.beta_l, np.nan))

    @cached_property
    def extremes(self) -> list[Modes]:
        return over_flux.extremes(self._tunable_bank, self.f_r)

    @property
    def f_r(self) -> Floats:
        return self.rest.frequency

    @property
    def swing(self) -> Floats:
        return np.abs(self.extremes[0].frequency - self.extremes[1].frequency)

    @property
    def q_c(self) -> Floats:
        return self.f_r / self.rest.coupling_width

    @cached_property
    def q_i_over_flux(self) -> Floats:
        """A row each for no pull and for the two extremes of the loss, among which are the least and the most.

        Where a resonator's file does not resolve it, this is the least that it can be.
        """
        return self.q_i_of_file.judged

    @cached_property
    def q_i_of_file(self) -> uncertainty.InternalQ:
        coiled = self.bank.has_coil.any()
        ends = over_flux.extremes(self._tunable_bank, self.f_r, 1j) if coiled else self.extremes
        return uncertainty.internal_q(self.bank, [self.rest, *ends])

    def power_for(self, phi_rf: Numbers) -> Floats:
        voltage = phi_rf / np.where(self.bank.has_squid, self.rest.phi_rf_per_volt, np.nan)
        return 10 * np.log10(voltage**2 / (2 * self.bank.z_feed)) + 30

    @cached_property
    def power(self) -> Floats:
        return np.where(np.isnan(self.bank.power), self.power_for(DEFAULT_PHI_RF), self.bank.power)

    @property
    def phi_rf(self) -> Floats:
        return 10 ** ((self.power - self.power_for(1.0)) / 20)

    @cached_property
    def bistable_power(self) -> Floats:
        quick = self.power_for(np.where(self.tunable, folding_phi_rf(self.bank, self.rest), np.nan))
        if self.whole is None:
            return quick
        return np.minimum(quick + self.whole.fold_shift, self.power_for(self.whole.fold_phi_rf))

    @cached_property
    def readout_swing(self) -> Floats:
        quick = np.where(self.tunable, swing_at(self.bank, self.rest, self.phi_rf), np.nan)
        return quick * self.whole.swing_factor if self.whole else quick

    @cached_property
    def best_swing(self) -> Floats:
        """At the best power, in bandwidths."""
        return swing_at(self.bank, self.rest, np.full(len(self.bank), BEST_PHI_RF)) / self.rest.bandwidth

    @property
    def ramp_speed(self) -> Floats:
        """The modulation's frequency in bandwidths, or zero."""
        return abs(self.ramp.speed if self.ramp else 0.0) / self.rest.bandwidth

    @property
    def fixed_tone_lift(self) -> Floats:
        """How many dB above the best power a fixed tone has its least noise, since it is mostly off the resonance.

        A large swing takes the resonance away from it, and under a fast ramp it is best on a sideband. Both terms are
        fits to simulated ramps.
        """
        return np.minimum(
            np.maximum(3.1 * self.best_swing**1.3, 10 * np.log10(1 + (1.6 * self.ramp_speed) ** 2)), 5.0
        )

    def _mode_near(self, harmonic: int) -> tuple[Flags, Modes]:
        """Whether there is a mode near this harmonic of f_r, and that mode."""
        number = small_signal.mode_near(self.bank, harmonic)
        if np.all(number < 0):
            return number > 0, Modes(*np.full((5, len(self.bank)), np.nan))
        return number > 0, small_signal.modes(self.bank, number=number)

    @cached_property
    def near_harmonics(self) -> dict[int, tuple[Flags, Modes]]:
        return {harmonic: self._mode_near(harmonic) for harmonic in (2, 3)}

    @property
    def third_mode(self) -> Modes:
        return self.near_harmonics[3][1]

    @property
    def third_mode_effect(self) -> Floats:
        """The most that this mode changes S21 at the readout power.

        It is the swing, times the mode's own in its widths, times its line shape. The factor is from harmonic balance.
        """
        mode = self.third_mode
        own = (
            2
            * self.screened.beta_eff
            * np.abs(mode.pull)
            / np.hypot(mode.bandwidth, 2 * (mode.frequency - 3 * self.f_r))
        )
        return 0.43 * np.minimum(self.phi_rf, 0.5) * own * self.swing / self.rest.bandwidth

    @property
    def highest_harmonic(self) -> Floats:
        """That the resonator's file reaches; infinite with no file."""
        return np.floor(self.bank.highest_frequency / self.f_r)

    @cached_property
    def file_error(self) -> Floats:
        return small_signal.file_error(self.bank, self.f_r)

    @property
    def squid_resonance(self) -> Floats:
        """The lowest over flux of the resonance of C_JJ with the screened L_S and the junction's inductance."""
        bank = self.bank
        for _ in range(3 if bank.has_coil.any() else 1):  # the screening depends on the frequency
            stiffness = np.where(self.bank.beta_eff > 1, np.nan, np.abs(1 - bank.beta_eff))
            found = np.sqrt(stiffness / (bank.l_s * bank.c_jj)) / (2 * np.pi)
            bank = self.bank.without_coils(np.where(np.isfinite(found), found, self.f_r))
        return found

    @property
    def coupling(self) -> Floats:
        return self.bank.m_t / np.sqrt(self.bank.l_s * self.bank.l_t)

    @property
    def input_coupling(self) -> Floats:
        return self.bank.m_in / np.sqrt(self.bank.l_s * self.bank.input_l)

    @cached_property
    def rf_coupling(self) -> Floats:
        return small_signal.rf_coupling(self.bank, self.f_r)

    @cached_property
    def input_resonance(self) -> input_circuit.InputResonance:
        return input_circuit.resonance(self.bank, self.f_r)

    @cached_property
    def sweeps_input_resonance(self) -> Flags:
        return over_flux.sweeps_input_resonance(self.bank, self.f_r)

    @cached_property
    def input_harmonic_effect(self) -> Floats:
        return input_circuit.harmonic_effect(self.bank, self.rest, self.phi_rf)

    def named(self) -> dict[str, Floats]:
        """By the names of the JSON output."""
        ringing = self.input_resonance
        of_squid = {
            "swing_hz": self.swing,
            "readout_swing_hz": self.readout_swing,
            "beta_l": self.bank.beta_l,
            "i_c_a": self.bank.i_c,
            "coupling": self.coupling,
            "readout_power_dbm": self.power,
            "phi_rf_phi0": self.phi_rf / self.rf_coupling,
            "best_power_dbm": self.power_for(BEST_PHI_RF),
            "null_power_dbm": self.power_for(NULL_PHI_RF),
            "bistable_power_dbm": self.bistable_power,
            "third_mode_detuning_hz": self.third_mode.frequency - 3 * self.f_r,
            "third_mode_bandwidth_hz": self.third_mode.bandwidth,
            "squid_resonance_hz": self.squid_resonance,
            "beta_dc": self.bank.beta_dc,
            "beta_rf": self.screened.beta_l,
            "input_coupling": self.input_coupling,
            "rf_coupling": self.rf_coupling,
            "input_resonance_min_hz": np.where(ringing.rings, ringing.lowest, np.nan),
            "input_resonance_max_hz": np.where(ringing.rings, ringing.highest, np.nan),
        }
        return {
            "f_r_hz": self.f_r,
            "bandwidth_hz": self.rest.bandwidth,
            "q_l": self.f_r / self.rest.bandwidth,
            "q_c": self.q_c,
            "q_i": self.q_i_of_file.resolved[0],
            "q_i_min": self.q_i_of_file.resolved.min(axis=0),
            "q_i_max": self.q_i_of_file.resolved.max(axis=0),
            **uncertainty.figures(self.bank, self.rest, self.swing),
            "file_error": self.file_error,
            "highest_harmonic": self.highest_harmonic,
        } | {name: np.where(self.bank.has_squid, values, np.nan) for name, values in of_squid.items()}
