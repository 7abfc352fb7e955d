"""The linear circuit near each harmonic of the tone, as a constant and one pole.

At ν from harmonic k, let j be the SQUID's current over I_c. The mode nearest that harmonic has the amplitude
y = (j + `source`)/(ν − `poles`_k), and the flux that the loop loses to j is `constants`_k j + `residues`_k y, less
`direct`. Only the fundamental has a `source` and a `direct` flux. All of it is exact at ν = 0, and so in a steady state.

Harmonic 0 has the slow modes of the input circuit, in closed form. They follow the others in `poles` and `residues`.
"""

from typing import NamedTuple

import numpy as np

from mumux_net.arrays import Complexes, Floats
from mumux_net.circuit.loops.loop import Loop
from mumux_net.engines.compiled.compiling import compiled
from mumux_net.engines.harmonic_balance.drive import Drive
from mumux_net.engines.harmonic_balance.embedding import delay_turn, embed
from mumux_net.engines.harmonic_balance.waves import wave

_FAR = 0.25  # of the tone's frequency
_NEGLIGIBLE = 1e-9
# Where the fit is tested, in widths of the envelope, and how much of the envelope is there at most.
_OFFSETS = np.array([0.0, -1, 1, -0.5, 0.5, -2, 2])
_CONTENT = np.array([0.0, 0, 0, 0.3, 0.3, 0.03, 0.03])


class HarmonicModes(NamedTuple):
    """S21 is `through` + `through_slope` × (the tone's move) + `per_current` j + `per_mode` y."""

    frequency: float
    shunts: Complexes
    constants: Complexes
    residues: Complexes  # zero where the mode's memory does not matter
    poles: Complexes
    source: complex
    direct: complex
    through: complex
    through_slope: complex
    per_current: complex
    per_mode: complex
    unloaded: complex  # the fundamental's flux for each j, with no current in the load
    per_flux: float  # M_T |I_T| for the flux that it puts through the loop


def responses(drive: Drive, frequency: float, order: int, offsets: Floats) -> Complexes:
    """By harmonic and offset: the shunt, the loop's flux for each j and from the tone, S21 likewise, `reached`, and
    the loop's flux for each j with no current in the load.
    """
    _fill_responses(drive, frequency, offsets, result := np.empty((7, order, offsets.size), complex))
    return result


@compiled
def _fill_responses(drive: Drive, frequency: float, offsets: Floats, result: Complexes) -> None:
    for k in range(result.shape[1]):
        for i in range(offsets.size):
            tone = frequency + offsets[i] / max(k, 1)
            around = embed(drive, tone, float(k), delay_turn(drive, tone * k))
            result[0, k, i], result[1, k, i] = around.shunt, around.per_current
            result[2, k, i] = around.per_volt * drive.voltage
            result[3, k, i] = wave(drive, around, 0.0, 0j, 1 + 0j).transmitted
            result[4, k, i] = wave(drive, around, drive.voltage, 0j, 0j).transmitted
            result[5, k, i] = around.reached
            result[6, k, i] = drive.beta_per_henry * (drive.loop.l_s - drive.loop.m_in**2 * around.coil)


def _slow_modes(drive: Drive, circuit: Loop, frequency: float) -> tuple[Complexes, Complexes]:
    """Their poles and residues. Those that are nearly as quick as the tone follow at once."""
    poles, residues = (each / (2j * np.pi) for each in circuit.poles())
    slow = np.abs(poles) < _FAR * frequency
    return poles[slow], drive.beta_per_henry * residues[slow]


@np.errstate(all="ignore")
def fit_modes(
    drive: Drive,
    circuit: Loop,
    frequency: float,
    order: int,
    width: float,
    fall: float = 0.0,
    negligible: float = 0.0,
) -> tuple[HarmonicModes, float]:
    """For an envelope that lies within `width` (Hz). Also gives the error in S21 that one pole may leave.

    The harmonics `fall` by this many nepers each. A mode gets no memory if all that it could do to S21 is `negligible`.
    """
    offsets = width * _OFFSETS
    shunts, loop, driven, emitted, passed, reached, unloaded = responses(drive, frequency, order, offsets)
    below, above = loop[:, 1] - loop[:, 0], loop[:, 2] - loop[:, 0]
    poles = width * (above - below) / (above + below)
    lags = above * (width - poles) / (width * poles)  # the residue over the pole squared
    poles = poles.real + 1j * np.abs(poles.imag)
    # A pole further off is no mode, and could make one up with the loop's own resonance.
    near = np.abs(poles) < _FAR * frequency
    active = reached.real.all(axis=1) & near & (np.abs(lags) * width > _NEGLIGIBLE)
    # On its resonance, each mode gives this flux for each j. A harmonic acts back as strongly as it is driven.
    peaks, numbers = np.abs(lags * poles**2) / poles.imag, np.arange(order)
    effects = (
        peaks[1]
        * peaks
        * numbers
        * np.exp(-2 * fall * (numbers - 1))
        / (1 + drive.beta_dc * drive.least_slope)
    )
    active &= ~(effects < negligible)
    active[1] = True
    poles, residues = np.where(active, poles, 1j), np.where(active, lags * poles**2, 0)
    constants, shapes = loop[:, 0] + residues / poles, 1 / (offsets - poles[:, None])
    shape = shapes[1]

    def split(values: Complexes) -> tuple[complex, complex]:
        """A constant and a residue at the fundamental's pole."""
        residue = (values[2] - values[1]) / (shape[2] - shape[1])
        return complex(values[0] - residue * shape[0]), complex(residue)

    (direct, per_volt), (per_current, per_mode) = split(driven[1]), split(emitted[1])
    source = -per_volt / residues[1]
    through = passed[1] - per_mode * source * shape
    slow_poles, slow_residues = _slow_modes(drive, circuit, frequency)
    constants[0] += np.sum(slow_residues / slow_poles).real
    modes = HarmonicModes(
        frequency=float(frequency),
        shunts=shunts[:, 0].copy(),
        constants=constants,
        residues=np.r_[residues, slow_residues],
        poles=np.r_[poles, slow_poles],
        source=complex(source),
        direct=direct,
        through=complex(through[0]),
        through_slope=complex((through[2] - through[1]) / (2 * width)),
        per_current=per_current,
        per_mode=per_mode,
        unloaded=complex(unloaded[1, 0]),
        per_flux=float(circuit.m_t / abs(circuit.inductances(frequency).mutual)),
    )
    # Each harmonic of the current, over the rf flux, at most; and the S21 that a harmonic's flux gives in turn.
    harmonics = np.arange(1, order)
    shares = min(drive.peak / 2, 1.0) ** (harmonics - 1) / harmonics**2
    misses = np.abs(loop - constants[:, None] - residues[:, None] * shapes)[1:] * reached.real[1:]
    current = min(drive.peak / (1 + drive.beta_dc * drive.least_slope), 1.5)
    own = np.abs(emitted[1] - per_current - per_mode * shape) * current
    pull = abs(residues[1] / poles[1].imag)
    return modes, float(np.max(_CONTENT * (own + pull * shares**2 @ misses)))
