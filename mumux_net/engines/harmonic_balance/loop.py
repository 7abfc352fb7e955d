"""The SQUID loop alone, linearised and solved by finite differences in time.

Its equation, (1 + β di/dδ) x + ρ x' + κ x'' = y, holds all that is sharp in the circuit: the edges of δ near
β_L = 1 and the ringing of L_S with C_JJ. As a preconditioner it leaves GMRES only the resonator's few modes.
The differences never reach the answer.
"""

from typing import NamedTuple

from mumux_net.arrays import Floats
from mumux_net.engines.compiled.compiling import inlined, inner
from mumux_net.engines.harmonic_balance.drive import Drive


class LoopPreconditioner(NamedTuple):
    """The differences' weights on the sample before and after, and the factors of the cyclic tridiagonal matrix.

    `numerov` is Numerov's weight of a neighbour in the term with no derivative, which makes the ringing right
    to fourth order. The rows of `factors` are the inverse pivots, the lower and the upper diagonal, and each
    sample's response to the last one.
    """

    earlier: float
    later: float
    numerov: float
    factors: Floats


@inner
def factorise(drive: Drive, frequency: float, slope: Floats, rows: Floats) -> LoopPreconditioner:
    """The factors go into four `rows`."""
    count, last = slope.size, slope.size - 1
    rate, inductance = frequency * count, drive.loop_beta * drive.josephson_inductance
    inertia, damping = inductance * drive.loop.c_jj * rate * rate, inductance * drive.loop.conductance * rate
    later = inertia + min(damping / 2, inertia)  # a central difference only where inertia keeps it smooth
    earlier, numerov = later - damping, 1 / 12 if inertia > 0 else 0.0
    pivots, lower, upper, wrap = rows[0], rows[1], rows[2], rows[3]
    loop = LoopPreconditioner(earlier, later, numerov, rows)
    if earlier == 0 and later == 0:
        for j in range(count):
            pivots[j] = 1 / (1 + drive.loop_beta * slope[j])
        return loop
    for j in range(count):
        inverse_inductance = 1 + drive.loop_beta * slope[j]  # of the loop and the junction, times L_S
        pivots[j] = (1 - 2 * numerov) * inverse_inductance - earlier - later
        lower[(j + 1) & last] = earlier + numerov * inverse_inductance
        upper[(j - 1) & last] = later + numerov * inverse_inductance
        wrap[j] = 1e-200  # not zero: a decay through denormal numbers is slow
    wrap[0], wrap[last - 1], carried = -lower[0], -upper[last - 1], 0.0
    for j in range(last):
        pivots[j] = 1 / (pivots[j] - lower[j] * carried)
        carried = upper[j] * pivots[j]
    _solve_open(loop, wrap)
    pivots[last] = 1 / (pivots[last] + upper[last] * wrap[0] + lower[last] * wrap[last - 1])
    return loop


@inlined
def harmonic_factors(loop: LoopPreconditioner, root: complex) -> tuple[complex, float]:
    """The factors of x_k and of (β x di/dδ)_k, for a harmonic that turns by `root` in one sample back."""
    bend = root.real - 1
    averaging = 1 + 2 * loop.numerov * bend
    even, odd = loop.earlier + loop.later, loop.earlier - loop.later
    return complex(averaging + even * bend, odd * root.imag), averaging


@inlined
def _solve_open(loop: LoopPreconditioner, values: Floats) -> None:
    """All samples but the last, by Thomas's method."""
    pivots, lower, upper, carried = loop.factors[0], loop.factors[1], loop.factors[2], 0.0
    for j in range(values.size - 1):
        carried = values[j] * pivots[j] - lower[j] * pivots[j] * carried
        values[j] = carried
    for j in range(values.size - 3, -1, -1):
        carried = values[j] - upper[j] * pivots[j] * carried
        values[j] = carried


@inlined
def solve_loop(loop: LoopPreconditioner, values: Floats) -> None:
    """y in, x out."""
    pivots, lower, upper, wrap = loop.factors[0], loop.factors[1], loop.factors[2], loop.factors[3]
    last = values.size - 1
    if loop.earlier == 0 and loop.later == 0:
        for j in range(values.size):
            values[j] *= pivots[j]
        return
    _solve_open(loop, values)
    closing = (values[last] - upper[last] * values[0] - lower[last] * values[last - 1]) * pivots[last]
    values[last] = closing
    for j in range(last):
        values[j] += closing * wrap[j]
