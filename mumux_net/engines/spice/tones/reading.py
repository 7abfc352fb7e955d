"""One transient of two tones, read beat by beat until its products stand still."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.engines.protocol import Cancel, Record
from mumux_net.engines.spice import netlist, process
from mumux_net.engines.spice.plan import WINDOW_CYCLES
from mumux_net.engines.spice.ramps.reading import between_harmonics, windows
from mumux_net.engines.spice.tones.transient import TwoToneTransient
from mumux_net.engines.spice.transient import OSCILLATING
from mumux_net.engines.states import Status

FURTHEST_PRODUCT = 0.2  # of the tone's frequency, from the tone; the window passes too little beyond
_VECTORS = ("time", netlist.PORT_2, netlist.PHASE)
_READING_CYCLES = 8
_SETTLING_SHARE = 1 / 10
_SLOWEST_FADING = 0.9  # from one reading to the next
_LASTING = 6  # readings of an oscillation


def read(transient: TwoToneTransient, cancel: Cancel) -> Record:
    """`rows` has each product's two parts, and its error: what is left of the start, and what a beat's instants alias."""
    history: list[Complexes] = []
    status, oscillating = Status.NOT_SETTLED, 0
    try:
        with process.running(transient.netlist, _VECTORS, cancel, unbroken=True) as worker:
            for envelope, wobble in _beats(transient, worker):
                history.append(out := _products(transient, envelope))
                drift, limits = _drift(transient, history[-3:]), transient.limits(np.abs(out))
                oscillating = oscillating + 1 if wobble > OSCILLATING else 0
                if oscillating >= _LASTING:
                    break
                if not oscillating and np.all(drift < _SETTLING_SHARE * limits):
                    status = Status.OK
                    break
    except process.WorkerError as error:
        return {"verdict": error.status.name, "detail": str(error)}
    error_on_grid = np.nan_to_num(drift) + np.abs(_products(transient, envelope[::2]) - out)
    verdict = Status.OSCILLATING if oscillating else status
    return {"verdict": verdict.name, "rows": np.array([out.real, out.imag, error_on_grid]).tolist()}


def _beats(transient: TwoToneTransient, worker: process.Worker) -> Iterator[tuple[Complexes, float]]:
    """The envelope at each instant of a beat, and the most that the junction then has between its harmonics."""
    plan, rings = transient.plan, transient.crest.rings
    times = np.array([transient.times(each) for each in transient.beats])
    reach = (WINDOW_CYCLES if rings else _READING_CYCLES) / (2 * plan.frequency)
    held = windows(worker, times.ravel(), reach, plan.time_step)
    for instants in times:
        envelope, wobble = [], 0.0
        for at, (time, port, phase) in zip(instants, itertools.islice(held, instants.size), strict=True):
            mixed = 2j * port * np.exp(-2j * np.pi * plan.frequency * time)
            envelope.append(_window((time - at) * plan.frequency) @ mixed / plan.voltage)
            wobble = max(wobble, between_harmonics(plan, at, time, phase)) if rings else 0.0
        yield np.array(envelope), wobble


def _window(cycles: Floats) -> Floats:
    """Whole cycles of a few cosines, which keep out DC and the harmonics."""
    weights = np.cos(np.pi * np.clip(cycles / _READING_CYCLES, -0.5, 0.5)) ** 4
    return weights / weights.sum()


def _products(transient: TwoToneTransient, envelope: Complexes) -> Complexes:
    """The window passes a little less of a product that is far from the lead, and that is undone."""
    offsets = transient.pair.products * transient.pair.beat
    time = transient.times(0)[0] + np.arange(envelope.size) * transient.period / envelope.size
    cycles = np.linspace(-0.5, 0.5, 257) * _READING_CYCLES
    passed = np.cos(2 * np.pi * np.outer(offsets / transient.plan.frequency, cycles)) @ _window(cycles)
    return np.exp(-2j * np.pi * np.outer(offsets, time)) @ envelope / (envelope.size * passed)


def _drift(transient: TwoToneTransient, last: Sequence[Complexes]) -> Floats:
    """The changes that are still to come. Near a fold they fade more slowly than a linear resonator's do."""
    if len(last) < 3:
        return np.full(last[0].size, np.inf)
    before, after = changes = np.abs(np.diff(last, axis=0))
    linear = math.exp(-transient.beats[1] * transient.period / transient.ring_time)
    fading = np.clip(after.max() / (before.max() + 1e-300), linear, _SLOWEST_FADING)
    return changes.max(axis=0) / (1 - fading)
