"""Whether a periodic state is stable, from the circuit linearised about it.

A small disturbance exp(st) mixes with the state's harmonics, and survives where Hill's determinant D(s)
vanishes. A line has endless modes, so D is no polynomial; its zeros in the right half-plane are counted
instead, by following its phase along the imaginary axis (Nyquist's criterion). D repeats with the drive
frequency and is real at 0 and at half of it, so that stretch is enough. This sees every kind of growth:
that of the middle branch of a fold, self-pulsing between modes, and period doubling.
"""

import math

import numpy as np

from mumux_net.arrays import Complexes, Flags, Floats, Integers
from mumux_net.circuit import Channel, small_signal
from mumux_net.engines import pumping
from mumux_net.engines.cancelling import stop_if_cancelled
from mumux_net.engines.harmonic_balance.drive import Drive
from mumux_net.engines.harmonic_balance.embedding import loop_inductances

_LARGEST_CHANGE = 0.7  # of log D between neighbouring frequencies
_USUAL_ORDER = 63
_MOST_ORDER = 127
_MOST_SAMPLES = 4000
_NEGLIGIBLE = 1e-3  # of a harmonic of the junction's slope


def growing_modes(channel: Channel, drive: Drive, frequency: float, phase: Floats) -> int | None:
    """How many disturbances grow: 0 for a stable state. None if the count is in doubt."""
    slopes = channel.junction.slope(phase)
    spectrum = np.fft.rfft(slopes / (1 + drive.tail_beta * slopes), norm="forward")[:-1]
    reach = int(np.flatnonzero(np.abs(spectrum) > _NEGLIGIBLE).max(initial=0))
    order = max(min(reach + 1, _USUAL_ORDER), _ringing_order(channel, drive, frequency, slopes), 3)
    if order > _MOST_ORDER:
        return None
    slope = np.r_[spectrum, np.zeros(2 * order)][: 2 * order + 1]
    harmonics = np.arange(-order, order + 1)
    mixing = np.r_[slope[:0:-1].conj(), slope][harmonics[:, None] - harmonics[None, :] + 2 * order]
    # A trace of loss, so that a lossless resonance counts as stable.
    conductance = max(drive.loop.conductance, 1e-9 / (frequency * drive.loop.l_s))
    lossy = drive._replace(loop=drive.loop._replace(conductance=conductance))

    def matrices(offset: Floats) -> Complexes:
        stop_if_cancelled()
        ratios = harmonics + offset[:, None]
        inductance = (
            loop_inductances(lossy, frequency, ratios.ravel()).reshape(ratios.shape) - drive.tail_beta
        )
        return np.eye(harmonics.size) + inductance[:, :, None] * mixing

    def log_determinant(offset: Floats) -> Complexes:
        parts = np.array_split(offset, 1 + offset.size * mixing.size // 500_000)
        return np.concatenate(
            [size + 1j * np.angle(sign) for sign, size in map(np.linalg.slogdet, map(matrices, parts))]
        )

    offset = _first_offsets(channel, drive.single_mode, frequency, order)
    values = log_determinant(offset)
    while offset.size < _MOST_SAMPLES:
        change = np.diff(values.real) + 1j * np.angle(np.exp(1j * np.diff(values.imag)))
        coarse = _to_halve(np.diff(offset), np.abs(change) > _LARGEST_CHANGE)
        if not coarse.size:
            # At half the drive frequency the top harmonic has no mirror image. Fading it out makes D real.
            symmetric = np.linalg.slogdet(matrices(offset[-1:])[0, :-1, :-1])[0]
            count = -(change.imag.sum() + np.angle(symmetric * np.exp(-1j * values[-1].imag))) / np.pi
            return round(count) if count > -0.1 and abs(count - round(count)) < 0.1 else None
        middle = (offset[coarse] + offset[coarse + 1]) / 2
        offset = np.insert(offset, coarse + 1, middle)
        values = np.insert(values, coarse + 1, log_determinant(middle))
    return None


def _ringing_order(channel: Channel, drive: Drive, frequency: float, slopes: Floats) -> int:
    """The harmonics that it takes to hold the ringing of C_JJ, or none if the tone cannot pump that."""
    bounds = pumping.gains(channel, drive.single_mode)
    compliance = np.abs(np.fft.rfft(1 / (1 + drive.loop_beta * slopes), norm="forward"))
    if pumping.weighted(bounds.ringing, compliance) < _NEGLIGIBLE:
        return 0
    inductance = drive.josephson_inductance / (1 / drive.loop_beta + slopes.max())
    highest = 1 / (2 * math.pi * frequency * math.sqrt(inductance * channel.c_jj))
    return math.ceil(highest + 2 * highest ** (1 / 3) + 2)  # its sidebands end like Airy's function


def _to_halve(widths: Floats, steep: Flags) -> Integers:
    """Two zeros in one interval can turn the phase by nothing or by a whole turn. Its neighbours show them."""
    beside = np.zeros_like(steep)
    beside[1:] |= steep[:-1] & (widths[1:] > 1.5 * widths[:-1])
    beside[:-1] |= steep[1:] & (widths[:-1] > 1.5 * widths[1:])
    return np.flatnonzero((steep | beside) & (widths > 1e-12))


def _first_offsets(channel: Channel, single_mode: bool, frequency: float, order: int) -> Floats:
    """Fractions of the drive frequency, dense at each resonance of the linear circuit so that none is skipped."""
    modes = small_signal.all_modes(channel)
    modes = modes[: 1 if single_mode else max(np.searchsorted(modes.frequency, (order + 1) * frequency), 1)]
    resonances = list(zip(modes.frequency, modes.bandwidth, strict=True))
    if (loop := channel.loop).c_jj:
        resonances.append((loop.ringing_frequency, max(1 / (np.pi * loop.ringing_time), 1e-4 * frequency)))
    poles = loop.poles()[0] / (2 * np.pi)
    resonances += [(each.imag, max(-2 * each.real, 1e-4 * frequency)) for each in poles if each.imag > 0]
    narrowest = resonances[0][1] / frequency
    offsets = [np.zeros(1), np.geomspace(narrowest / 8, 0.5, 24), np.linspace(0, 0.5, 11)]
    for centre, width in resonances:
        folded = abs(centre / frequency - round(centre / frequency))
        if width / frequency < min(folded, 0.1):
            offsets.append(folded + width / frequency * np.array([-2.0, -0.6, 0.0, 0.6, 2.0]))
    return np.unique(np.clip(np.concatenate(offsets), 0, 0.5))
