"""Many points in one compiled call: each in full, or together where they lie densely along a branch."""

import numpy as np

from mumux_net.arrays import Complexes, Floats, Integers
from mumux_net.engines.compiled.compiling import compiled
from mumux_net.engines.harmonic_balance.continuation import SolutionPath
from mumux_net.engines.harmonic_balance.dense import DENSE, solve_dense
from mumux_net.engines.harmonic_balance.drive import Drive
from mumux_net.engines.harmonic_balance.one_point import Wanted, solve_in_full
from mumux_net.engines.harmonic_balance.vectors import assign, with_order


def stretch_ends(values: Floats, branches: Integers) -> Integers:
    """Where the points leave a branch, or stop moving the way that the sweep does."""
    ends = np.ones(values.size, bool)
    ends[:-1] = ((values[1:] - values[:-1]) * (values[-1] - values[0]) <= 0) | (branches[1:] != branches[:-1])
    return ends.nonzero()[0] + 1


@compiled
def solve_points(
    drive: Drive, curve: SolutionPath, wanted: Wanted, records: np.ndarray, kept: Complexes, roots: Complexes
) -> None:
    """Fills the records of the points that are found, and the rows of `kept`, if it has any, with their states."""
    start = 0
    for stop in wanted.ends:
        if stop - start >= DENSE:
            solve_dense(drive, curve, wanted, start, stop, records, roots)
        else:
            for i in range(start, stop):
                found = solve_in_full(drive, curve, wanted, i, records, roots)
                if kept.shape[0]:
                    assign(kept[i], 1.0, with_order(found.point, kept.shape[1] - 2))
        start = stop
