"""How each source enters the linearised mode, and what a reading then has of it.

A source is a few independent real noises. One list serves the prediction at a fixed flux and under a ramp, and the
noise that a record draws.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from mumux_net.analysis.fluctuations.linear_mode import HARMONICS, LinearMode, Propagator
from mumux_net.analysis.fluctuations.sources import Sources
from mumux_net.arrays import Complexes, Floats, Numbers
from mumux_net.text.units import PHI0, watts


class NoiseInput(NamedTuple):
    """A noise n adds `direct` n to S21 and `drive` n to u. Its one-sided density is a number, or a function of Hz.

    The tone's own noise is taken to scale and turn the whole response, which is exact for a slow one in a linear
    circuit. The mode lags behind that, by `kick` times each change of n.
    """

    source: str
    density: Numbers | Callable[[Floats], Floats]
    direct: Numbers
    drive: Numbers
    kick: Numbers | None = None

    def at(self, frequency: Floats) -> Floats:
        return (
            self.density(frequency)
            if callable(self.density)
            else np.asarray(self.density)[..., None] + 0 * frequency
        )


def inputs(mode: LinearMode, sources: Sources, tone: Numbers, power: float) -> Iterator[NoiseInput]:
    """Those that pass the resonator, but for its own frequency noise."""

    def at_port_1(source: str, density: Numbers) -> Iterator[NoiseInput]:
        yield NoiseInput(source, density, mode.s21, mode.per_neper, -mode.amplitude)
        yield NoiseInput(source, density, 1j * mode.s21, 0.0, -1j * mode.amplitude)

    if "tone_floor" in sources.names:
        yield from at_port_1("tone_floor", sources.of_floor(tone))
    if "tone_phase" in sources.names:
        yield NoiseInput("tone_phase", sources.of_phase, 1j * mode.s21, 0.0, -1j * mode.amplitude)
    if "squid" in sources.names:
        yield NoiseInput("squid", sources.of_squid, 0.0, mode.per_flux)
    if "thermal" in sources.names:
        energy = sources.energy(tone)
        if sources.chain.input:
            yield from at_port_1("thermal", (sources.port_1_energy(tone) - energy) / watts(power))
        yield from _in_equilibrium(mode, energy / watts(power))
        yield from _converted(mode, sources)


def _in_equilibrium(mode: LinearMode, density: Numbers) -> Iterator[NoiseInput]:
    """Near the tone. The noise that drives the mode keeps one E in it, and the wave at port 2 is that of equilibrium."""
    rest = mode.rest
    stored = (
        mode.channel.z_feed
        * rest.frequency
        * (rest.phi_rf_per_volt * PHI0) ** 2
        / (2 * rest.pull * mode.screened.l_s)
    )
    per_rate = 1 / (stored * (np.pi * rest.bandwidth) ** 2)
    shared = -np.conj(mode.per_amplitude) * per_rate
    own = np.sqrt(np.maximum(2 * mode.decay * per_rate - np.abs(shared) ** 2, 0))
    for quadrature in (1, 1j):
        yield NoiseInput("thermal", density, quadrature, quadrature * shared)
        yield NoiseInput("thermal", density, 0.0, quadrature * own)


def _converted(mode: LinearMode, sources: Sources) -> Iterator[NoiseInput]:
    """The flux noise in the SQUID's loop at low frequencies and at the harmonics, which the junction brings to the tone."""
    loop = mode.channel.loop

    def flux_density(frequency: Floats) -> Floats:
        at = np.maximum(np.abs(frequency), 1e-3)
        of_filter = loop.table().m_in ** 2 * loop.input_conductances(at)[0]
        return (
            4
            * sources.energy(at)
            * (of_filter + np.abs(loop.inductances(at).loop) ** 2 / loop.r_sg)
            / PHI0**2
        )

    yield NoiseInput("thermal", flux_density, 0.0, mode.per_flux)
    harmonics = np.arange(2, HARMONICS - 1) * mode.rest.frequency
    density = 2 * (2 * np.pi) ** 2 * (flux_density(harmonics) + _of_higher_modes(mode, harmonics, sources))
    below, above = mode.screening[1:-2], mode.screening[3:]
    for quadrature, shares in ((1, below + above), (1j, below - above)):
        yield NoiseInput(
            "thermal", 1.0, 0.0, quadrature * mode.per_screened_phase * np.sqrt(density @ shares**2)
        )


def _of_higher_modes(mode: LinearMode, frequency: Floats, sources: Sources) -> Floats:
    """In Φ0²/Hz. The load's current has the noise of the real part of its admittance."""
    resonator, density = mode.channel.on_feedline, np.zeros(frequency.size)
    at = frequency[known := frequency <= resonator.band[1]]
    if at.size:
        (per_volt, per_ampere), (load, mutual, _) = resonator.incident(at), mode.channel.loop.inductances(at)
        admittance = 1 / (per_ampere / per_volt + 2j * np.pi * at * np.real(load))
        density[known] = 4 * sources.energy(at) * admittance.real * np.abs(mutual / PHI0) ** 2
    return density


@np.errstate(all="ignore")
def at_fixed_flux(mode: LinearMode, sources: Sources, power: float, slope: Complexes) -> dict[str, Floats]:
    """In Φ0²/Hz, by tone and frequency of the signal. They are read in the direction of the `slope` of S21."""
    at, direction = np.array(sources.at), np.exp(1j * np.angle(slope))
    signal = np.abs(mode.transfer(direction, mode.per_flux, np.r_[0.0, at])) ** 2
    gain, parts = np.abs(slope[:, None]) ** 2 * signal[:, 1:] / signal[:, :1], dict[str, Floats]()
    for each in inputs(mode, sources, mode.tone, power):
        through = mode.transfer(direction, each.drive, at)
        if each.kick is not None:
            through = through + 2j * np.pi * at * mode.transfer(direction, each.kick, at)
        share = np.abs((each.direct / direction).real[:, None] + through) ** 2 / gain
        share = (
            np.ones_like(share) if each.source == "squid" else np.where(slope[:, None] == 0, np.inf, share)
        )
        parts[each.source] = parts.get(each.source, 0.0) + each.at(at) * share
    return parts


@np.errstate(all="ignore")
def over_period(
    propagator: Propagator, sources: Sources, tone: float, power: float, of_s21: Complexes, rate: float
) -> dict[str, Floats]:
    """In Φ0²/Hz, for a flux that is read as the mean of Re(`of_s21`* δS21) over each period of a ramp at this `rate`."""
    of_drive, of_kicks = propagator.weights(of_s21)
    parts, at = dict[str, Floats](), np.array(sources.at)
    for each in inputs(propagator.mode, sources, tone, power):
        weights = (of_s21.conj() * each.direct + of_drive.conj() * each.drive).real
        if each.kick is not None:
            of_change = (of_kicks.conj() * between_samples(each.kick)).real
            weights = weights + of_change - np.roll(of_change, -1)
        if callable(each.density):
            density = filtered(each.density, weights, rate, at)
        else:
            density = np.full(at.size, each.density * np.mean(weights**2))
        if each.source == "squid":  # it is read as the signal is
            density /= (
                np.abs(
                    np.exp(-2j * np.pi * np.outer(at / rate, np.arange(weights.size) / weights.size))
                    @ weights
                    / weights.size
                )
                ** 2
            )
        parts[each.source] = parts.get(each.source, 0.0) + density
    return parts


def between_samples(values: Complexes) -> Complexes:
    """At the start of each."""
    return (values + np.roll(values, 1)) / 2


def filtered(density: Callable[[Floats], Floats], weights: Floats, rate: float, at: Floats) -> Floats:
    """The density `at` each frequency of a noise's weighted mean over each period.

    One value a period folds down the noise that lies whole rates away, as the weights' spectrum passes it there.
    """
    turns, lines = np.arange(weights.size) / weights.size, np.fft.fftfreq(weights.size, 1 / weights.size)

    def folded(frequency: float) -> float:
        shares = (
            np.abs(np.fft.fft(weights * np.exp(-2j * np.pi * frequency / rate * turns), norm="forward")) ** 2
        )
        matter = shares > 1e-10 * shares.max()
        return float(density(lines[matter] * rate + frequency) @ shares[matter])

    return np.array([folded(each) for each in at.tolist()])
