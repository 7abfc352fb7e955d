"""Whether a periodic state is stable, from the circuit linearised about it.

A small disturbance exp(st) mixes with the state's harmonics, and survives where Hill's determinant D(s)
vanishes. The line has endless modes, so D is no polynomial; its zeros in the right half-plane are counted
instead, by following its phase along the imaginary axis (Nyquist's criterion). D repeats with the drive
frequency and is real at 0 and at half of it, so that stretch is enough. This sees every kind of growth:
that of the middle branch of a fold, self-pulsing between modes, and period doubling.
"""

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.design import estimates
from mumux_net.engines.harmonic_balance import equations
from mumux_net.engines.harmonic_balance.embedding import embed
from mumux_net.engines.harmonic_balance.newton import Drive

_LARGEST_CHANGE = 0.7  # of log D between neighbouring frequencies
_MOST_ORDER = 53
_MOST_SAMPLES = 4000


def growing_modes(drive: Drive, frequency: float, state: Floats) -> int | None:
    """How many disturbances grow: 0 for a stable state. None if the count is in doubt."""
    circuit = drive.circuit
    order = min(equations.order_of(state), _MOST_ORDER)
    slope = equations.slope_spectrum(
        equations.phase_samples(state, circuit.tail_beta), circuit.tail_beta, order
    )
    harmonics = np.arange(-order, order + 1)
    mixing = np.r_[slope[:0:-1].conj(), slope][harmonics[:, None] - harmonics[None, :] + 2 * order]

    def log_determinant(offset: Floats) -> Complexes:
        result = []
        for part in np.array_split(offset, 1 + offset.size * mixing.size // 500_000):
            # A hair into the right half-plane, so that a lossless resonance counts as stable.
            around = embed(circuit, frequency, harmonics + part[:, None] - 1e-9j)
            inductance = around.per_current / around.per_phase - circuit.tail_beta
            sign, size = np.linalg.slogdet(np.eye(harmonics.size) + inductance[:, :, None] * mixing)
            result.append(size + 1j * np.angle(sign))
        return np.concatenate(result)

    offset = _first_offsets(drive, frequency, order)
    values = log_determinant(offset)
    while offset.size < _MOST_SAMPLES:
        change = np.diff(values.real) + 1j * np.angle(np.exp(1j * np.diff(values.imag)))
        coarse = np.flatnonzero((np.abs(change) > _LARGEST_CHANGE) & (np.diff(offset) > 1e-12))
        if not coarse.size:
            count = -change.imag.sum() / np.pi
            return round(count) if count > -0.3 and abs(count - round(count)) < 0.3 else None
        middle = (offset[coarse] + offset[coarse + 1]) / 2
        offset, values = (
            np.insert(offset, coarse + 1, middle),
            np.insert(values, coarse + 1, log_determinant(middle)),
        )
    return None


def _first_offsets(drive: Drive, frequency: float, order: int) -> Floats:
    """Fractions of the drive frequency, dense at each resonance of the linear circuit so that none is skipped."""
    channel = drive.circuit.channel
    resonances = [
        (each.frequency, each.bandwidth)
        for each in estimates.line_modes(channel, 1 if drive.circuit.single_mode else order)
    ]
    if channel.c_jj > 0:
        loop = 1 / (2 * np.pi * np.sqrt(channel.l_s * channel.c_jj))
        resonances.append((loop, max(1 / (2 * np.pi * channel.r_sg * channel.c_jj), 1e-4 * frequency)))
    narrowest = resonances[0][1] / frequency
    offsets = [np.zeros(1), np.geomspace(narrowest / 8, 0.5, 24), np.linspace(0, 0.5, 11)]
    for centre, width in resonances:
        folded = abs(centre / frequency - round(centre / frequency))
        if width / frequency < min(folded, 0.1):
            offsets.append(folded + width / frequency * np.array([-2.0, -0.6, 0.0, 0.6, 2.0]))
    return np.unique(np.clip(np.concatenate(offsets), 0, 0.5))
