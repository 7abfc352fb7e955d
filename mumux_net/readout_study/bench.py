"""One channel, tone and power, on which every section runs its simulations."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from mumux_net.analysis.demodulation.demodulator import Demodulated, demodulate_arrays
from mumux_net.analysis.ramp import linearity, validity
from mumux_net.analysis.ramp.api import respond
from mumux_net.analysis.ramp.request import check_work
from mumux_net.arrays import Floats, Integers
from mumux_net.circuit import small_signal
from mumux_net.circuit.ramps.ramp import FluxRamp
from mumux_net.circuit.ramps.run import Run
from mumux_net.circuit.ramps.signal import TableSignal
from mumux_net.engines.protocol import Engine
from mumux_net.engines.states import RampResponse, Status
from mumux_net.parallel.workers import Workers

Section = dict[str, Any]  # plain data, always with a "status"
OK, NOT_RUN = Status.OK.label, Status.NOT_RUN.label


def status_of(codes: Integers) -> str:
    """The first that is not ok."""
    return Status(codes[np.argmax(codes != Status.OK)]).label


def first_failure(*statuses: str) -> str:
    return next((each for each in statuses if each != OK), OK)


def mean_over_used(signal: TableSignal, ramp: FluxRamp, times: Floats) -> Floats:
    """Of each period. `times` are the middles of those parts."""
    within = ramp.used * ((np.arange(64) + 0.5) / 64 - 0.5)
    return signal.at(times[:, None] + within).mean(axis=1)


@dataclass(frozen=True)
class ReadoutSetup:
    """`run` is one period of the ramp under study, with no signal."""

    solver: Engine
    run: Run
    workers: Workers

    @property
    def ramp(self) -> FluxRamp:
        return self.run.ramp

    @property
    def bandwidth(self) -> float:
        return float(small_signal.mode(self.solver.channel).bandwidth)

    def run_with(self, **changes: Any) -> Run:
        return linearity.resolved(self.solver.channel, dataclasses.replace(self.run, **changes))

    def steady_inputs(self, ramp: FluxRamp) -> linearity.SteadyInputs:
        run = dataclasses.replace(self.run, ramp=ramp)
        return linearity.SteadyInputs.of(self.solver.channel, run, self.simulate)

    def simulate(self, run: Run, test_stability: bool = False) -> RampResponse:
        """The test of stability can take seconds. A run that passes states which another has tested does without."""
        if test_stability:
            return respond(self.solver, run, self.workers)
        check_work(self.solver.channel, run)
        response = self.solver.ramp(run, self.workers)
        validity.judge_file(self.solver, run, response, self.workers)
        return response

    def read(self, periods: Floats, fluxes: Floats) -> tuple[str, Demodulated | None, Floats]:
        """A signal, given at times in periods, through the channel and the demodulator.

        Gives the simulation's status, the output, and the input's mean over the part used of each period.
        """
        ramp, signal = self.ramp, TableSignal(periods * self.ramp.period, fluxes)
        run = self.run_with(signal=signal, periods=round(periods[-1]))
        response = self.simulate(run)
        if (status := status_of(response.status)) != OK:
            return status, None, np.empty(0)
        found = demodulate_arrays(run.times(), response.s21, ramp)
        return status, found, mean_over_used(signal, ramp, found.times)

    def endless(self, speed: float) -> Run:
        return linearity.endless(self.solver.channel, self.run, speed)
