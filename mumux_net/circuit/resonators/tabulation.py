"""Any smooth functions of frequency, as polynomials in pieces."""

from collections.abc import Callable

import numpy as np

from mumux_net.arrays import Complexes, Floats

DEGREE = 11
_NODES = (1 - np.cos(np.pi * np.arange(DEGREE + 1) / DEGREE)) / 2  # both ends are nodes, so pieces join
_PROBES = np.array([0.01, 0.5, 0.99])
_TOLERANCE = 3e-13
_MOST_PIECES = 20_000
_MOST_HALVINGS = 12


def tabulate(
    rows: Callable[[Floats], Complexes], edges: Floats, checked: int, tolerance: float = _TOLERANCE
) -> tuple[Floats, Complexes]:
    """The edges, halved where needed, and coefficients by piece, row and power of the distance from the edge.

    `rows` gives values of about 1 along a last axis. The first `checked` of them decide on halving.
    """
    for halvings in range(_MOST_HALVINGS + 1):
        start, width = edges[:-1, None], np.diff(edges)[:, None]
        terms = np.linalg.solve(np.vander(_NODES, increasing=True), rows(start + width * _NODES))
        if not checked:
            break
        miss = np.vander(_PROBES, DEGREE + 1, increasing=True) @ terms - rows(start + width * _PROBES)
        rough = np.abs(miss[..., :checked]).max(axis=(1, 2)) > tolerance
        if not rough.any() or edges.size > _MOST_PIECES or halvings == _MOST_HALVINGS:
            break
        edges = np.union1d(edges, (start + width / 2)[rough])
    return edges, terms.swapaxes(1, 2) / width[..., None] ** np.arange(DEGREE + 1)
