"""The flux that each channel reads in each trial: through the demodulator's weights, or from its tracking loop."""

import math
from dataclasses import dataclass, field

import numpy as np

from mumux_net.analysis.crosstalk.leaks import MOST_QUANTA
from mumux_net.analysis.demodulation import weights
from mumux_net.analysis.demodulation.shape import MOST_HARMONICS, ResponseShape
from mumux_net.arrays import Complexes, Floats
from mumux_net.circuit.ramps.run import Run
from mumux_net.engines.chip.trials import Trials

_POINTS, _MOST_SAMPLES = 64, 4096  # in a flux quantum, and in a period
_LEARNT_FROM = 4000  # samples


def sample_times(run: Run, quanta: float = MOST_QUANTA, nearest: float = 0.0) -> Floats:
    """Over the part of a period that is used, but no more than these `quanta` of an endless ramp.

    They resolve all that the receiver passes, if the `nearest` other tone is this far (Hz).
    """
    ramp = run.ramp
    start, end = run.tracking.window(ramp) if run.tracking else (ramp.discard, ramp.period - ramp.reset_time)
    length = min(end - start, quanta / abs(ramp.speed)) if ramp.endless else end - start
    count = math.ceil(min(max(_POINTS * abs(ramp.speed), 1.5 * nearest) * length, _MOST_SAMPLES) - 1e-6)
    return start + (np.arange(count) + 0.5) * length / count


@dataclass(frozen=True, eq=False)
class FluxReader:
    """For the lanes that are `wanted`. As the demodulator does, it learns each one's response, from the first trials."""

    times: Floats
    wanted: list[int]
    shapes: dict[int, ResponseShape] = field(default_factory=dict)

    def errors(self, trials: Trials, fluxes: Floats, phases: Floats) -> tuple[Floats, Floats]:
        """By trial and wanted lane: the flux that is read less the true one (Φ0), but for a constant.

        Also gives the tones' phases as they end, by trial and lane.
        """
        found, ended, start = np.empty((len(fluxes), len(self.wanted))), np.empty(phases.shape), 0
        for records, last in trials.records(fluxes, phases, self.times):
            rows = slice(start, start := start + len(last))
            ended[rows] = last
            for column, lane in enumerate(self.wanted):
                own, record = fluxes[rows, lane], records[..., lane]
                found[rows, column] = (
                    self._demodulated(lane, record, trials.plan.ramp.speed * self.times[:, None], own)
                    if np.iscomplexobj(record)
                    else record.mean(axis=0) - own
                )
        return (found - found[0] + 0.5) % 1 - 0.5, ended

    def _demodulated(self, lane: int, s21: Complexes, ramp: Floats, flux: Floats) -> Floats:
        if not np.isfinite(s21).all():
            return np.full(flux.size, np.nan)
        if lane not in self.shapes:
            some = np.random.default_rng(0).integers(s21.size, size=_LEARNT_FROM)
            self.shapes[lane] = ResponseShape.fitted(
                (ramp + flux).ravel()[some], s21.ravel()[some], MOST_HARMONICS, 1e-8
            )
        shape, (distinct, which) = self.shapes[lane], np.unique(flux, return_inverse=True)
        turns, share = ramp + distinct, np.full(ramp.shape, 1 / len(ramp))
        value, change = shape.at(turns)
        # An offset and a gain are free, as in `fit_phases`.
        by_flux, by_gain = (weights.of_samples(turns, share, x, 1.0).real for x in (value, change))
        projected = (s21 / shape.direction).real
        shift, gain = (
            np.einsum("ij,ij->j", (each / np.sum(each * unit, axis=0))[:, which], projected)
            for each, unit in ((by_flux, change), (by_gain, value.real))
        )
        return np.arctan2(2 * np.pi * shift, gain) / (2 * np.pi)
