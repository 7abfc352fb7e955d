"""Some neighbouring resonators of a chip on their way through time, between calls to the kernel."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.circuit.ramps.ramp import FluxRamp
from mumux_net.circuit.ramps.run import Run
from mumux_net.circuit.ramps.signal import NO_SIGNAL
from mumux_net.engines.cancelling import stop_if_cancelled
from mumux_net.engines.chip import kernel, receiver
from mumux_net.engines.chip.equations import ChipEquations
from mumux_net.engines.chip.kernel import STRIDE
from mumux_net.engines.chip.squids import tables_of
from mumux_net.engines.envelope.tracker import Tracker
from mumux_net.engines.screening import IdealSquid

_VALUES_AT_ONCE = 2**16  # samples times resonators, so that a block stays in the cache


class Lane(NamedTuple):
    """What one resonator is asked. A bare one has no `squid` and no `run`. `phase` is its tone's at time 0 (rad)."""

    squid: IdealSquid | None
    run: Run | None
    phase: float


@dataclass(frozen=True)
class StepPlan:
    """A period has this many `samples`. The tones come on `settling` (s) before time 0, and `locking` earlier if they track.

    No receiver is made for tones that are closer than `least_spacing` (Hz).
    """

    ramp: FluxRamp
    samples: int
    settling: float
    locking: float
    least_spacing: float
    coarse: bool = False

    @property
    def interval(self) -> float:
        return self.ramp.period / self.samples

    @property
    def step(self) -> float:
        return self.interval / STRIDE

    @property
    def lead(self) -> float:
        """The time of the first step in s. A jump of the flux is best halfway between two steps."""
        return self.step / 2 if self.ramp.jumps else 0.0


class ChipSamples(NamedTuple):
    """By time and by resonator. With tracking, `offset` is the tone's (Hz), and `tracked` the flux that it shows (Φ0)."""

    s21: Complexes
    phi_rf: Floats
    offset: Floats | None
    tracked: Floats | None


class ChipIntegrator:
    """Each call of `at` must ask for later times than the last. `earliest` (s) is the first that may be asked for."""

    def __init__(
        self, equations: ChipEquations, lanes: Sequence[Lane], plan: StepPlan, earliest: float = 0.0
    ) -> None:
        self._equations, self._lanes, self._plan, count = equations, lanes, plan, len(lanes)
        nearest = np.maximum(equations.nearest, plan.least_spacing)
        self._tables = tables_of(
            [each.squid for each in lanes], equations.peak, equations.distant_power, plan.coarse
        )
        known = (self._tables.rows - 2) * np.pi / self._tables.columns
        self._highest = np.where([each.squid is None for each in lanes], np.inf, known)
        self._filter = receiver.Filter(nearest, plan.interval, min(_VALUES_AT_ONCE // count, 8192))
        self._loops = _loops(equations, lanes, plan, nearest)
        middle = (equations.tap_delay.min() + equations.tap_delay.max()) / 2
        self._ahead = round(middle / plan.step) + np.rint((equations.tap_delay - middle) / plan.step).astype(
            int
        )
        self._modes, self._neighbours = self._packed()
        self._lags = (equations.tap_delay + equations.output_delay + plan.lead) / plan.interval
        self._before, self._after = (
            math.ceil(np.max(each * self._lags.real)) + self._filter.margin + receiver.NODES
            for each in (1, -1)
        )
        self._flux = np.array([[each.run.start_flux % 1 if each.run else 0.0 for each in lanes]])
        phased = math.floor((earliest - plan.settling) / plan.interval) - self._before
        phased -= phased % plan.samples if plan.locking else 0
        self._next = phased - math.ceil(plan.locking / plan.interval)
        self._kept = self._blank(0)  # the last samples before `_next`
        self._set_phases()
        if plan.locking:  # the tones have moved meanwhile
            self._advance_to(phased, phased)
            self._set_phases()
            self._loops.lanes[0]["turned"] = 0
        self.turned = np.zeros(count)

    @property
    def span(self) -> float:
        """The time (s) that one call of `at` may cover."""
        return (self._filter.size - self._before - self._after - 2) * self._plan.interval

    def at(self, times: Floats) -> ChipSamples:
        places, equations = times / self._plan.interval, self._equations
        first = math.floor(places[0]) - self._before
        self._advance_to(math.floor(places[-1]) + self._after + 1, first)
        places, (waves, sizes, loops), lags = places - first, self._kept, self._lags.real.copy()
        s21, size = (np.empty((lags.size, times.size), kind) for kind in (complex, float))
        receiver.interpolate(self._filter(waves), places - self._filter.margin, self._lags, s21)
        receiver.interpolate(sizes, places, lags, size)
        # Beyond its table, a SQUID's response is not known.
        s21[size > self._highest[:, None]] = np.nan
        size *= equations.phi_rf[:, None]
        if not loops.size:
            return ChipSamples(s21.T, size.T, None, None)
        # A sample at an update has the tone from before it.
        held = np.ceil(places[:, None] - lags - 1e-6).astype(int) - 1
        offset, tracked = (np.take_along_axis(each, held, axis=0) for each in loops[:2])
        last = int(places[-1])
        self.turned = loops[2, last] + (places[-1] - last) * (loops[2, last + 1] - loops[2, last])
        turn = np.exp(-2j * np.pi * offset * (equations.input_delay + equations.output_delay))
        return ChipSamples(s21.T * turn, size.T, offset, tracked)

    def steer_to(self, other: "ChipIntegrator", time: float) -> None:
        """Bring the tracking tones to the phases that they have in another run, within about this `time` (s).

        A tone's phase sums all the small errors of its frequency, and sets the phases of its products. So two runs
        would part, although no instrument knows those phases. Both must have been asked last for the same time.
        """
        equations, lanes, modes = self._equations, self._loops.lanes[0], self._modes[0]
        trim = lanes["trim"][: len(equations)] = np.nan_to_num(other.turned - self.turned) / time
        frequency = equations.tones - equations.tones[0] + trim
        for name, offset in (("turn", 0.0), ("tone_turn", lanes["offset"][: len(equations)])):
            _store(modes[name], np.exp(2j * np.pi * (frequency + offset) * self._plan.step))

    def _blank(self, rows: int) -> tuple[np.ndarray, np.ndarray, Floats]:
        shape = rows, len(self._lanes)
        loops = np.empty((3 * bool(self._loops.shared.updates), *shape))
        return np.empty(shape, np.complex64), np.empty(shape, np.float32), loops

    def _advance_to(self, end: int, keep_from: int) -> None:
        while self._next < keep_from:
            self._kept = self._blank(min(keep_from - self._next, self._filter.size))
            self._run(0)
        old = self._next - keep_from
        kept, self._kept = self._kept, self._blank(max(end, self._next) - keep_from)
        for new, each in zip(self._kept, kept, strict=True):
            new[..., :old, :] = each[..., each.shape[-2] - old :, :]
        self._run(old)

    def _run(self, start: int) -> None:
        """Fill the kept samples from this row on."""
        stop_if_cancelled()
        plan, rows = self._plan, len(self._kept[0]) - start
        least, most = int(self._ahead.min()), int(self._ahead.max())
        steps = STRIDE * self._next + np.arange(least, STRIDE * rows + most)
        ramp = plan.ramp.waveform.with_slope(steps % (STRIDE * plan.samples) * plan.step + plan.lead)
        block = kernel.Block(self._next, ramp, least == most, self._signals(rows), start, *self._kept)
        kernel.advance(self._modes, self._neighbours, self._tables, self._loops, block)
        self._next += rows

    def _signals(self, rows: int) -> Floats:
        """Until time 0, each is held."""
        runs = {
            k: lane.run for k, lane in enumerate(self._lanes) if lane.run and lane.run.signal is not NO_SIGNAL
        }
        if not runs:
            return self._flux
        times = (self._next + np.arange(rows + 1)) * self._plan.interval + self._plan.lead
        fluxes = np.repeat(self._flux, rows + 1, axis=0)
        for k, run in runs.items():
            fluxes[:, k] = run.flux + run.signal.at(np.maximum(times + self._equations.tap_delay[k], 0.0))
        return fluxes

    def _set_phases(self) -> None:
        """Turn each channel as a whole, so that a fixed tone has its phase at time 0."""
        modes, count, time = (
            self._modes[0],
            len(self._lanes),
            self._next * self._plan.interval + self._plan.lead,
        )
        tones = self._equations.tones
        wanted = 2 * np.pi * ((tones - tones[0]) * time % 1) + [each.phase for each in self._lanes]
        turn = np.exp(1j * (wanted - np.arctan2(modes["tone"][1, :count], modes["tone"][0, :count])))
        for name in ("tone", "state", "later_1", "later_2", "later_3"):
            _store(modes[name], (modes[name][0, :count] + 1j * modes[name][1, :count]) * turn)

    def _packed(self) -> tuple[np.ndarray, np.ndarray]:
        equations, step, tables, count = self._equations, self._plan.step, self._tables, len(self._lanes)
        width = equations.from_mode.shape[1] // 2
        modes, neighbours = (
            _aligned(1, kernel.MODES),
            _aligned(width, kernel.NEIGHBOURS),
        )
        turn = np.exp(2j * np.pi * (equations.tones - equations.tones[0]) * step)
        values = {"tone": np.ones(count, complex), "turn": turn, "tone_turn": turn}
        values |= {name: getattr(equations, name) * step for name in ("source", "detuning", "pull")}
        for name, each in (
            values | {x: getattr(equations, x) for x in ("loss", "through", "emission")}
        ).items():
            _store(modes[0][name], each)
        plain = {
            "per_radian": tables.columns / np.pi,
            "per_flux": 2 * tables.columns,
            "last_row": tables.rows,
        }
        plain |= {
            "steps_ahead": self._ahead - self._ahead.min(),
            "time_ahead": equations.tap_delay - self._ahead * step,
        }
        for name, real in (plain | {"cell": -(2**20)}).items():
            modes[0][name][:count] = real
        for name, scale in (("from_tone", step), ("from_mode", step), ("to_receiver", 1.0)):
            factors = getattr(equations, name).T * scale
            _store(neighbours[name], np.stack([factors[:width][::-1], factors[width:]], axis=1))
        return modes, neighbours


def _store(pairs: np.ndarray, values: Complexes) -> None:
    pairs[..., 0, : values.shape[-1]], pairs[..., 1, : values.shape[-1]] = values.real, values.imag


def _aligned(count: int, kind: np.dtype) -> np.ndarray:
    """Zeros that start on a line of the cache, which makes the vector instructions quicker."""
    raw = np.zeros(count * kind.itemsize + 64, np.uint8)
    return raw[-raw.ctypes.data % 64 :][: count * kind.itemsize].view(kind)


def _loops(equations: ChipEquations, lanes: Sequence[Lane], plan: StepPlan, nearest: Floats) -> kernel.Loops:
    ramp, count, values = plan.ramp, len(lanes), _aligned(1, kernel.LOOP)
    loops = {k: each.run.tracking for k, each in enumerate(lanes) if each.run and each.run.tracking}
    first = next(iter(loops.values()), None)
    updates, window = (first.updates(ramp), first.window(ramp)) if first else (0, (0.0, 0.0))
    interval = ramp.period / max(updates, 1)
    empty = np.zeros(0, complex)
    shared = Tracker(
        updates, interval, 0.0, ramp.speed, *window, 0j, empty, np.zeros(0), 0.0, 0, 0, 0j, empty
    )
    values[0]["terms"][..., :count], delay = receiver.loop_filter(nearest, plan.interval)
    _store(values[0]["calibration"], equations.calibration)
    # The filter's delay is a part of the loop's, as far as that goes.
    age = np.rint(delay / interval).astype(int)
    late, seeds = np.maximum(age, first.late(ramp) if first else 0), np.zeros(count, int)
    given = [each.disturbances.size for each in loops.values() if each.disturbances is not None]
    disturbances = np.zeros((count, max(given, default=0)), complex)
    for k, loop in loops.items():
        values[0]["gain"][k] = loop.gain
        values[0]["noise"][k] = abs(equations.calibration[k]) * math.sqrt(loop.noise / (2 * interval))
        seeds[k] = np.random.default_rng([loop.seed, 1]).integers(2**62)
        if loop.disturbances is not None:
            disturbances[k, : loop.disturbances.size] = loop.disturbances
    weights, errors = (
        np.zeros((count, first.harmonics + 1 if first else 0), complex),
        np.zeros((count, late.max() + 1)),
    )
    between = plan.samples // max(updates, 1)
    return kernel.Loops(shared, values, weights, errors, age, late, seeds, disturbances, between, plan.step)
