"""The steps of `ChipEquations`, by Adams and Bashforth's rule of order 4.

All resonators take the same even steps, so each loop over them is one of vector instructions. Their numbers lie in one
record of fixed layout, which lets the compiler see that the arrays do not overlap. A complex number has its two parts in
two rows. What passes between neighbours is small, and has single precision.
"""

import math
from typing import NamedTuple

import numpy as np

from mumux_net.arrays import Complexes, Floats, Integers
from mumux_net.engines.chip.equations import ADAMS
from mumux_net.engines.chip.squids import Tables
from mumux_net.engines.compiled.compiling import compiled, inlined
from mumux_net.engines.envelope.tracker import Tracker, update

LANES = 528  # the most resonators in one integration
MOST_NEIGHBOURS = 128  # to each side
_LAST_NEIGHBOUR = MOST_NEIGHBOURS - 1  # as a mask, it tells the compiler that no index leaves its row
STRIDE = 4  # steps from one sample to the next
SECTIONS = 4  # of the filter in a tracking loop
# Cells from its middle for which a row is kept. The beat of the tones would cross an edge every few steps, and this far
# out a cubic is still about as good as within.
_HELD = 0.85
_B0, _B1, _B2, _B3 = ADAMS.tolist()
_PAIR, _SMALL_PAIR = (np.float64, (2, LANES)), (np.float32, (2, LANES))

# The rates are times the step. `turn` and `tone_turn` are those of x and of e in one step, and `later` is what the
# rates so far add to each of the next three steps. `patch` has the 4 × 4 entries of χ's table around the present `cell`.
MODES = np.dtype(
    [(name, *_PAIR) for name in ("state", "tone", "turn", "tone_turn", "later_1", "later_2", "later_3")]
    + [(name, *_PAIR) for name in ("rate", "source", "detuning", "pull", "loss", "through", "emission")]
    + [
        (name, np.float64, LANES)
        for name in ("own_flux", "flux", "time_ahead", "per_radian", "per_flux", "last_row")
    ]
    + [(name, np.float32, LANES) for name in ("screening", "down", "across")]
    + [(name, np.int32, LANES) for name in ("steps_ahead", "cell", "wanted_cell")]
    + [("patch", np.float32, (16, LANES)), ("sum", *_SMALL_PAIR)]
    + [(name, np.float32, (2, LANES + 2 * MOST_NEIGHBOURS)) for name in ("states", "tones", "waves")],
    align=True,
)
# The factors of the two neighbours at one distance: the one below, and the one above.
NEIGHBOURS = np.dtype(
    [(name, np.float32, (2, 2, LANES)) for name in ("from_tone", "from_mode", "to_receiver")], align=True
)
# `offset` (Hz) and `tracked` (Φ0) are the tone and the signal that it shows. `turned` is the cycles by which the tone is
# ahead of a fixed one, with the `trim` (Hz) that moves the whole channel. `terms` and `held` are the loop's filter.
LOOP = np.dtype(
    [
        (name, np.float64, LANES)
        for name in ("offset", "tracked", "turned", "trim", "measured", "gain", "noise")
    ]
    + [
        ("calibration", *_PAIR),
        ("terms", np.float64, (SECTIONS, 3, LANES)),
        ("held", np.float64, (SECTIONS, 2, LANES)),
    ],
    align=True,
)


class Loops(NamedTuple):
    """The tracking loops. `shared` has their common settings, and with no `updates` the tones are fixed.

    The arrays have a row for each resonator. `age` is the filter's delay in updates, and `late` the whole delay.
    """

    shared: Tracker
    lanes: np.ndarray
    weights: Complexes
    errors: Floats
    age: Integers
    late: Integers
    seeds: Integers
    disturbances: Complexes
    samples_between: int
    step: float


class Block(NamedTuple):
    """A stretch of time from the sample `first`, with a row for each sample.

    `ramp` has the flux (Φ0) and its slope at each step, and for as long after as any resonator is ahead. `signal` has
    each resonator's own flux at each sample and one more, or one row for all. From the row `start` on, the kernel fills
    in the `waves` at the receivers, the size of each state, and each loop's three values.
    """

    first: int
    ramp: Floats
    same_step: bool  # whether no resonator is a whole step ahead
    signal: Floats
    start: int
    waves: np.ndarray
    sizes: np.ndarray
    loops: Floats


@inlined
def _get(pair: Floats, k: int) -> complex:
    return complex(pair[0, k], pair[1, k])


@inlined
def _put(pair: Floats, k: int, value: complex) -> None:
    pair[0, k], pair[1, k] = value.real, value.imag


@inlined
def _square(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@inlined
def _times(x: float, z: complex) -> complex:
    return complex(x * z.real, x * z.imag)


@inlined
def _flux(modes: np.ndarray, count: int, block: Block, step: int) -> None:
    """Each resonator's time is ahead by its tap's delay, which is some whole steps and a rest."""
    m, ramp = modes[0], block.ramp
    if block.same_step:
        flux, slope = ramp[step, 0], ramp[step, 1]
        for k in range(count):
            m["flux"][k] = m["own_flux"][k] + flux + slope * m["time_ahead"][k]
        return
    for k in range(count):
        now = np.uint64(step + m["steps_ahead"][k])
        m["flux"][k] = m["own_flux"][k] + ramp[now, 0] + ramp[now, 1] * m["time_ahead"][k]


@inlined
def _locate(modes: np.ndarray, count: int) -> None:
    """Find each SQUID's place in its table. χ changes A so little that the last one will do for that."""
    m = modes[0]
    for k in range(count):
        divisor = 1 + _times(m["screening"][k], _get(m["loss"], k))
        down = math.sqrt(_square(_get(m["state"], k)) / _square(divisor)) * m["per_radian"][k]
        down = down if down < m["last_row"][k] else m["last_row"][k]
        across = abs(m["flux"][k] - np.floor(m["flux"][k] + 0.5)) * m["per_flux"][k]
        held = m["cell"][k] >> 10
        row, column = held if abs(down - held - 0.5) < _HELD else np.floor(down), np.floor(across)
        m["down"][k], m["across"][k] = down - row, across - column
        m["wanted_cell"][k] = np.int32(row * 1024 + column)


@inlined
def _fetch(modes: np.ndarray, count: int, tables: Tables) -> None:
    """Few SQUIDs leave their cell in a step, so this one loop is not of vector instructions."""
    m = modes[0]
    for k in range(count):
        cell = m["wanted_cell"][k]
        if cell != m["cell"][k]:
            m["cell"][k], width = cell, tables.columns[k] + 4
            corner = tables.start[k] + (cell >> 10) * width + (cell & 1023)
            for i in range(4):
                for j in range(4):
                    m["patch"][4 * i + j, k] = tables.entries[np.uint64(corner + i * width + j)]


@inlined
def _spline(x: np.float32, a: np.float32, b: np.float32, c: np.float32, d: np.float32) -> np.float32:
    """Six times the cubic B-spline of four entries, between the middle two."""
    three, slope, bend = np.float32(3), c - a, a - b - b + c
    return bend + np.float32(6) * b + x * (three * (slope + x * bend) + x * x * (d - a + three * (b - c)))


@inlined
def _screen(modes: np.ndarray, count: int) -> None:
    m = modes[0]
    p = m["patch"]
    for k in range(count):
        x = m["across"][k]
        m["screening"][k] = np.float32(1 / 36) * _spline(
            m["down"][k],
            _spline(x, p[0, k], p[1, k], p[2, k], p[3, k]),
            _spline(x, p[4, k], p[5, k], p[6, k], p[7, k]),
            _spline(x, p[8, k], p[9, k], p[10, k], p[11, k]),
            _spline(x, p[12, k], p[13, k], p[14, k], p[15, k]),
        )


@inlined
def _product(factors: Floats, k: int, values: Floats, j: int) -> tuple[float, float]:
    """In single precision, which a `complex` of the parts would not keep."""
    a, b, c, d = factors[0, k], factors[1, k], values[0, np.uint64(j)], values[1, np.uint64(j)]
    return a * c - b * d, a * d + b * c


@inlined
def _drive(modes: np.ndarray, neighbours: np.ndarray, count: int) -> None:
    """Sum what the neighbours' tones and modes add to each rate."""
    m = modes[0]
    total, x, e = m["sum"], m["states"], m["tones"]
    for k in range(count):
        _put(x, MOST_NEIGHBOURS + k, _get(m["state"], k))
        _put(e, MOST_NEIGHBOURS + k, _get(m["tone"], k))
        total[0, k] = total[1, k] = 0
    for number in range(neighbours.size):
        pair, apart = neighbours[number], (number & _LAST_NEIGHBOUR) + 1
        for k in range(count):
            below, above = MOST_NEIGHBOURS + k - apart, MOST_NEIGHBOURS + k + apart
            a, b = _product(pair["from_tone"][0], k, e, below), _product(pair["from_tone"][1], k, e, above)
            c, d = _product(pair["from_mode"][0], k, x, below), _product(pair["from_mode"][1], k, x, above)
            total[0, k] += (a[0] + b[0]) - (c[0] + d[0])
            total[1, k] += (a[1] + b[1]) - (c[1] + d[1])


@inlined
def _rates(modes: np.ndarray, count: int) -> None:
    m = modes[0]
    for k in range(count):
        x, e, screening = _get(m["state"], k), _get(m["tone"], k), m["screening"][k]
        divisor = 1 + _times(screening, _get(m["loss"], k))
        screened = _times(screening / _square(divisor), x * divisor.conjugate())
        own = _get(m["source"], k) * e - _get(m["detuning"], k) * x + _get(m["pull"], k) * screened
        _put(m["rate"], k, own + _get(m["sum"], k))


@inlined
def _add_rate(modes: np.ndarray, count: int, to: Floats, weight: float, earlier: Floats) -> None:
    m = modes[0]
    for k in range(count):
        _put(to, k, _get(m["turn"], k) * (_times(weight, _get(m["rate"], k)) + _get(earlier, k)))


@inlined
def _step(modes: np.ndarray, count: int) -> None:
    """In several loops, since the compiler makes no vector instructions of one that writes so many rows."""
    m = modes[0]
    for k in range(count):
        change = _times(_B0, _get(m["rate"], k)) + _get(m["later_1"], k)
        _put(m["state"], k, _get(m["turn"], k) * (_get(m["state"], k) + change))
    _add_rate(modes, count, m["later_1"], _B1, m["later_2"])
    _add_rate(modes, count, m["later_2"], _B2, m["later_3"])
    for k in range(count):
        _put(m["later_3"], k, _get(m["turn"], k) * _times(_B3, _get(m["rate"], k)))
        _put(m["tone"], k, _get(m["tone_turn"], k) * _get(m["tone"], k))


@inlined
def _receive(modes: np.ndarray, neighbours: np.ndarray, count: int, block: Block, row: int) -> None:
    """The wave at port 2, mixed down by each tone."""
    m = modes[0]
    total, w = m["sum"], m["waves"]
    for k in range(count):
        _put(w, MOST_NEIGHBOURS + k, _get(m["state"], k) + _get(m["through"], k) * _get(m["tone"], k))
        total[0, k] = total[1, k] = 0
    for number in range(neighbours.size):
        factors, apart = neighbours[number]["to_receiver"], (number & _LAST_NEIGHBOUR) + 1
        for k in range(count):
            a = _product(factors[0], k, w, MOST_NEIGHBOURS + k - apart)
            b = _product(factors[1], k, w, MOST_NEIGHBOURS + k + apart)
            total[0, k] += a[0] + b[0]
            total[1, k] += a[1] + b[1]
    for k in range(count):
        wave = _get(m["emission"], k) * _get(w, MOST_NEIGHBOURS + k) + _get(total, k)
        block.waves[row, k] = wave * _get(m["tone"], k).conjugate()
    for k in range(count):
        block.sizes[row, k] = math.sqrt(_square(_get(m["state"], k)))


@inlined
def _measure(loops: Loops, count: int, block: Block, row: int) -> None:
    """A loop cannot wait for the receiver's filter, so it has a causal one against the other tones."""
    lanes = loops.lanes[0]
    value, terms, held = lanes["measured"], lanes["terms"], lanes["held"]
    for k in range(count):
        value[k] = (_get(lanes["calibration"], k) * block.waves[row, k]).real
    for n in range(SECTIONS):
        for k in range(count):
            scaled = terms[n, 0, k] * value[k]
            value[k] = scaled + held[n, 0, k]
            held[n, 0, k] = 2 * scaled - terms[n, 1, k] * value[k] + held[n, 1, k]
            held[n, 1, k] = scaled - terms[n, 2, k] * value[k]


@inlined
def _track(modes: np.ndarray, loops: Loops, count: int, updates: int) -> None:
    """Move the tones, at the end of this many updates from time 0."""
    m, lanes, shared = modes[0], loops.lanes[0], loops.shared
    cycle, number = divmod(updates - 1, shared.updates)
    for k in range(count):
        if not lanes["gain"][k]:
            continue
        calibration = _get(lanes["calibration"], k)
        tracker = Tracker(
            shared.updates,
            shared.interval,
            lanes["gain"][k],
            shared.speed,
            shared.used_from,
            shared.used_until,
            calibration,
            loops.weights[k],
            loops.errors[k, : loops.late[k] + 1],
            lanes["noise"][k] if cycle >= 0 else 0.0,
            loops.seeds[k],
            0,
            0j,
            loops.disturbances[k],
        )
        s21 = _times(lanes["measured"][k] / _square(calibration), calibration.conjugate())
        lanes["offset"][k], moved = update(tracker, cycle, number + 1, s21, loops.age[k])
        lanes["tracked"][k] += moved
        angle = 2 * math.pi * lanes["offset"][k] * loops.step
        _put(m["tone_turn"], k, _get(m["turn"], k) * complex(math.cos(angle), math.sin(angle)))


@inlined
def _samples(modes: np.ndarray, neighbours: np.ndarray, tables: Tables, loops: Loops, block: Block) -> None:
    count, flux, signal = tables.start.size, modes[0]["own_flux"], block.signal
    for k in range(count):
        flux[k] = signal[0, k]
    for sample in range(block.waves.shape[0] - block.start):
        row = block.start + sample
        _receive(modes, neighbours, count, block, row)
        if loops.shared.updates:
            _measure(loops, count, block, row)
            updates, between = divmod(block.first + sample, loops.samples_between)
            if not between:
                _track(modes, loops, count, updates)
            for k in range(count):
                block.loops[0, row, k] = loops.lanes[0]["offset"][k]
                block.loops[1, row, k] = loops.lanes[0]["tracked"][k]
                block.loops[2, row, k] = loops.lanes[0]["turned"][k]
                moved = loops.lanes[0]["offset"][k] + loops.lanes[0]["trim"][k]
                loops.lanes[0]["turned"][k] += moved * STRIDE * loops.step
        for step in range(STRIDE):
            if signal.shape[0] > 1:
                for k in range(count):
                    flux[k] = signal[sample, k] + step / STRIDE * (signal[sample + 1, k] - signal[sample, k])
            _flux(modes, count, block, STRIDE * sample + step)
            _locate(modes, count)
            _fetch(modes, count, tables)
            _screen(modes, count)
            _drive(modes, neighbours, count)
            _rates(modes, count)
            _step(modes, count)


@compiled
def advance(modes: np.ndarray, neighbours: np.ndarray, tables: Tables, loops: Loops, block: Block) -> None:
    _samples(modes, neighbours, tables, loops, block)
