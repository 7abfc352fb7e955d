"""An envelope brought into its periodic state, with the signal held."""

import math
from dataclasses import dataclass

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.circuit.ramps.run import Run
from mumux_net.circuit.ramps.signal import TableSignal
from mumux_net.engines.envelope.integrator import EnvelopeIntegrator

_PERIOD_POINTS = 120
_SETTLED = 0.02  # of the tolerance
_STEP_NOISE = 0.2  # of a step's tolerance; two runs whose steps differ come no closer than about this


@dataclass(frozen=True)
class Settled:
    """S21 at even steps of a period, and how far that period was from repeating.

    `period` has the samples of every period of the record, if they are all alike. Otherwise the integrator stands at
    the record's start.
    """

    integrator: EnvelopeIntegrator
    s21: Complexes
    tracked: float
    drift: float
    period: np.ndarray | None


def repeats_itself(run: Run) -> bool:
    """Whether each period has the same flux and tone. A tracking loop is always run, since it may drift off."""
    return not run.tracking and isinstance(run.signal, TableSignal) and not np.ptp(run.signal.flux)


def settle(integrator: EnvelopeIntegrator, tolerance: float, record: Floats | None = None) -> Settled:
    """`record` has the times (s) of one period's samples, for a run that `repeats_itself`."""
    even = np.arange(_PERIOD_POINTS) * integrator.period / _PERIOD_POINTS
    times = even if record is None else np.union1d(even, record)
    met = None if record is None else integrator.run_until_repeat(times, _STEP_NOISE * integrator.tolerance)
    samples, drift = met or _run_blocks(integrator, tolerance, times)
    alike = met is not None or drift <= _SETTLED * tolerance
    period = samples[np.searchsorted(times, record)] if alike and record is not None else None
    evenly = samples[np.searchsorted(times, even)]
    return Settled(integrator, evenly["s21"].copy(), float(evenly["tracked"].mean()), drift, period)


def _run_blocks(integrator: EnvelopeIntegrator, tolerance: float, times: Floats) -> tuple[np.ndarray, float]:
    """Run on in blocks of periods, each longer than the circuit's memory, until one ends as it began."""
    memory, period = integrator.memory, integrator.period
    block, drifts = math.ceil(3 * memory / period), [math.inf]
    earlier = None
    for _ in range(100 if period < 10 * memory else 24):
        states, samples = integrator.run_periods(block, times)
        both = [states[0]] if earlier is None else [states[0], earlier]
        drifts.append(max(float(np.abs(states[1] - each).max()) for each in both))
        if not math.isfinite(drifts[-1]):
            break
        if earlier is not None:
            if drifts[-1] <= _SETTLED * tolerance:
                drifts = drifts[-1:]
                break
            if min(drifts[-6:]) > min(drifts) and max(drifts[-6:]) < tolerance / 2:  # the noise of the steps
                break
        earlier = states[1]
    integrator.rewind()
    return samples, float(np.nan_to_num(np.max(drifts[-6:]), nan=np.inf))
