"""What the feedline and the rest of the comb do to each resonance, at small signal and without any SQUID's pull.

On a matched line a resonator sees half its impedance. The ends and the other taps reflect, so it really sees a
complex multiple of that: the real part scales its coupling width, and the imaginary part moves it off the dip's bottom.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mumux_net.arrays import Complexes, Floats, Integers, Numbers
from mumux_net.circuit import Bank, Chip, small_signal
from mumux_net.engines.chip.coupled import load_sources
from mumux_net.engines.chip.ladder import Ladder, admittance, load_impedance, surroundings

_POLES_AT_ONCE = 256
_MOST_STEPS = 20
_STEPS_ALONE = 6


class CombDips(NamedTuple):
    """Each resonator's pole and zero of S21 in Hz, in the chip's order; NaN where two are too close to part.

    The figures are those that `fit_trace` finds.
    """

    poles: Complexes
    zeros: Complexes

    @property
    def q_c(self) -> Floats:
        return self.poles.real / (2 * (self.poles - self.zeros).imag)

    @property
    def asymmetry(self) -> Floats:
        return np.angle(1j * (self.zeros - self.poles))


@np.errstate(all="ignore")
def dips_in_comb(chip: Chip) -> CombDips:
    ladder = Ladder.of(chip)
    alone, matched = small_signal.modes(ladder.bank), small_signal.modes(ladder.bank.without_ends())
    poles, zeros = alone.frequency + 0.5j * alone.bandwidth, matched.frequency + 0.5j * matched.internal_width

    def to_pole(at: Numbers, some: Integers) -> Complexes:
        own, shunts = (some, np.arange(some.size)), admittance(ladder.bank[:, None], at, 0.0)
        seen = surroundings(ladder, at, shunts)
        multiple = seen.left[own] * seen.right[own] / seen.without[own]
        # At the pole the two impedances cancel, and the resonator's own rises by i for each coupling width.
        return 1j * matched.coupling_width[some] * (1 / shunts[own] + multiple / 2)

    def coupled(zero: bool) -> Callable[[Complexes, Integers], Complexes]:
        def miss(at: Numbers, some: Integers) -> Complexes:
            own, loads = (
                (some, np.arange(some.size)),
                load_impedance(ladder.bank[:, None], at, 0.0) / chip.z_feed,
            )
            seen = load_sources(ladder, at, loads, some)
            return (
                loads[own]
                + seen.impedance[own]
                - zero * seen.from_input[own] * seen.to_output[own] / seen.through
            )

        def newton(at: Numbers, some: Integers) -> Complexes:
            value, step = miss(at, some), 1e-3 * alone.bandwidth[some]
            return value * step / (value - miss(at + step, some))

        return newton

    if ladder.is_coupled:
        poles, zeros = (
            _roots(coupled(bool(i)), each, alone.bandwidth) for i, each in enumerate((poles, zeros))
        )
    else:  # a resonator shorts the line where it would by itself
        poles = _roots(to_pole, poles, alone.bandwidth)
    return CombDips(*(each[np.argsort(ladder.order)] for each in (poles, zeros)))


@np.errstate(all="ignore")
def asymmetry_alone(bank: Bank) -> Floats:
    """In radians, of each resonator by itself between the ends of its feedline."""
    alone, matched = small_signal.modes(bank), small_signal.modes(bank.without_ends())
    poles = alone.frequency + 0.5j * alone.bandwidth
    for _ in range(_STEPS_ALONE):
        impedance = 1 / admittance(bank, poles, 0.0) + small_signal.tap_source(bank, poles).impedance
        poles = poles + 1j * matched.coupling_width * impedance
    return CombDips(poles, matched.frequency + 0.5j * matched.internal_width).asymmetry


def _roots(step: Callable[[Complexes, Integers], Complexes], guess: Numbers, width: Floats) -> Complexes:
    guess, found = guess.copy(), np.full(guess.size, complex(np.nan, np.nan))
    for start in range(0, guess.size, _POLES_AT_ONCE):
        some = np.arange(start, min(start + _POLES_AT_ONCE, guess.size))
        for _ in range(_MOST_STEPS):
            guess[some] += (change := step(guess[some], some))
            settled = np.abs(change) < 1e-3 * width[some]
            found[some[settled]] = guess[some[settled]]
            if not (some := some[~settled & np.isfinite(change)]).size:
                break
    return found
