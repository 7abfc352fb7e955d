"""The error in one channel's demodulated flux against another's flux, to first order in their coupling.

The source's resonator scatters the victim's tone, on to port 2 and into the victim. And the source's tone, which its
own resonator modulates, drives the victim's SQUID. Each is a product of one waveform of the victim and one of the source.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from mumux_net.analysis.comb.comb import POINTS, Comb
from mumux_net.analysis.crosstalk.reading import FluxGrid, FluxSensitivity, read, steps_in
from mumux_net.arrays import Complexes, Floats, Integers
from mumux_net.circuit.ramps.ramp import FluxRamp
from mumux_net.engines.protocol import Runner
from mumux_net.engines.states import Status
from mumux_net.parallel.workers import Workers

FLUXES = 16  # of each detector, in a quantum
MOST_QUANTA = 64  # in a period, where each must be followed
SOURCES = 8  # for each victim
_SAMPLES_AT_ONCE = 200_000
CURVE = 128
_MOST_POINTS = 512
PRECISION = 0.02  # of the victim's worst error
MATTERS = 0.1  # likewise
_HERE = Workers(1)


@dataclass(frozen=True, eq=False)
class Leaks:
    """By victim and by each of its `sources`, at the victim's worst flux.

    `error` (Φ0) is the furthest that the victim's flux strays from its mean as the source's goes through a quantum,
    and `slope` the most that it moves for each small change of the source's. `status` is the victim's.
    """

    sources: Integers
    error: Floats
    slope: Floats
    status: Integers

    @property
    def worst(self) -> Floats:
        """For each victim, of the errors that are known. It is 0 with no source."""
        return np.fmax.reduce(self.error, axis=1, initial=np.nan if self.error.size else 0)

    @property
    def shares(self) -> Floats:
        return self.error / self.worst[:, None]


def is_plain(ramp: FluxRamp) -> bool:
    """Whether one flux quantum tells all, and only the difference of two fluxes matters."""
    return ramp.endless and not ramp.discard


def samples_in(ramp: FluxRamp, points: int = POINTS) -> int:
    """For each channel."""
    return points if is_plain(ramp) else FLUXES * steps_in(ramp, points)


def strongest_sources(comb: Comb) -> Integers:
    """For each channel, a row: those below and above it, and then the others that are likely to matter most."""
    rows, others, width = [], np.arange(len(comb)), comb.rest.bandwidth
    for some in comb.parts():
        own = some[:, None]
        scattered = comb.nearness(own, others) * comb.swing / width
        driven = (
            comb.nearness(others, own) * (comb.swing / width)[own] * (comb.voltage / comb.voltage[own]) ** 2
        )
        strength = np.where(
            np.abs(others - own) == 1, np.inf, np.where(others == own, -1, scattered + driven)
        )
        rows.append(np.argsort(-strength, axis=1, kind="stable")[:, : min(SOURCES, len(comb) - 1)])
    return np.concatenate(rows)


def leaks(
    comb: Comb,
    ramp: FluxRamp,
    victims: Integers,
    sources: Integers,
    points: int = POINTS,
    runner: Runner = _HERE,
) -> Leaks:
    """The `runner` takes the victims in groups, whose size does not depend on it."""
    if plain := is_plain(ramp):
        grid = FluxGrid.of(FluxRamp(rate=min(abs(ramp.speed), 1e9)), points, np.zeros(1))
    else:
        grid = FluxGrid.of(ramp, points, np.arange(FLUXES) / FLUXES)
    size = max(_SAMPLES_AT_ONCE // grid.flux.size, SOURCES)
    groups = [slice(start, start + size) for start in range(0, victims.size, size)]
    solved = runner.map(partial(_of_group, comb, grid, plain), [(victims[x], sources[x]) for x in groups])
    error, slope, status = np.zeros(sources.shape), np.zeros(sources.shape), np.zeros(victims.size, int)
    for group, each in zip(groups, solved, strict=True):
        error[group], slope[group], status[group] = each.error, each.slope, each.status
    return Leaks(sources, error, slope, status)


@np.errstate(all="ignore")
def _of_group(comb: Comb, grid: FluxGrid, plain: bool, group: tuple[Integers, Integers]) -> Leaks:
    victims, sources = group
    channels = np.union1d(victims, sources)
    reading, error, slope = read(comb, channels, grid), np.zeros(sources.shape), np.zeros(sources.shape)
    for column, others in enumerate(sources.T):
        spectra = _spectra(comb, channels, reading, victims, others, plain)
        error[:, column] = np.abs(_curves(spectra)).max((1, 2))
        slope[:, column] = np.abs(_curves(spectra * 2j * np.pi * np.arange(spectra.shape[-1]))).max((1, 2))
    own, theirs = (reading.status[np.searchsorted(channels, each)] for each in group)
    slight = error < MATTERS * error.max(axis=1, initial=0, keepdims=True)
    # A tone that is not modulated is still a source like any other.
    failed = (~np.isin(theirs, (Status.OK, Status.NO_MODULATION)) & ~slight).any(axis=1)
    return Leaks(sources, error, slope, np.where((own == Status.OK) & failed, Status.SOURCE_FAILED, own))


def refined(
    comb: Comb, ramp: FluxRamp, victims: Integers, sources: Integers, most_samples: int, runner: Runner
) -> tuple[Leaks, int]:
    """As `leaks`, with more points for the victims that need them. Also gives the most points that were used."""
    points, found = POINTS, leaks(comb, ramp, victims, sources, POINTS, runner)
    open_ = np.flatnonzero(found.status == Status.OK)
    coarse = leaks(comb, ramp, victims[open_], sources[open_], POINTS // 2, runner).error
    while True:
        allowed = PRECISION * found.error[open_].max(axis=1, initial=0, keepdims=True) + 1e-12
        loose = ~(np.abs(found.error[open_] - coarse) <= allowed).all(axis=1)
        open_ = open_[loose & (found.status[open_] == Status.OK)]
        if not open_.size or points == _MOST_POINTS or samples_in(ramp, 2 * points) > most_samples:
            found.status[open_] = Status.STEP_NOT_CONVERGED
            return found, points
        points, coarse = 2 * points, found.error[open_]
        fine = leaks(comb, ramp, victims[open_], sources[open_], points, runner)
        found.error[open_], found.slope[open_], found.status[open_] = fine.error, fine.slope, fine.status


def curve(comb: Comb, ramp: FluxRamp, victim: int, source: int, flux: float, points: int) -> Floats:
    """The victim's error (Φ0) less its mean, at its own `flux`, as the source's goes through a quantum from 0."""
    channels, count = np.union1d(victim, source), 2 * FLUXES
    ramp = FluxRamp(rate=min(abs(ramp.speed), 1e9), quanta=np.sign(ramp.quanta)) if is_plain(ramp) else ramp
    reading = read(comb, channels, FluxGrid.of(ramp, points, flux + np.arange(count) / count))
    spectrum = _spectra(comb, channels, reading, np.array([victim]), np.array([source]), False)[0, 0]
    return _curves(spectrum * np.exp(-2j * np.pi * flux * np.arange(spectrum.size)))


def _spectra(
    comb: Comb, channels: Integers, reading: FluxSensitivity, victim: Integers, source: Integers, plain: bool
) -> Complexes:
    """The error's harmonics in the source's flux, by pair and by the victim's flux."""
    line, (own, other) = (
        comb.feedline,
        (np.s_[..., np.searchsorted(channels, each)] for each in (victim, source)),
    )

    def foreign(tone: Integers, tap: Integers, drawn: Complexes, slope: Complexes) -> list[Complexes]:
        """A tone's rf phase in another SQUID is the product of the first two: one for each channel's flux."""
        at = comb.tap(tone, tap)
        voltage = line.arriving[tone, tap] * comb.voltage[tone] - line.impedance(tone, tone, tap) * drawn
        return [
            voltage / at.voltage,
            1 / (1 - at.feedback(line.impedance(tone, tap, tap)) * slope),
            at.emission,
        ]

    def summed(of_victim: Complexes, of_source: Complexes) -> Floats:
        if plain:  # the source's flux is a shift in time
            shifted = np.fft.ifft(
                np.fft.ifft(of_victim, axis=0) * np.fft.fft(of_source, axis=0), axis=0, norm="forward"
            )
            return shifted.real.T
        return (np.ascontiguousarray(of_victim.T) @ np.ascontiguousarray(of_source.transpose(2, 0, 1))).real

    arrived, pulled, emission = foreign(victim, source, reading.current[own], reading.slope[other])
    by_current = -line.leaving[victim, source] * reading.by_output[own]
    by_current -= line.impedance(victim, victim, source) * reading.by_input[own]
    errors = summed(by_current * arrived * emission, reading.slope[other] * pulled)
    arrived, pulled, _ = foreign(source, victim, reading.current[other], reading.slope[own])
    errors = errors + summed(reading.by_foreign[own] * np.abs(pulled) ** 2, np.abs(arrived) ** 2)
    spectra = np.fft.rfft(errors, norm="forward")[..., : min(errors.shape[-1], CURVE) // 2]
    spectra[..., 0] = 0
    return spectra


def _curves(spectra: Complexes) -> Floats:
    return np.fft.irfft(spectra, CURVE, norm="forward")
