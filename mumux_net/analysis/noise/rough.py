"""The single mode under a ramp for a search, whose answer the asked engine then solves in full."""

import math

import numpy as np

from mumux_net.circuit.ramps.run import Run
from mumux_net.engines.exact.engine import Exact
from mumux_net.engines.protocol import Runner
from mumux_net.engines.states import RampResponse, Status

_SETTLING = 12  # of the resonator's time constants


class RoughSingleMode(Exact):
    """One run of one period, with no estimate of its error. If that does not end as it began, `exact` answers."""

    def ramp(self, run: Run, runner: Runner) -> RampResponse:
        from mumux_net.engines.envelope.integrator import EnvelopeIntegrator
        from mumux_net.engines.exact.envelope import SingleMode  # Numba is slow to import

        integrator = EnvelopeIntegrator(
            self.channel, run, SingleMode(self.channel, run), self.tolerance / 10, 1
        )
        cycles, places = np.divmod(np.arange(run.points + 1), run.points)
        settled = math.ceil(_SETTLING * integrator.memory / integrator.period)
        samples = integrator.advance(cycles + settled, places * run.step)
        if not abs(samples["s21"][-1] - samples["s21"][0]) < self.tolerance / 2:
            return super().ramp(run, runner)
        unknown, status = np.full(run.points, np.nan), np.full(run.points, Status.OK)
        return RampResponse(samples["s21"][:-1], samples["phi_rf"][:-1], unknown, status)
