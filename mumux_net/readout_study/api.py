"""`readout`: the question put together, and the sections that answer it."""

import dataclasses
import warnings
from collections.abc import Callable
from concurrent.futures import Executor
from functools import cache
from typing import Any, Unpack

import numpy as np

from mumux_net.analysis.demodulation.demodulator import check_cycles
from mumux_net.analysis.fluctuations.sources import Sources
from mumux_net.analysis.ramp.chip_request import channels_of
from mumux_net.analysis.ramp.linearity import MAX_PERIOD, MAX_QUANTA
from mumux_net.analysis.ramp.request import given_ramp_and_loop, run_of, settings_of
from mumux_net.analysis.steady import questions
from mumux_net.circuit import Bank, Channel, Chip, small_signal
from mumux_net.circuit.ramps.ramp import FluxRamp, Ramp
from mumux_net.circuit.ramps.tracking import Tracking, TrackingLoop
from mumux_net.engines.protocol import Progress
from mumux_net.engines.states import RAMP_TOLERANCES
from mumux_net.errors import InputError, MumuxWarning
from mumux_net.parallel.workers import Workers, one_blas_thread
from mumux_net.readout_study import budget, linearity, responses, signals, speed
from mumux_net.readout_study.bench import OK, ReadoutSetup, Section
from mumux_net.readout_study.changes import changes
from mumux_net.readout_study.chip.study import study
from mumux_net.readout_study.noise import NoiseBench, paper
from mumux_net.readout_study.result import Readout
from mumux_net.readout_study.schedule import Studies, run_sections
from mumux_net.readout_study.signals import OwnPulse, PulseSource
from mumux_net.rules.api import Review, review
from mumux_net.rules.figures import Figures
from mumux_net.rules.ramp_choice import Adviser
from mumux_net.text.ramp_keywords import RampKeywords, TrackingKeywords, Value, named_keywords
from mumux_net.text.units import format_quantity


@named_keywords
def readout(
    channel: Channel | Chip,
    *,
    freq: Value | None = None,
    power: Value | None = None,
    ramp: Ramp | None = None,
    track: Tracking | bool | None = None,
    temperature: Value | None = None,
    noise: bool = True,
    pulse: PulseSource | None = None,
    pulse_channel: str | int | None = None,
    jobs: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **keywords: Unpack[TrackingKeywords],
) -> Readout:
    """How well a channel or a chip reads its detectors under a flux ramp, and how to run it.

    If the ramp has no rate, the values that are left out are chosen to meet the rules of `check`. A single channel is
    tried with a tracking tone too. A chip gives each channel's tone, power, noise and crosstalk with all tones on, and
    a pulse in one channel as its neighbours read it.

    Args:
        channel: The channel, from `load` or `synthesise`, or a chip.
        freq: The tone of a single channel, in Hz. By default the design's, or the one that the ramp modulates most.
        power: The power at the chip, in dBm. By default the design's readout power.
        ramp: The flux ramp. The design's table [ramp] gives what it leaves out.
        track: For a channel, the tracking loop to try. For a chip, let every tone track, with this loop or the
            usual one.
        temperature: The amplifier chain's noise temperature at port 2, in K. By default the design's or
            its chain's, or 4 K.
        noise: Work out the noise budget and its maps, which take most of the time.
        pulse: Your detector's pulse: a file of a current or a flux against time, or a pair (times in s, fluxes in
            Φ0). By default that of the design's detector, or else a made-up one.
        pulse_channel: The channel of a chip that gets the pulse: its name, or its number from 1. By default the worst
            source of crosstalk.
        jobs: How many local cores to use. By default all.
        executor: A `concurrent.futures` executor to use in place of the local cores.
        progress: A function that is called with the pieces of work done and their total.
        **keywords: The values of `ramp` and `track` one by one, such as `rate`, `track_gain` and `smurf`.

    Returns:
        The figures and their statuses, which `write_report` draws.

    Examples:
        >>> result = mx.readout(mx.load("lumped"), noise=False)
        >>> result.passed, result.statuses["fastest_rate_hz"]
        (True, 'ok')
    """
    if isinstance(channel, Chip) and len(channel.channels) == 1:
        channel = channel.channel(1)
    if isinstance(channel, Chip):
        if freq is not None:
            raise InputError(
                "freq: each channel of a chip has its own tone; choose a channel, or leave it out"
            )
        chip, chosen, loop, tracked = _chip_as_run(
            channel, power, temperature, ramp, track or False, keywords
        )
        result = study(
            chip, chosen, loop, tracked, noise, pulse, pulse_channel, Workers(jobs, executor, progress)
        )
        for note in result._notes:
            warnings.warn(note, MumuxWarning, stacklevel=2)
        return result
    if pulse_channel is not None:
        raise InputError("pulse_channel is for a chip of several channels; leave it out")
    solver, workers = questions.checked_solver(channel, "hb", None, False), Workers(jobs, executor)
    given, tracking = given_ramp_and_loop("readout", channel, ramp, track or True, keywords)
    assert tracking
    given = settings_of(channel, given)
    own = {"freq": freq, "power": power, "temperature": temperature}
    channel = channel.replace(**{key: each for key, each in own.items() if each is not None})
    if noise or temperature is not None:
        Sources.of(channel)  # refuses what `noise` would, before the slow part
    own_pulse = signals.own_pulse(channel, pulse)
    if given.rate:
        sawtooth = given.ramp()
    else:
        unramped = review(dataclasses.replace(channel, ramp=Ramp()), False, workers)
        sawtooth = _adviser(channel, unramped).completed(given)
    _check_ramp(channel, sawtooth)
    run = run_of(channel, sawtooth)
    as_run = dataclasses.replace(channel, ramp=dataclasses.replace(given, **sawtooth.timing))
    checked = review(as_run, False, workers)
    bench = ReadoutSetup(dataclasses.replace(solver, tolerance=RAMP_TOLERANCES[0]), run, workers)
    with one_blas_thread():
        others = dataclasses.replace(bench, run=dataclasses.replace(run, auxiliary=True))
        studies = _studies(others, _adviser(channel, checked, sawtooth), checked, tracking, own_pulse)
        if noise:
            circuit = NoiseBench(as_run, jobs, executor=executor)
            studies |= _noise_studies(bench, circuit, tracking, studies["tracking"])
        sections, notes = run_sections(bench, studies, progress)
    for note in notes:
        warnings.warn(note, MumuxWarning, stacklevel=2)
    chosen = ["freq"] * (channel.freq is None)
    chosen += [key for key in sawtooth.timing if not given.rate and key not in given.given]
    used = {"freq_hz": run.frequency, "power_dbm": run.power, **speed.ramp_values(sawtooth)}
    return Readout(channel.name, used | {"m_in_h": channel.m_in, "chosen": chosen}, checked, sections, notes)


def _chip_as_run(
    chip: Chip,
    power: Value | None,
    temperature: Value | None,
    ramp: Ramp | None,
    track: Tracking | bool,
    keywords: TrackingKeywords,
) -> tuple[Chip, list[str], TrackingLoop | None, dict[str, Any]]:
    """With these settings and a whole ramp; the ramp's values that were chosen; the loop, and the keywords that give it."""
    first = channels_of(chip)[0]
    given, loop = given_ramp_and_loop("readout", first, ramp, track, keywords)
    given = settings_of(first, given)
    changes = {
        key: each for key, each in (("power", power), ("temperature", temperature)) if each is not None
    }
    chip = chip.replace(**changes) if changes else chip
    sawtooth = given.ramp() if given.rate else _chip_adviser(chip).completed(given)
    check_cycles(sawtooth)
    if loop:
        loop.check(sawtooth)
    chosen = [key for key in sawtooth.timing if not given.rate and key not in given.given]
    tracked = {"track": track} | {
        key: each for key, each in keywords.items() if key not in RampKeywords.__annotations__
    }
    return (
        chip.replace(ramp=dataclasses.replace(given, **sawtooth.timing)),
        chosen,
        loop,
        tracked if loop else {},
    )


@np.errstate(all="ignore")
def _chip_adviser(chip: Chip) -> Adviser:
    """It starts from its first channel, so that is the narrowest."""
    figures = Figures(Bank.of(channels_of(chip)))
    return Adviser(figures[np.argsort(figures.rest.bandwidth)], chip.limits)


def _adviser(channel: Channel, checked: Review, ramp: FluxRamp | None = None) -> Adviser:
    return Adviser(Figures(Bank.of([channel]), checked._whole, ramp, checked._harmless), channel.limits)


def _check_ramp(channel: Channel, ramp: FluxRamp) -> None:
    check_cycles(ramp)
    if abs(ramp.quanta) > MAX_QUANTA:
        raise InputError(
            f"quanta: the limit for this report is {MAX_QUANTA}; use ramp and demodulate for more"
        )
    slowest = float(small_signal.mode(channel).bandwidth) / MAX_PERIOD
    if ramp.rate < slowest:
        raise InputError(
            f"rate: the slowest for this channel's report is {format_quantity(1.005 * slowest, 'Hz', 3)}; "
            "use ramp and demodulate for a slower one"
        )


def _studies(
    bench: ReadoutSetup, adviser: Adviser, checked: Review, loop: TrackingLoop, pulse: OwnPulse | None
) -> Studies:
    ramp, advice = bench.ramp, [each.advice for each in checked.findings if each.advice]
    discard = adviser.discard(
        ramp, next((each.value for each in advice if each.parameter == "discard"), None)
    )
    inputs = cache(lambda: bench.steady_inputs(ramp))
    return {
        "linearity": lambda: linearity.demodulated(inputs(), ramp),
        "reset": lambda: linearity.reset(bench, inputs(), adviser.limits.max_ringing),
        "discard": lambda: linearity.discard(ramp, inputs(), discard),
        "amplitude": lambda: speed.amplitude(bench, adviser),
        "fastest": lambda: speed.fastest(bench, adviser),
        "pulse": lambda: signals.read_back(bench, signals.pulse_input(ramp, pulse)),
        "slew": lambda: signals.slew(bench),
        "tracking": cache(lambda: responses.tracking_tone(bench, loop)),
    }


def _noise_studies(
    bench: ReadoutSetup, circuit: NoiseBench, loop: TrackingLoop, tracking: Callable[[], Section]
) -> Studies:
    channel, place, optimum = circuit.channel, (bench.run.frequency, bench.run.power), cache(circuit.least)

    @cache
    def own() -> Section:
        lock = tracking()["status"]
        tracked = circuit.tracked(*place, loop) if lock == OK else {"status": lock}
        return circuit.at(*place) | {"tracked": tracked}

    studies: Studies = {"noise": own}
    if channel.detector:
        studies["detector"] = lambda: budget.detector(circuit, own())
    if channel.chain:
        studies["chain"] = lambda: budget.chain(channel, *place)
    if budget.required_noise(channel):
        studies["requirement"] = lambda: budget.requirement(channel, own())
    return studies | {
        "optimum": optimum,
        "power": lambda: budget.against_power(circuit, optimum()),
        "changes": lambda: changes(circuit, own(), optimum()),
        "paper": lambda: paper(circuit, bench.ramp, optimum()),
    }
