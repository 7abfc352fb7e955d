"""A record and its ramp in, the flux of each period out."""

from dataclasses import dataclass

import numpy as np

from mumux_net.analysis.demodulation.phases import Phases, fit_phases
from mumux_net.analysis.demodulation.verdicts import Residual, judge, well_sampled
from mumux_net.analysis.demodulation.windows import FEWEST_CYCLES, Windows, cut, cycles_in, span_of
from mumux_net.arrays import Complexes, Flags, Floats, Integers
from mumux_net.circuit.ramps.ramp import FluxRamp
from mumux_net.engines.states import Status
from mumux_net.errors import InputError
from mumux_net.text.units import format_quantity

_WITH_A_FLUX = (Status.OK, Status.SLEW_TOO_FAST, Status.UNEXPLAINED)


@dataclass(frozen=True, eq=False)
class Demodulated:
    """For each period, at `times` (s). `flux` (Φ0) is counted from the first that is ok.

    `amplitude` is the fundamental's, along `direction`. `noise` (Φ0 rms) is what the fit's residual would give if
    it were white. `misfit` is the share of the modulation's variance that is neither fitted nor white noise.
    """

    times: Floats
    flux: Floats
    status: Integers
    amplitude: Floats
    noise: Floats
    misfit: Floats
    direction: complex
    windows: Windows
    phases: Phases | None

    def weights(self, row: int) -> tuple[Floats, Complexes]:
        """The times (s) of a row's samples, and w such that small changes dS of them add Re Σ conj(w) dS to its flux.

        That leaves out what the neighbours add through the slope, which vanishes at low frequencies.
        """
        if self.phases is None or np.isnan(self.flux[row]):
            raise InputError(f"period {row} has no flux, and so no weights")
        row %= self.times.size
        at = slice(*np.searchsorted(self.windows.row, [row, row + 1]))
        times = self.times[row] + self.windows.offset[at] * self.windows.ramp.period
        return times, self.phases.weights_at(self.windows, at) * self.direction


def demodulate_arrays(
    times: Floats,
    s21: Complexes,
    ramp: FluxRamp,
    start: float = 0.0,
    failed: Flags | None = None,
    bias: float = 0.0,
    robust: bool = False,
) -> Demodulated:
    """`times` (s) must rise, and a period begins at `start` (s). A `failed` sample fails the period that uses it.

    `bias` (Φ0) and `robust` are as in `fit_phases`.
    """
    check_cycles(ramp)
    windows = cut(times, standardised(s21, failed), ramp, start)
    if not windows.times.size:
        lasts, period = (format_quantity(each, "s") for each in (times[-1] - times[0], ramp.period))
        raise InputError(
            f"lasts {lasts} and holds no whole period of {period}; check the rate and the unit of the times"
        )
    spoilt = np.zeros(windows.times.size, bool)
    if failed is not None and failed.any():
        spoilt = cut(times, np.where(failed, 0.0, np.nan), ramp, start).counts > 0
    enough = well_sampled(windows)
    status: Integers = np.full(enough.size, Status.NO_MODULATION, np.int8)
    values, direction = np.full((4, enough.size), np.nan), complex(np.nan, np.nan)
    if phases := fit_phases(windows, enough & ~spoilt, bias, robust):
        residual, direction = Residual.of(windows, phases), phases.shape.direction
        status = judge(windows, phases, residual, bias)
        values[:] = phases.flux, phases.gain * phases.shape.amplitudes[1], residual.noise, residual.misfit
    status[~enough] = Status.TOO_FEW_SAMPLES
    status[spoilt] = Status.INPUT_FAILED
    known = np.isin(status, _WITH_A_FLUX)
    values[:, ~known] = np.nan
    flux, amplitude, noise, misfit = values
    flux = from_first_ok(flux, status)
    return Demodulated(windows.times, flux, status, amplitude, noise, misfit, direction, windows, phases)


def from_first_ok(flux: Floats, status: Integers) -> Floats:
    return flux - flux[np.argmax(status == Status.OK if Status.OK in status else np.isfinite(flux))]


def check_cycles(ramp: FluxRamp) -> None:
    if span_of(ramp) <= 0:
        raise InputError(
            f"discard and reset_time leave nothing of the ramp's period, which is {format_quantity(ramp.period, 's')}"
        )
    if cycles_in(ramp) < FEWEST_CYCLES - 1e-9:
        raise InputError(
            f"the part of a period that is used holds {cycles_in(ramp):.3g} flux quanta, and a phase needs "
            f"{FEWEST_CYCLES}; discard less, or ramp through more quanta"
        )


def standardised(s21: Complexes, failed: Flags | None) -> Complexes:
    """About its middle, so that a large offset costs no digits. NaN stands for a sample that is not to be used."""
    usable = np.abs(s21) < 1e100  # whose squares can be summed
    if failed is not None:
        usable &= ~failed
    some = s21[usable][:: 1 + s21.size // 10_000]
    middle = complex(np.median(some.real), np.median(some.imag)) if some.size else 0j
    return np.where(usable, s21 - middle, np.nan)
