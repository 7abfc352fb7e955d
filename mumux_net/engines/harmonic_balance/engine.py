"""Harmonic balance's answers, in the form that every engine gives."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mumux_net.arrays import Floats
from mumux_net.design.channel import Channel
from mumux_net.engines.harmonic_balance.drive import Drive, drive_of, roots
from mumux_net.engines.harmonic_balance.junction import phase_samples
from mumux_net.engines.harmonic_balance.solver import Problem, Solved
from mumux_net.engines.harmonic_balance.stability import growing_modes
from mumux_net.engines.states import HB_TOLERANCE, OUTPUT_HARMONICS, Fold, Resonance, States, Status


@dataclass(frozen=True)
class Period:
    """One state in time. `phase` is δ at even steps from a crest of the incident wave."""

    frequency: float
    s21: complex
    phi_rf: float
    phase: Floats
    output: Floats  # the size of the harmonics 0…15 at port 2, over V_in


@dataclass(frozen=True)
class HarmonicBalance:
    """The channel at one flux (Φ0) and power (dBm). `Drive` explains `single_mode` and `time_step`."""

    channel: Channel
    flux: float
    power: float
    single_mode: bool = False
    time_step: float | None = None
    tolerance: float = HB_TOLERANCE

    @cached_property
    def _drive(self) -> Drive:
        drive = drive_of(self.channel, self.flux, self.power, self.single_mode, self.time_step)
        # If the aliases of C_JJ's ringing go on beyond this, a finer time grid helps more than harmonics do.
        return drive._replace(highest_order=2048) if self.time_step and self.channel.c_jj else drive

    def _problem(self, keep: bool = False, spare: int = 1) -> Problem:
        return Problem(self.channel, self._drive, self.tolerance, keep, spare)

    def states(self, frequency: Floats, branch: str = "up", spare: int = 1) -> States:
        """`spare` multiplies the number of harmonics that each point converged with."""
        solved = self._problem(branch == "all", spare).sweep(frequency, branch)
        records, status = solved.records, solved.records["status"].copy()
        extras = {name: records["output"][:, k].copy() for name, k in OUTPUT_HARMONICS.items()} | {
            "power_imbalance": records["power_imbalance"].copy(),
            "error_estimate": records["error"].copy(),
            "harmonics": np.maximum(records["order"] - 1, 0),
        }
        if branch == "all":
            extras["stable"] = np.zeros(status.size, bool)
            for entry in np.flatnonzero(status == Status.OK).tolist():
                at = records["frequency"][entry]
                growing = growing_modes(self.channel, self._drive, at, self._phase(solved, entry))
                extras["stable"][entry] = growing == 0
                if growing is None:
                    status[entry] = Status.STABILITY_UNKNOWN
        return States(solved.index, records["s21"].copy(), records["phi_rf"].copy(), status, extras)

    def resonance(self) -> Resonance:
        (dip,) = self._problem().dip(self.flux).records
        numbers = (dip["frequency"], dip["phi_rf"], dip["s21"].real, dip["q_c"])
        frequency, phi_rf, s21, q_c = map(float, numbers)
        return Resonance(frequency, phi_rf, s21, q_c, Status(dip["status"]))

    def folds(self) -> list[Fold] | None:
        """The turning points in their order along the curve, or None if the curve could not be followed."""
        found = self._problem().folds()
        if found is None:
            return None
        return [Fold(float(each["frequency"]), float(each["phi_rf"]), complex(each["s21"])) for each in found]

    def periods(self, frequency: float | None = None) -> list[Period]:
        """Each converged state at a frequency, in its order along the curve; by default, the resonance."""
        problem = self._problem(keep=True)
        solved = problem.dip(self.flux) if frequency is None else problem.sweep(np.array([frequency]), "all")
        return [
            Period(
                each["frequency"],
                each["s21"],
                each["phi_rf"],
                self._phase(solved, entry, 512),
                each["output"],
            )
            for entry, each in enumerate(solved.records)
            if each["status"] == Status.OK
        ]

    def _phase(self, solved: Solved, entry: int, least_order: int = 0) -> Floats:
        order, state = max(solved.records["order"][entry], least_order), solved.states[entry, :-2]
        point = np.zeros(order + 2, complex)
        point[: min(order, state.size)] = state[:order]
        return phase_samples(point, self._drive.tail_beta, roots())
