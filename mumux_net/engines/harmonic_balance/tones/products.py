"""The products of two tones, with the harmonics of the tone and of the beat raised until they stay as they are."""

import contextlib
import dataclasses
from collections.abc import Iterable

import numpy as np

from mumux_net.arrays import Floats
from mumux_net.engines.harmonic_balance.tones.floquet import stability
from mumux_net.engines.harmonic_balance.tones.newton import Newton, TwoToneState, WorkLimit
from mumux_net.engines.harmonic_balance.tones.torus import BEAT, CARRIER, Setting, Torus, size_from
from mumux_net.engines.harmonic_balance.tones.turning_up import BranchEndedError, turned_up
from mumux_net.engines.mixing import Products
from mumux_net.engines.states import Status

WORK = 2e8  # as `WorkLimit` counts it
# Each attempt at the path: the tails that its grid may have, and its least harmonics over the usual ones.
_ATTEMPTS = ((2e-3, 1), (2e-4, 2), (2e-5, 4))
_TRUSTED_MOVE = 0.03  # of the lead's amplitude; a path that was further off may have led to another state
_MOST_RINGING_ORDER = 110


def solve(setting: Setting, alone: Iterable[Floats], tolerance: float) -> Products:
    """`alone` has δ over one period of the lead by itself: on its own branch, and then on the one it may jump to."""
    budget = WorkLimit(WORK)
    for phase in alone:
        with contextlib.suppress(BranchEndedError):
            return _from(setting, phase, tolerance, budget)
    return Products.blank(setting.pair.products.size)


def _from(setting: Setting, alone: Floats, tolerance: float, budget: WorkLimit) -> Products:
    pair = setting.pair
    start = setting.channel.junction.applied_phase(alone, setting.b)
    sidebands = int(np.abs(pair.products).max())
    for tail, spare in _ATTEMPTS:
        # Two grids could agree by both missing the harmonics that ring.
        harmonics = max(7 * spare, min(setting.ringing_order, _MOST_RINGING_ORDER))
        torus = Torus(setting, (size_from(2 * max(sidebands, 4 * spare) + 1), size_from(2 * harmonics + 1)))
        if (path := turned_up(torus, start, tail, budget)) and (refined := _refined(*path, tolerance)):
            return refined
    return Products.blank(pair.products.size)


def _refined(newton: Newton, rough: TwoToneState, tolerance: float) -> Products | None:
    """None if the finer grids do not have this state."""
    setting = newton.torus.setting
    limits = tolerance * setting.pair.scales
    accuracy = 1e-2 * tolerance * min(setting.drive.peak * setting.pair.scales.min(), newton.reach)
    if not (point := newton.solved(rough, accuracy)):
        return None
    out = first = newton.torus.products(point.state)
    changes, open_axes = np.full((2, out.size), np.inf), [CARRIER, BEAT]
    while open_axes and np.any(changes.sum(axis=0) > limits):
        axis = max(open_axes, key=lambda each: np.max(changes[each] / limits))
        if np.all(changes[axis] < limits / 2):  # what is wrong is in the other angle
            break
        if not (torus := newton.torus.finer(axis)):
            open_axes.remove(axis)
            continue
        finer = dataclasses.replace(newton, torus=torus)
        if not (better := finer.solved(point.on(torus), accuracy)):
            if newton.budget.left > 0:
                return None
            break
        newton, point, before, out = finer, better, out, torus.products(better.state)
        changes[axis] = np.abs(out - before)
    if np.abs(out - first).max() > _TRUSTED_MOVE * max(setting.pair.ratio, 1.0):
        return None
    error = changes.sum(axis=0)
    # One row can stand still by chance, so all of them must.
    status = stability(setting, point.state) if np.all(error <= limits) else Status.HARMONICS_NOT_CONVERGED
    beats, carriers = newton.torus.shape
    attrs = {"harmonics": carriers // 2, "beat_harmonics": beats // 2}
    return Products(out, error, np.full(out.size, status), attrs)
