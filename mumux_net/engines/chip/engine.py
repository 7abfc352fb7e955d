"""A chip in time: every channel's record, with an estimate of its error.

The channels are followed in groups of neighbours, each with a margin of others. Each group is run twice, the second time
with half the step, twice the reach and a finer table of each SQUID. The finer run is the result.
"""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from mumux_net.arrays import Complexes, Floats, Integers
from mumux_net.circuit import Channel, Chip, small_signal
from mumux_net.circuit.ramps.chip_run import ChipRun
from mumux_net.circuit.ramps.run import Run
from mumux_net.engines.chip.integrator import ChipIntegrator, ChipSamples, Lane
from mumux_net.engines.chip.kernel import LANES
from mumux_net.engines.chip.network import ToneNetwork
from mumux_net.engines.chip.resolution import Level, Resolution
from mumux_net.engines.chip.squids import shape_of
from mumux_net.engines.protocol import Runner
from mumux_net.engines.screening import ideal_squid
from mumux_net.engines.states import RAMP_TOLERANCES, RampResponse, Status
from mumux_net.errors import InputError
from mumux_net.text.units import wave_amplitude

TOLERANCES = 1e-2, 1e-4  # on S21: the default and the least
MOST_WORK = 3e11  # in the units of `Resolution.work`
MOST_TABLE_ENTRIES = 2e8
_GROUP = 128  # resonators
_FINEST_LEVEL = 4
_SAFETY = 1.5  # the tones beyond the finer run's reach do about as much as those between the two reaches
_VALUES_AT_ONCE = 2**16


@dataclass(frozen=True)
class ChipResponse:
    """By channel with a SQUID, in the chip's order, and by sample. `background` is each one's S21 beside its dip.

    With tracking, `extras` has each `tone` (Hz) and the flux that it shows, `tracked` (Φ0).
    """

    s21: Complexes
    phi_rf: Floats
    error: Floats
    status: Integers
    extras: dict[str, Floats]
    background: Complexes
    tracked_phase: Floats

    @classmethod
    def empty(cls, channels: int, run: Run) -> "ChipResponse":
        shape = channels, run.count
        extras: dict[str, Floats] = {name: np.empty(shape) for name in ("tone", "tracked") if run.tracking}
        arrays = np.empty(shape, complex), np.empty(shape), np.empty(shape), np.empty(shape, np.int8)
        return cls(*arrays, extras, np.empty(channels, complex), np.zeros(channels))

    def of(self, channel: int) -> RampResponse:
        """One channel's rows, and no copy of them."""
        extras = {name: each[channel] for name, each in self.extras.items()}
        return RampResponse(
            self.s21[channel], self.phi_rf[channel], self.error[channel], self.status[channel], extras
        )

    def _arrays(self) -> list[np.ndarray]:
        return [
            self.s21,
            self.phi_rf,
            self.error,
            self.status,
            *self.extras.values(),
            self.background,
            self.tracked_phase,
        ]

    def put(self, rows: Integers, part: "ChipResponse") -> None:
        for whole, each in zip(self._arrays(), part._arrays(), strict=True):
            whole[rows] = each


@dataclass(frozen=True)
class _Destination:
    """A group writes straight into these `rows` of the result. Sent to another process, it gives rows of its own."""

    response: ChipResponse | None
    rows: Integers

    def __reduce__(self) -> tuple[type, tuple[None, Integers]]:
        return _Destination, (None, np.arange(self.rows.size))


class _Group(NamedTuple):
    """Of the `lanes`, those at `wanted` are its result. It gives up as soon as an error passes the `limit`."""

    coarse: Level
    fine: Level
    lanes: list[Lane]
    wanted: Integers
    destination: _Destination
    tolerance: float
    limit: float


def prepared(
    chip: Chip, run: ChipRun, tolerance: float, least_reach: float = 0.0
) -> tuple[Resolution, list[Lane]]:
    """The levels at which this run can be solved, and what each resonator is asked, in the order of the tones."""
    channels = [each for each in chip.channels if isinstance(each, Channel)]
    tones, voltage = np.array(
        [(each.frequency, wave_amplitude(chip.z_feed, each.power)) for each in run.runs]
    ).T
    network = ToneNetwork.of(chip, tones, voltage)
    runs = tuple(_with_gain(channel, each) for channel, each in zip(channels, run.runs, strict=True))
    asked = {
        channel.name: Lane(ideal_squid(channel, abs(each.ramp.speed)), each, phase)
        for channel, each, phase in zip(channels, runs, run.phases, strict=True)
    }
    lanes = [asked.get(chip.channels[each].name, Lane(None, None, 0.0)) for each in network.members]
    return Resolution(network, ChipRun(runs, run.phases), tolerance, least_reach), lanes


def _with_gain(channel: Channel, run: Run) -> Run:
    if not run.tracking or run.tracking.gain:
        return run
    gain = run.tracking.gain_for(run.ramp, small_signal.mode(channel).bandwidth)
    return dataclasses.replace(run, tracking=dataclasses.replace(run.tracking, gain=gain))


@np.errstate(all="ignore")
def follow(chip: Chip, run: ChipRun, tolerance: float, runner: Runner) -> ChipResponse:
    """No SQUID may be hysteretic. The `runner` takes the groups, whose size does not depend on it."""
    resolution, lanes = prepared(chip, run, tolerance)
    _check_work(resolution)
    network, fine = resolution.network, resolution.level(0)
    _check_tables(lanes, fine)
    rows = (np.cumsum([isinstance(each, Channel) for each in chip.channels]) - 1)[network.members]
    cores = np.array_split(np.arange(len(network)), math.ceil(len(network) / _GROUP))
    open_ = [wanted for each in cores if (wanted := each[network.voltage[each] > 0]).size]
    response = ChipResponse.empty(len(run.runs), run.shared)
    # A lone tone has no filter to round the corners of its response, and its steps cost little.
    aim = min(tolerance, RAMP_TOLERANCES[0]) if len(network) == 1 else tolerance
    for level in range(1, _FINEST_LEVEL + 1):
        coarse, fine = fine, resolution.level(level)
        last = level == _FINEST_LEVEL or resolution.work(level + 1) > MOST_WORK
        limit = math.inf if last else aim
        groups = [
            _group(coarse, fine, lanes, wanted, _Destination(response, rows[wanted]), tolerance, limit)
            for wanted in open_
        ]
        parts, pending, open_ = runner.map(_of_group, groups), open_, []
        for wanted in pending:
            if (part := parts.pop(0)) is None:
                open_.append(wanted)
            elif part is not response:
                response.put(rows[wanted], part)
        if not open_:
            break
    return response


def _group(
    coarse: Level,
    fine: Level,
    lanes: list[Lane],
    wanted: Integers,
    to: _Destination,
    tolerance: float,
    limit: float,
) -> _Group:
    """The `wanted` resonators, with all that are within their reach."""
    margin = fine.equations.from_mode.shape[1] // 2
    some = slice(max(wanted[0] - margin, 0), wanted[-1] + 1 + margin)
    assert some.stop - some.start <= LANES
    coarse, fine = (Level(each.equations[some], each.plan) for each in (coarse, fine))
    return _Group(coarse, fine, lanes[some], wanted - some.start, to, tolerance, limit)


def _check_work(resolution: Resolution) -> None:
    if (excess := resolution.work(1) / MOST_WORK) > 1:
        plan = resolution.plan(1)
        raise InputError(
            f"this run of {len(resolution.network):,} resonators needs {1 / plan.step:.2g} steps for each second, which "
            f"is {excess:.3g} times the most work that is allowed. Give fewer periods or channels, a faster ramp or a "
            "larger tolerance"
        )


def _check_tables(lanes: list[Lane], level: Level) -> None:
    peaks = np.nan_to_num(level.equations.peak, nan=1e9).clip(0, 1e9).tolist()
    entries = [math.prod(shape_of(each.squid, peak)) for each, peak in zip(lanes, peaks, strict=True)]
    if max(entries) > MOST_TABLE_ENTRIES / _GROUP:
        raise InputError(
            f"the tones put up to {peaks[int(np.argmax(entries))] / (2 * np.pi):.3g} Φ0 of rf flux into a SQUID, which "
            "is too much to follow at its beta_l; lower the power"
        )


@np.errstate(all="ignore")
def _of_group(group: _Group) -> ChipResponse | None:
    """None if a finer level is needed."""
    wanted, equations = group.wanted, group.fine.equations[group.wanted]
    run = next(lane.run for lane in group.lanes if lane.run)
    before = run.points if run.tracking else 0  # a period gives the tracked flux its zero
    coarse, fine = [
        ChipIntegrator(x.equations, group.lanes, x.plan, -before * run.step)
        for x in (group.coarse, group.fine)
    ]
    response, rows = (
        group.destination.response or ChipResponse.empty(wanted.size, run),
        group.destination.rows,
    )
    response.background[rows], response.tracked_phase[rows] = equations.background, 0
    # Finer steps cannot help a channel that misses the tolerance by what the equations leave out.
    hopeful = equations.error < np.maximum(group.limit, 0.75 * group.coarse.equations.error[wanted])
    starts = [lane.run.start_flux - lane.run.flux if lane.run else 0.0 for lane in group.lanes]
    for part, rough, found in _samples(
        coarse, fine, run, -before, group.fine.plan.settling, len(group.lanes)
    ):
        if part.start < 0:
            response.tracked_phase[rows] += found.tracked[:, wanted].sum(axis=0) / before  # type: ignore[index]
            continue
        difference = np.abs(rough.s21 - found.s21).T[wanted]
        difference[np.isnan(difference)] = np.inf
        # Two runs can cross, so each sample takes the largest difference near it.
        difference = maximum_filter1d(difference, 2 * min(math.ceil(run.points / 20), 50) + 1, mode="nearest")
        error = _SAFETY * difference + equations.error[:, None]
        if np.any(error[hopeful] > group.limit):
            return None
        s21 = response.s21[rows, part] = found.s21.T[wanted]
        response.phi_rf[rows, part], response.error[rows, part] = found.phi_rf.T[wanted], error
        status = np.where(error <= group.tolerance, Status.OK, Status.STEP_NOT_CONVERGED)
        status[equations.error > group.tolerance] = Status.BEYOND_ENVELOPE
        status[equations.nearest < group.fine.plan.least_spacing] = Status.TOO_CLOSE
        response.status[rows, part] = np.where(np.isfinite(s21), status, Status.NOT_CONVERGED)
        if found.offset is not None and found.tracked is not None:
            response.extras["tone"][rows, part] = (found.offset[:, wanted] + equations.tones).T
            response.extras["tracked"][rows, part] = (
                (found.tracked + starts)[:, wanted] - response.tracked_phase[rows]
            ).T
    return response


def _samples(
    coarse: ChipIntegrator, fine: ChipIntegrator, run: Run, first: int, settling: float, lanes: int
) -> Iterator[tuple[slice, ChipSamples, ChipSamples]]:
    """In parts, from the sample `first`. No part has samples from both sides of time 0."""
    span = min(coarse.span, fine.span)
    size = max(min(int(span / run.step), _VALUES_AT_ONCE // lanes), 1)

    def both(times: Floats) -> tuple[ChipSamples, ChipSamples]:
        found = coarse.at(times), fine.at(times)
        if run.tracking:
            coarse.steer_to(fine, 1.5 * max(span, size * run.step))
        return found

    if run.tracking:
        for time in first * run.step - np.arange(span, settling, span)[::-1]:
            both(np.array([time]))
    for start, end in ((first, 0), (0, run.count)):
        for part in (slice(each, min(each + size, end)) for each in range(start, end, size)):
            yield part, *both(np.arange(part.start, part.stop) * run.step)
