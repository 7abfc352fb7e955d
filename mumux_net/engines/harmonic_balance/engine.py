"""Harmonic balance's answers, in the form that every engine gives."""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mumux_net.arrays import Complexes, Flags, Floats, Integers
from mumux_net.circuit import Channel, small_signal
from mumux_net.circuit.delays import undelayed
from mumux_net.circuit.ramps.run import Run
from mumux_net.circuit.resonators.base import Resonator
from mumux_net.circuit.resonators.feedline_table import last_harmonic
from mumux_net.circuit.tone_pair import Tone, TonePair
from mumux_net.engines import pumping
from mumux_net.engines.forecast import announce_if_slow
from mumux_net.engines.harmonic_balance.drive import Drive, drive_of, resonator_at, roots, table_of
from mumux_net.engines.harmonic_balance.junction import phase_samples
from mumux_net.engines.harmonic_balance.pump import pump_gains
from mumux_net.engines.harmonic_balance.solver import KEPT_ORDER, BalanceProblem, Solved
from mumux_net.engines.harmonic_balance.stability import growing_modes
from mumux_net.engines.mixing import Products, Sidebands
from mumux_net.engines.protocol import Engine, Runner
from mumux_net.engines.states import (
    HB_TOLERANCE,
    OUTPUT_HARMONICS,
    RAMP_TOLERANCES,
    Fold,
    RampResponse,
    Resonance,
    States,
    Status,
)

SEARCH_HARMONICS = 8192
_ENOUGH_HARMONICS = 128  # with the ends of a feedline
_STATES_KEPT = 10_000


@dataclass(frozen=True, eq=False)
class Outline:
    """Points along the response curve: the frequency, whether it rises there, and the parametric gain."""

    frequency: Floats
    rising: Flags
    gain: Floats
    points: Complexes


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
    """The channel at one flux (Φ0) and power (dBm). `Drive` explains `single_mode` and `time_step`.

    A feedline's leads on a time grid depend on the transient's `tone` (Hz) too. By default that is the resonance.
    """

    channel: Channel
    flux: float
    power: float
    single_mode: bool = False
    time_step: float | None = None
    tolerance: float = HB_TOLERANCE
    tone: float | None = None

    @cached_property
    def _resonator(self) -> Resonator:
        resonator, tone = (
            resonator_at(self.channel, self.power),
            self.tone or small_signal.mode(self.channel).frequency,
        )
        return resonator.on_grid(tone, self.time_step) if self.time_step else resonator

    @cached_property
    def _drive(self) -> Drive:
        announce_if_slow(self.channel, self.power)
        drive = drive_of(self.channel, self.flux, self.power, self.single_mode, self.time_step)
        drive = drive._replace(resonator=table_of(self._resonator)) if self.time_step else drive
        # If the aliases of C_JJ's ringing go on beyond this, a finer time grid helps more than harmonics do.
        return drive._replace(highest_order=2048) if self.time_step and self.channel.c_jj else drive

    def _problem(self, keep: bool = False, spare: int = 1) -> BalanceProblem:
        return BalanceProblem(self.channel, self._drive, self.tolerance, keep, spare)

    def _brief_problem(self, harmonics: int) -> BalanceProblem:
        """For searches, which must give up on a path that winds on and on."""
        return BalanceProblem(
            self.channel, self._drive._replace(most_points=4000, highest_order=harmonics), self.tolerance
        )

    def _dip(self, problem: BalanceProblem) -> Solved:
        """The state on resonance, where the resonator's `notch` is real."""
        if not self.channel.ends:
            return problem.dip(self.flux)
        drive = problem.drive._replace(resonator=self._resonator.notch_table())
        solved = dataclasses.replace(problem, drive=drive).dip(self.flux)
        with np.errstate(invalid="ignore"):
            solved.records["s21"] += self._resonator.from_notch(solved.records["frequency"], 0.0)
        solved.records["output"][:, 1] = np.abs(solved.records["s21"])
        return solved

    def states(self, frequency: Floats, branch: str = "up", spare: int = 1) -> States:
        """`spare` multiplies the number of harmonics that each point converged with.

        With all states, `stable` tells them apart. On one branch, an unstable state has that as its status.
        """
        solved = self._problem(branch == "all", spare).sweep(frequency, branch)
        records, status = solved.records, solved.records["status"].copy()
        extras = {name: records["output"][:, k].copy() for name, k in OUTPUT_HARMONICS.items()} | {
            "power_imbalance": records["power_imbalance"].copy(),
            "error_estimate": records["error"].copy(),
            "harmonics": np.maximum(records["order"] - 1, 0),
        }
        if branch == "all":
            status = self._judged(solved)
            extras["stable"] = status == Status.OK
            status[status == Status.UNSTABLE] = Status.OK
        elif (doubtful := self._doubtful(records)).size:
            # These few are solved again, since keeping every state of a sweep would slow all of it.
            parts = np.array_split(doubtful, math.ceil(doubtful.size / _STATES_KEPT))
            again = (self._problem(True, spare).sweep(frequency[part], branch) for part in parts)
            status[doubtful] = np.concatenate([self._judged(each) for each in again])
        return States(solved.index, records["s21"].copy(), records["phi_rf"].copy(), status, extras)

    def resonance(self) -> Resonance:
        solved = self._dip(self._problem(keep=True))
        (dip,) = solved.records
        status = self._judged(solved)[0] if self._doubtful(solved.records).size else dip["status"]
        with np.errstate(invalid="ignore"):
            notch = self._resonator.notch(dip["frequency"], dip["s21"])
        numbers = (dip["frequency"], dip["phi_rf"], notch.real, dip["q_c"])
        frequency, phi_rf, s21, q_c = map(float, numbers)
        return Resonance(frequency, phi_rf, s21, q_c, Status(status))

    def dip_frequency(self, harmonics: int) -> tuple[float, int]:
        """The f_r of `resonance`, stable or not, and the harmonics that it took. NaN if it is not soon found."""
        (dip,) = self._dip(self._brief_problem(harmonics)).records
        return float(dip["frequency"]) if dip["status"] == Status.OK else math.nan, int(dip["order"])

    def _doubtful(self, records: np.ndarray) -> Integers:
        """A sweep never meets the middle branch of a fold, so only a pumped state can be unstable.

        A time grid's circuit is there to be compared with a transient, which shows its stability by itself.
        """
        pumped = (records["status"] == Status.OK) & ~(records["gain"] < pumping.STABLE_GAIN)
        return np.flatnonzero(pumped & (not self.time_step))

    def _judged(self, solved: Solved) -> Integers:
        status = solved.records["status"].copy()
        for entry in np.flatnonzero(status == Status.OK).tolist():
            status[entry] = self._stability(solved.records["frequency"][entry], self._phase(solved, entry))
        return status

    def _stability(self, frequency: float, phase: Floats) -> Status:
        growing = growing_modes(self.channel, self._drive, frequency, phase)
        return Status.STABILITY_UNKNOWN if growing is None else Status.UNSTABLE if growing else Status.OK

    def outline(self, harmonics: int = SEARCH_HARMONICS) -> Outline | None:
        """The response as it is first traced, which is far quicker than its folds. None if it is lost."""
        curve = next(self._brief_problem(harmonics).responses(), None)
        if curve is None:
            return None
        weights, drive = pumping.gains(self.channel, self.single_mode), self._drive
        return Outline(
            frequency=drive.centre + curve.points[:, -1].real / drive.size * drive.span,
            rising=curve.tangents[:, -1].real > 0,
            gain=pump_gains(drive, curve.points, weights.pairs, weights.lag, roots()),
            points=curve.points,
        )

    def oscillates(self, outline: Outline, place: int) -> bool:
        """Whether this point of the outline is unstable, though it is on no middle branch."""
        if not outline.rising[place] or outline.gain[place] < pumping.STABLE_GAIN:
            return False
        phase = phase_samples(self._drive, outline.points[place], roots())
        return self._stability(outline.frequency[place], phase) is Status.UNSTABLE

    def folds(self) -> list[Fold] | None:
        """The turning points in their order along the curve, or None if the curve could not be followed."""
        found = self._problem().folds()
        if found is None:
            return None
        return [Fold(float(each["frequency"]), float(each["phi_rf"]), complex(each["s21"])) for each in found]

    def period(self) -> Period | None:
        """The state on resonance, if it converged."""
        solved = self._dip(self._problem(keep=True))
        (dip,) = solved.records
        if dip["status"] != Status.OK:
            return None
        return Period(dip["frequency"], dip["s21"], dip["phi_rf"], self._phase(solved, 0, 512), dip["output"])

    def tones(self, pair: TonePair) -> Products:
        """With this tone as the lead."""
        from mumux_net.engines.harmonic_balance.tones import products, torus  # a sweep needs none of it

        def alone() -> Iterator[Floats]:
            for branch in (pair.branch, "down" if pair.branch == "up" else "up"):
                solved = self._problem(keep=True).sweep(np.array([pair.lead.frequency]), branch)
                if solved.records["status"][0] == Status.NOT_CONVERGED:
                    return
                yield self._phase(solved, 0, KEPT_ORDER)

        return products.solve(torus.Setting(self.channel, self._drive, pair), alone(), self.tolerance)

    def flux_response(
        self, tone: float, branch: str, frequency: Floats, bandwidth: bool, noise: bool
    ) -> Sidebands:
        from mumux_net.engines.harmonic_balance.tones.flux_response import respond

        solved = self._problem(keep=True).sweep(np.array([tone]), branch)
        status = Status(self._judged(solved)[0])
        if solved.records["order"][0] > 2 * KEPT_ORDER:  # it needs more harmonics than are kept
            status = status or Status.HARMONICS_NOT_CONVERGED
        if status:
            return Sidebands.blank(frequency.size, status)
        phase = self._phase(solved, 0, 4 * KEPT_ORDER)
        return respond(self.channel, self._drive, tone, phase, frequency, self.tolerance, bandwidth, noise)

    def _phase(self, solved: Solved, entry: int, least_order: int = 0) -> Floats:
        order, state = max(solved.records["order"][entry], least_order), solved.states[entry, :-2]
        point = np.zeros(order + 2, complex)
        point[: min(order, state.size)] = state[:order]
        return phase_samples(self._drive, point, roots())


def state_on_grid(
    channel: Channel, frequency: float, flux: float, power: float, time_step: float | None, branch: str = "up"
) -> States:
    balance = HarmonicBalance(channel, flux, power, time_step=time_step, tone=frequency)
    return balance.states(np.array([frequency]), branch)


class HarmonicBalanceEngine(Engine):
    ramp_tolerances = RAMP_TOLERANCES
    mixes_tones = True
    linearises = True

    @property
    def flags_instability(self) -> bool:
        return not self.single_mode

    @property
    def caution(self) -> str | None:
        if self.single_mode or not (ends := self.channel.ends):
            return None
        if (last := last_harmonic(ends, small_signal.mode(self.channel).frequency)) >= _ENOUGH_HARMONICS:
            return None
        return f"the leads are so long that hb takes the feedline as matched for the harmonics from {last + 1} f up"

    def _at(self, flux: float, power: float) -> HarmonicBalance:
        return HarmonicBalance(self.channel, flux, power, self.single_mode, None, self.tolerance)

    def states(self, flux: float, power: float, frequency: Floats, branch: str = "up") -> States:
        return self._at(flux, power).states(frequency, branch)

    def resonance(self, flux: float, power: float) -> Resonance:
        return self._at(flux, power).resonance()

    def folds(self, flux: float, power: float) -> list[Fold] | None:
        return self._at(flux, power).folds()

    def ramp(self, run: Run, runner: Runner) -> RampResponse:
        from mumux_net.engines.harmonic_balance.ramp.envelope import respond  # a sweep needs none of it

        return respond(
            undelayed(self.channel).channel, run, self.single_mode, self.tolerance, runner.progress
        )

    def tones(self, pair: TonePair, runner: Runner) -> Products:
        return self._at(pair.flux, pair.lead.power).tones(pair)

    def intercept(self, flux: float, own: float, other: float) -> float:
        from mumux_net.engines.harmonic_balance.tones.intercept import intercept

        return intercept(self.channel, self.single_mode, flux, own, other)

    def flux_response(
        self,
        flux: float,
        tone: Tone,
        branch: str,
        frequency: Floats,
        bandwidth: bool = False,
        noise: bool = False,
    ) -> Sidebands:
        return self._at(flux, tone.power).flux_response(tone.frequency, branch, frequency, bandwidth, noise)
