"""The whole circuit under a ramp, and the cases in which an envelope cannot speak for it."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np

from mumux_net.circuit import Channel, small_signal, stimulus
from mumux_net.circuit.ramps.run import Run
from mumux_net.engines import pumping
from mumux_net.engines.envelope.integrator import EnvelopeKernel
from mumux_net.engines.envelope.refinement import follow
from mumux_net.engines.harmonic_balance.drive import Drive, drive_of, harmonic_fall, roots
from mumux_net.engines.harmonic_balance.ramp.junction_step import junction_workspace
from mumux_net.engines.harmonic_balance.ramp.modes import HarmonicModes, fit_modes
from mumux_net.engines.harmonic_balance.ramp.stepping import advance, at_rest
from mumux_net.engines.protocol import Progress
from mumux_net.engines.states import RampResponse, Status

_HIGHEST_ORDER = 512
_LINEAR = 1e-6  # Φ0 of rf flux; a weaker tone gives the same S21, and would drown in rounding error
_NEGLIGIBLE = 1e-3  # of the tolerance
_WEAK_SHUNT = 0.5  # of the least admittance of the loop and the junction, at the highest harmonic
_ADIABATIC = 1.0  # how far the loop's resonance may move, in its own half widths, while it rings down


@dataclass(frozen=True)
class WholeCircuit:
    channel: Channel
    run: Run
    single_mode: bool = False
    tolerance: float = 0.0
    too_little_detail = Status.HARMONICS_NOT_CONVERGED
    reach = 0.06

    @cached_property
    def _drive(self) -> Drive:
        flux = self.run.start_flux + float(self.run.ramp.waveform.terms[0, 0])
        return drive_of(self.channel, flux, self.run.power, self.single_mode)

    @cached_property
    def rings(self) -> bool:
        """Whether the tone's harmonics excite the loop's own resonance with C_JJ."""
        return stimulus.phi_rf_at(self.channel, self.run.power) > pumping.quiet(self.channel).ringing

    @cached_property
    def _lowest_order(self) -> int:
        """Two orders could agree by both missing the harmonics that ring."""
        if self.channel.c_jj and self.rings:
            return 2 ** min(
                max(math.ceil(math.log2(self.channel.loop.ringing_frequency / self.run.frequency)), 3), 6
            )
        return 4 if self._drive.peak < 1 - self.channel.beta_eff else 8

    @property
    def finest_detail(self) -> int:
        return round(math.log2(_HIGHEST_ORDER / self._lowest_order))

    @cached_property
    def _width(self) -> float:
        """Of the envelope's spectrum, roughly, in Hz."""
        (low, high), (first, last) = small_signal.tuning_range(self.channel, 0.5), self.channel.resonator.band
        room = min(self.run.frequency - first, last - self.run.frequency) / 2.1
        return max(
            min(high - low + abs(self.run.ramp.speed), room, self.run.frequency / 50), 1e-3 * (high - low)
        )

    @cached_property
    def _fit(self) -> Callable[[int], tuple[HarmonicModes, float]]:
        """Of the number of harmonics."""
        fall = 0.0 if self.rings else harmonic_fall(self.channel, self.run.power)
        fit = partial(fit_modes, self._drive, self.channel.loop, self.run.frequency)
        return cache(partial(fit, width=self._width, fall=fall, negligible=_NEGLIGIBLE * self.tolerance))

    def _drive_for(self, order: int) -> Drive:
        """Well below the ringing of C_JJ, the unknown and the preconditioner of an ideal junction converge sooner.

        The equations keep R_sg and C_JJ, which they have from the modes.
        """
        drive, loop = self._drive, self.channel.loop
        if np.abs(loop.shunt_ratio(order * self.run.frequency)) > _WEAK_SHUNT * (1 - self.channel.beta_eff):
            return drive
        return drive._replace(
            loop=drive.loop._replace(c_jj=0.0, conductance=0.0),
            tail_beta=drive.loop_beta,
            static_point=drive.static_point + (drive.loop_beta - drive.tail_beta) * drive.static_current,
        )

    def at_rest(self, detail: int) -> EnvelopeKernel:
        order = self._lowest_order * 2**detail
        modes, _ = self._fit(order)
        drive = self._drive_for(order)
        past, slow = at_rest(drive, modes), modes.poles[order:]
        step = partial(advance, drive, modes, past, junction_workspace(modes.shunts), roots())
        return EnvelopeKernel(
            step,
            past.amplitudes[order:],
            np.where(slow.real, np.inf, 2 * np.pi * slow.imag),
            lambda: (modes.residues * past.amplitudes)[2:] / self._drive.peak,
        )

    @property
    def model_error(self) -> float:
        """In S21, from taking one pole near each harmonic."""
        return self._fit(16)[1]

    @property
    def junction_lags(self) -> bool:
        """Whether the ramp sweeps a ringing loop across a harmonic before it has rung up."""
        channel = self.channel
        if not (channel.c_jj and self.rings and self.run.ramp.quanta):
            return False
        sweep = math.pi * channel.beta_eff * channel.loop.ringing_frequency * abs(self.run.ramp.speed)  # Hz/s
        return 2 * math.pi * sweep * channel.loop.ringing_time**2 > _ADIABATIC


def respond(
    channel: Channel, run: Run, single_mode: bool, tolerance: float, progress: Progress | None
) -> RampResponse:
    weaker = min(stimulus.phi_rf_at(channel, run.power) / _LINEAR, 1.0)
    run = dataclasses.replace(run, power=run.power - 20 * math.log10(weaker))
    envelope = WholeCircuit(channel, run, single_mode, tolerance)
    response = follow(channel, run, envelope, tolerance, progress)
    np.multiply(response.phi_rf, weaker, out=response.phi_rf)
    np.maximum(response.error, model_error := envelope.model_error, out=response.error)
    if not model_error <= tolerance or envelope.junction_lags:
        response.flag(Status.BEYOND_ENVELOPE)
    if (
        envelope.rings
    ):  # where the loop's own state folds, it jumps within picoseconds, and no step can follow
        response.status[response.status == Status.NOT_CONVERGED] = Status.BEYOND_ENVELOPE
    return response
