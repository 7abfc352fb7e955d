"""Saying how long ngspice will take, before it starts on more than a minute's work."""

import math
import warnings
from collections.abc import Sequence

import numpy as np

from mumux_net.engines.protocol import Runner
from mumux_net.engines.spice.ramps import reading
from mumux_net.engines.spice.ramps.transient import RampTransient
from mumux_net.errors import MumuxWarning

LONG = 60.0  # s
_SLOWEST_STEP = 1e-4  # s; work that is short even at this pace needs no pilot


class Forecast:
    def __init__(self, runner: Runner) -> None:
        self._runner, self._pace = runner, math.nan
        self._done = self._promised = 0.0  # steps

    def before(self, transients: Sequence[RampTransient]) -> None:
        """The first of these is about to run, and the others will have to. It speaks again if that outgrows its word."""
        steps, earlier = sum(each.steps for each in transients), self._done
        self._done += transients[0].steps
        if (earlier + steps) * _SLOWEST_STEP < LONG or earlier + steps < 1.2 * self._promised:
            return
        if math.isnan(self._pace):
            with self._runner.started(
                reading.seconds_a_step, [reading.Task.of(transients[0], np.empty(0))]
            ) as (pilot,):
                self._pace = pilot.result()
        if (earlier + steps) * self._pace > LONG:
            self._promised = earlier + steps
            took = _duration(steps * self._pace)
            message = (
                f"ngspice needs about {took} more for this ramp"
                if earlier
                else f"ngspice will take about {took} for this ramp, and longer if it needs a finer time step"
            )
            warnings.warn(f"{message} ({steps:.1e} steps, less any in the cache)", MumuxWarning, stacklevel=2)


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} minutes" if seconds < 7200 else f"{seconds / 3600:.1f} hours"
