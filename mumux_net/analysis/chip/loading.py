"""What the rest of the comb does to each resonance, at small signal and without any SQUID's pull.

By itself a resonator sees half the feedline's impedance. The other taps reflect, so in a comb it sees a
complex multiple of that: the real part scales its coupling width, and the imaginary part moves it.
"""

import numpy as np

from mumux_net.analysis.chip.ladder import Ladder, admittance, surroundings
from mumux_net.arrays import Floats
from mumux_net.circuit import Chip, small_signal

_POLES_AT_ONCE = 128
_MOST_STEPS = 20


@np.errstate(all="ignore")
def poles_in_comb(chip: Chip) -> tuple[Floats, Floats]:
    """Each resonator's frequency and full width in Hz, in the chip's order; NaN where two are too close to part."""
    ladder = Ladder.of(chip)
    alone = small_signal.modes(ladder.bank)
    poles = alone.frequency + 0.5j * alone.bandwidth
    found = np.full(poles.size, complex(np.nan, np.nan))
    for start in range(0, poles.size, _POLES_AT_ONCE):
        some = np.arange(start, min(start + _POLES_AT_ONCE, poles.size))
        for _ in range(_MOST_STEPS):
            own = some, np.arange(some.size)
            shunts = admittance(ladder.bank[:, None], poles[some], 0.0)
            seen = surroundings(ladder, poles[some], shunts)
            multiple = seen.left[own] * seen.right[own] / seen.without[own]
            # At the pole the two impedances cancel, and the resonator's own rises by i for each coupling width.
            moved = poles[some] + 1j * alone.coupling_width[some] * (1 / shunts[own] + multiple / 2)
            settled = np.abs(moved - poles[some]) < 1e-3 * alone.bandwidth[some]
            poles[some] = moved
            found[ladder.order[some[settled]]] = moved[settled]
            if not (some := some[~settled & np.isfinite(moved)]).size:
                break
    return found.real, 2 * found.imag
