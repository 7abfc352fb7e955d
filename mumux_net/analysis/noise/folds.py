"""The tones at which a channel has two states. Between those it jumps, so the slope of S21 has no bound."""

import itertools
import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from mumux_net.arrays import Flags, Floats
from mumux_net.circuit import small_signal, stimulus
from mumux_net.circuit.ramps.run import Run
from mumux_net.engines import pumping
from mumux_net.engines.protocol import Engine
from mumux_net.engines.states import Status

Range = tuple[float, float]
CLEARANCE = 0.5  # bandwidths, from any frequency with two states
_FLUXES = 17  # from 0 to 0.5, at which a ramp's folds are looked for
_HALVINGS = 5  # of a step between those, toward the flux at which a fold ends
_UNKNOWN = 0.0, math.inf


def is_clear(engine: Engine, frequency: Floats, flux: float | None, power: float) -> Flags:
    """Of folds, at this power and at the design's margin above it. With no flux, at every flux."""
    channel = engine.channel
    fluxes = np.linspace(0, 0.5, _FLUXES).tolist() if flux is None else [flux]
    clear, pad = np.ones(frequency.shape, bool), CLEARANCE * small_signal.mode(channel).bandwidth
    if flux is None:
        pad += np.ptp(small_signal.tuning_range(channel)) / _FLUXES
    for level in (power + channel.limits.min_bistability_margin, power):
        for each in fluxes:
            for low, high in _bistable_ranges(engine, each, level):
                clear &= (frequency < low - pad) | (frequency > high + pad)
            if not clear.any():
                return clear
    return clear


def fold_status(engine: Engine, run: Run) -> Status:
    """Whether the ramp takes the run's fixed tone through a flux at which the circuit has two states."""
    flux = run.fluxes()
    passed = np.abs(flux - np.round(flux))
    ends = (0.0, 0.5) if abs(run.ramp.quanta) >= 1 else (float(passed.min()), float(passed.max()))
    steps = itertools.pairwise(np.linspace(*ends, _FLUXES).tolist())
    met = [
        (low, high)
        for step in steps
        for low, high in _swept(engine, *step, run.power, _HALVINGS)
        if low <= run.frequency <= high
    ]
    if any(each != _UNKNOWN for each in met):
        return Status.AT_FOLD
    return Status.STABILITY_UNKNOWN if met else Status.OK


def _swept(engine: Engine, start: float, end: float, power: float, halvings: int) -> Iterator[Range]:
    """A bistable range moves with the flux, and so covers every tone between its places at two fluxes."""
    first, last = (_bistable_ranges(engine, each, power) for each in (start, end))
    known = _UNKNOWN not in first + last
    if known and len(first) == len(last):
        yield from ((min(one + other), max(one + other)) for one, other in zip(first, last, strict=True))
    elif known and halvings:
        for step in itertools.pairwise((start, (start + end) / 2, end)):
            yield from _swept(engine, *step, power, halvings - 1)
    else:
        yield from first + last


@lru_cache(maxsize=4096)
@np.errstate(all="ignore")  # an engine that loses the response says so by None
def _bistable_ranges(engine: Engine, flux: float, power: float) -> list[Range]:
    if stimulus.phi_rf_at(engine.channel, power) <= pumping.quiet(engine.channel).smooth:
        return []
    folds = engine.folds(flux, power)
    if folds is None:
        return [_UNKNOWN]
    ends = [each.frequency for each in folds]
    return [(min(ends[i : i + 2]), max(ends[i : i + 2])) for i in range(0, len(ends), 2)]
