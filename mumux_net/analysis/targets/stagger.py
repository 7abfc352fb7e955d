"""An uneven comb, whose strongest third-order products miss the tones.

Channel n moves by (a n² + b n mod p) steps, for a prime p. The product of three channels then misses the fourth by
2a (i − k)(j − k) mod p steps, which is zero only if two of them are a multiple of p apart. A product falls as the fourth
power of that distance. This is Erdős and Turán's construction of a Sidon set.
"""

import itertools
from collections.abc import Callable

import numpy as np

from mumux_net.analysis.crosstalk import quick
from mumux_net.arrays import Floats
from mumux_net.circuit import Bank, Chip, over_flux, small_signal
from mumux_net.errors import InputError
from mumux_net.text.units import format_quantity

_PRIMES = (2, 3, 5, 7, 11, 13)
_STEPS = (1.0, 0.75, 0.6, 0.5, 0.3)  # bandwidths
_CLEAR = 0.55  # bandwidths from a tone; its band ends at 0.5
_LEAST_GAP = 0.85  # of the even spacing, which costs up to 40 % more crosstalk
_ROOM = 1.001  # for the rounding of element values


def staggered(even: Chip, f_r: Floats, build: Callable[[Floats], Chip]) -> Chip:
    """`even` has equal bandwidths at these evenly rising `f_r` (Hz), and `build` makes its like at others."""
    if f_r.size < 3:
        return even
    bank, limits, spacing = Bank.of(even.channels), even.limits, f_r[1] - f_r[0]
    rest = small_signal.modes(bank)
    width, (top, bottom) = rest.bandwidth.max(), over_flux.extremes(bank, rest.frequency)
    swing, worst = np.abs(top.frequency - bottom.frequency).max(), _crosstalk(even)
    least = _ROOM * max(
        limits.min_spacing, limits.min_spacing_ratio * width, limits.min_gap_ratio * width + swing
    )
    passes = worst <= limits.max_crosstalk
    if passes:  # it rises as the square of the nearness
        least = max(least, spacing * np.sqrt(worst / limits.max_crosstalk))
    layouts = [f_r + width * each for each in _patterns(f_r.size)]
    allowed = [each for each in layouts if np.diff(each).min() >= max(least, _LEAST_GAP * spacing)]
    for layout in sorted(
        allowed, key=lambda each: (round(_landing(each, width), 9), *_preference(each, width))
    ):
        if _landing(layout, width) >= _landing(f_r, width):
            break
        chip = build(layout)
        if not passes or _crosstalk(chip) <= limits.max_crosstalk:
            return chip
    enough = 1.05 * max(least + _STEPS[-1] * width, _STEPS[-1] * width / (1 - _LEAST_GAP))
    raise InputError(
        f"stagger: a spacing of {format_quantity(spacing, 'Hz')} leaves no room within the rules on spacing, collisions "
        f"and crosstalk; try {format_quantity(max(enough, 1.05 * spacing), 'Hz', 3)} or more"
    )


def _crosstalk(chip: Chip) -> float:
    """The worst, as the rule of `check` has it."""
    return float(quick.estimate(chip).leaks.slope.max())


def _patterns(count: int) -> list[Floats]:
    """In bandwidths. A straight line is taken off to keep the comb's ends, which moves no product from its tone."""
    number, found = np.arange(count), []
    for prime in _PRIMES:
        # 2a is zero mod 2, so that prime has only the zigzag.
        for a in range(1, prime // 2 + 1):
            shapes = [
                (a * number**2 + b * number + c) % prime for b, c in itertools.product(range(prime), repeat=2)
            ]
            shapes = [each - np.linspace(each[0], each[-1], count) for each in shapes if each.any()]
            mildest = max(shapes, key=lambda each: (np.any(np.diff(each[:3], 2)), np.diff(each).min()))
            found += [step * mildest for step in _STEPS]
    return found


def _misses(f_r: Floats, apart: int) -> Floats:
    """How far 2 f_i − f_j is from the tone on the other side of i, for j this many channels from i."""
    return np.abs(f_r[2 * apart :] - 2 * f_r[apart:-apart] + f_r[: -2 * apart])


def _landing(f_r: Floats, width: float) -> float:
    """The power of those products in the worst band, relative to that of one from the nearest neighbours."""
    power = np.zeros(f_r.size)
    for apart in range(1, min((f_r.size + 1) // 2, 2 * _PRIMES[-1])):
        lands = (_misses(f_r, apart) < _CLEAR * width) / apart**4
        power[2 * apart :] += lands
        power[: -2 * apart] += lands
    return float(power.max())


def _preference(f_r: Floats, width: float) -> tuple[float, float]:
    """Among equals: the strongest products a whole bandwidth away, and then the widest gaps."""
    return -min(round(_misses(f_r, 1).min() / width, 3), 1.0), -float(np.diff(f_r).min())
