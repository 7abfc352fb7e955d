"""The states of a dense sweep, from those that are solved around them.

Along one branch a state is a smooth function of frequency, so a polynomial through the nearest solved states, the
nodes, gives those between. Its error is estimated by what the two farthest nodes add to it.
"""

from typing import NamedTuple

import numpy as np

from mumux_net.arrays import Complexes, Floats, Integers
from mumux_net.engines.compiled.compiling import inlined
from mumux_net.engines.harmonic_balance.vectors import scaled, size_of, square

NODES = 10
_SLOW_FALL = (
    10.0  # times the last term, which is much smaller than the one before only if the series converges well
)
_REPORTED = 6  # harmonics, with DC
_FAINT = 1e-5  # of the fundamental's current; such a harmonic has 1e-10 of its power


class Nodes(NamedTuple):
    """The solved states of a sweep, by their place in it. `s21` is NaN for one that must not be interpolated from.

    `states` has the harmonics of w and of i, in the row `rows`. Only the first `strong` of them carry any power.
    """

    values: Floats
    s21: Complexes
    strong: Integers
    rows: Integers
    states: Complexes


class Stencil(NamedTuple):
    """The places of neighbouring nodes. `factors` are those of the barycentric formula, and `weights` its result."""

    places: Integers
    factors: Floats
    weights: Floats


@inlined
def keep(nodes: Nodes, place: int, row: int, s21: complex, point: Complexes, current: Complexes) -> None:
    order, state, strong = point.size - 2, nodes.states[row], _REPORTED
    if order > state.shape[0]:
        return
    for k in range(order):
        state[k, 0], state[k, 1] = point[k], current[k]
        if k >= strong and square(current[k]) > _FAINT**2 * square(current[1]):
            strong = k + 1
    for k in range(order, state.shape[0]):
        state[k, 0] = state[k, 1] = 0
    nodes.s21[place], nodes.strong[place], nodes.rows[place] = s21, strong, row


@inlined
def s21_at(nodes: Nodes, stencil: Stencil, value: float) -> complex:
    """Also sets the stencil's weights for this value."""
    total, s21 = 0.0, 0j
    for j in range(NODES):
        stencil.weights[j] = stencil.factors[j] / (value - nodes.values[stencil.places[j]])
        total += stencil.weights[j]
    for j in range(NODES):
        stencil.weights[j] *= 1 / total
        s21 += scaled(stencil.weights[j], nodes.s21[stencil.places[j]])
    return s21


@inlined
def fit(nodes: Nodes, stencil: Stencil, value: float) -> float:
    """Sets the stencil's factors, and gives the error in S21 that it may have at this value."""
    places, values = stencil.places, nodes.values
    low, high = 0, NODES - 1
    for _ in range(2):
        if abs(values[places[low]] - value) > abs(values[places[high]] - value):
            low += 1
        else:
            high -= 1
    rough, highest, spread = 0j, 0j, 1.0
    for j in range(NODES):
        product, lagrange = 1.0, 1.0
        for m in range(NODES):
            if m != j:
                apart = values[places[j]] - values[places[m]]
                product *= apart
                lagrange *= value - values[places[m]] if low <= m <= high else apart
        stencil.factors[j] = 1 / product
        highest += scaled(stencil.factors[j], nodes.s21[places[j]])
        spread *= value - values[places[j]]
        if low <= j <= high:
            rough += scaled(lagrange * stencil.factors[j], nodes.s21[places[j]])
    farthest = max(abs(value - values[places[0]]), abs(value - values[places[NODES - 1]]))
    last_two, last = size_of(s21_at(nodes, stencil, value) - rough), size_of(highest) * abs(spread) / farthest
    return last_two + _SLOW_FALL * last


@inlined
def fill_state(nodes: Nodes, stencil: Stencil, point: Complexes, current: Complexes) -> None:
    """As many harmonics as the point has, with the weights that `s21_at` has set."""
    for k in range(point.size - 2):
        w = i = 0j
        for j in range(NODES):
            row = np.uint64(nodes.rows[np.uint64(stencil.places[j])])
            w += scaled(stencil.weights[j], nodes.states[row, k, 0])
            i += scaled(stencil.weights[j], nodes.states[row, k, 1])
        point[k], current[k] = w, i
    point[-2] = 0
